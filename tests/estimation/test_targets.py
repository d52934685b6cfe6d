"""Other targets, stacks, losses and folds, against brute force."""

import itertools
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import gsest_xr as gs
from tests import oracle
from tests.cases import any_direction, cases, digraph, table

pytestmark = any_direction
LINE = table([3, 9, 4, 11, 6, 2, 4, 0, 1, 0, 1])
GRID = table([[3, 12, 2, 0], [9, 1, 4, 1], [2, 3, 0, 1]])
TREE = digraph(11, [(node // 2, node + 1) for node in range(10)])


def neighbours_mean(p):
    mixed = p.rolling(x=3, center=True, min_periods=1).mean()
    return mixed / mixed.sum()


def brute_force_score(counts, loss, **options):
    """Return the score as a function of the weights, from one public fit for each refit."""
    x = counts.values.ravel()
    cells = np.flatnonzero(x)
    one = np.eye(len(x), dtype=int)[cells]
    rest = counts.expand_dims(refit=len(cells)).copy(data=(x - one).reshape(-1, *counts.shape))
    fits = rest.gs.fit(dim=counts.dims, **options)
    raw = fits.empirical.values.reshape(len(cells), -1)
    targets = fits.target.values.reshape(len(cells), len(x), -1)
    size = options["measure"].values.ravel() if "measure" in options else 1

    def score(beta):
        forecast = (1 - np.sum(beta)) * raw + targets @ np.atleast_1d(beta)
        losses = {
            "l1": np.abs(one - forecast).sum(axis=1),
            "l2": ((one - forecast) ** 2 / size).sum(axis=1),
            "log": -np.log(np.maximum((one * forecast).sum(axis=1), 0) + 1e-12),
        }
        return x[cells] @ losses[loss] / x.sum()

    return score


@pytest.mark.parametrize("loss", ["l1", "l2", "log"])
@pytest.mark.parametrize(
    ("counts", "options"),
    [
        *[
            (LINE, {"target": target})
            for target in [
                *["isotonic", "uniform", "rearrangement", "unimodal", "convex", "smooth"],
                table(np.arange(11, 0, -1) / 66),
                neighbours_mean,
                ["isotonic", "uniform", "unimodal", neighbours_mean],
            ]
        ],
        *[(GRID, {"target": t}) for t in ["rearrangement", "smooth", "unimodal"]],
        (LINE, {"target": "smooth", "order": TREE}),
        *[(LINE, {"target": t, "measure": LINE.x + 1.0}) for t in ["uniform", "convex", "smooth"]],
    ],
)
def test_weights_minimise_the_score_by_definition(counts, options, loss):
    fit, score = counts.gs.fit(loss=loss, **options), brute_force_score(counts, loss, **options)
    beta = np.atleast_1d(fit.beta)
    assert beta.min() >= 0
    assert beta.sum() <= 1 + 1e-12
    assert_allclose(fit.cv_score, score(beta), rtol=1e-12)
    # The score is convex, so the weights are optimal if no step towards a corner lowers it.
    for corner, step in itertools.product(np.eye(len(beta) + 1)[:, 1:], [1e-4, 1e-2, 1]):
        assert score(beta + step * (corner - beta)) >= score(beta) - 1e-12
    assert_allclose(fit.target.sum(counts.dims), 1)
    assert fit.target.min() >= 0
    mixed = (fit.beta * (fit.target - fit.empirical)).sum(fit.beta.dims) + fit.empirical
    assert_allclose(fit.pmf, mixed, atol=1e-14)


@pytest.mark.parametrize("loss", ["l1", "l2"])
@pytest.mark.parametrize("target", ["uniform", "rearrangement"])
@given(case=cases(["chain"]))
def test_stone_and_rearrangement_in_exact_arithmetic(target, loss, case):
    exact = {
        "uniform": lambda p: [sum(p) / len(p)] * len(p),
        "rearrangement": lambda p: sorted(p)[::-1],
    }
    beta, score = oracle.beta_and_score(case.flat, exact[target], loss)
    fit = case.counts.gs.fit(target=target, loss=loss)
    assert_allclose([fit.beta, fit.cv_score], [beta, score], atol=1e-11)


def test_minimax():
    fit = table([7, 0, 9]).gs.fit(beta="minimax")
    assert_allclose(fit.pmf, (np.array([7, 0, 9]) + 4 / 3) / 20)


def test_rearranged_grid_is_ordered_whatever_its_axes_are_called():
    fit = GRID.gs.fit(target="rearrangement", beta=1, direction={"y": "increasing"})
    assert fit.pmf.diff("x").max() <= 0 <= fit.pmf.diff("y").min()
    swapped = GRID.rename(x="z").gs.fit(
        target="rearrangement", beta=1, direction={"y": "increasing"}
    )
    assert_allclose(swapped.pmf, fit.pmf)


@given(cases(["chain"], most=20))
def test_unimodal_is_the_best_fit_over_all_modes(case):
    size, x = len(case.flat), np.array(case.flat)
    fits = [
        oracle.project(case.flat, oracle.closed_sets(size, edges))
        for mode in range(size)
        for edges in [[(i + 1, i) if i < mode else (i, i + 1) for i in range(size - 1)]]
    ]
    errors = [float(np.sum((x - fit) ** 2)) for fit in fits]
    found = case.counts.gs.fit(target="unimodal").target.values * x.sum()
    best = [np.array(f, float) for f, e in zip(fits, errors, strict=True) if e == min(errors)]
    assert any(np.allclose(found, fit, atol=1e-10) for fit in best)


@pytest.mark.parametrize("seed", range(12))
def test_convex_is_the_nearest_convex_distribution(seed):
    rng = np.random.default_rng(seed)
    size = [3, 6, 25, 200][seed % 4]
    place = np.linspace(0, 1, size)
    x = rng.poisson([30 * (place < 0.5), 900 * (place - 0.6) ** 2, 1e5 * 0.01**place][seed % 3])
    found = table(x).gs.fit(target="convex", cv=2, seed=0).target.values
    assert np.diff(found, 2).min() > -1e-15
    # No convex distribution lies at an acute angle to the residual.
    residual, bends = x / x.sum() - found, -np.diff(np.eye(size), 2, axis=0)
    best = optimize.linprog(-residual * 1e6, bends, np.zeros(size - 2), np.ones((1, size)), [1])
    assert -best.fun / 1e6 <= residual @ found + 1e-10


@pytest.mark.parametrize("slope", [3, 3000])
def test_convex_takes_memory_in_proportion_to_the_cells(slope):
    x = np.random.default_rng(0).poisson(20 * np.exp(-np.linspace(0, slope, 20_000)))
    LINE.gs.fit(target="convex")  # imports
    tracemalloc.start()
    fit = table(x).gs.fit(target="convex", cv=2, seed=0, gaps="fill")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * len(x)
    assert np.diff(fit.target, 2).min() > -1e-15


def test_smoothing_is_the_heat_kernel():
    fit = LINE.gs.fit(target="smooth")
    steps = np.diff(np.eye(LINE.size), axis=0)
    for width in (0.5, 1, 2):
        expected = linalg.expm(-(width**2) / 2 * steps.T @ steps) @ fit.empirical.values
        assert_allclose(fit.target.sel(member=f"smooth({width})"), expected, atol=1e-15)


def test_smoothing_on_a_graph_keeps_to_its_edges():
    fit = table([9, 0, 0, 0, 0]).gs.fit(digraph(5, [(0, 1), (0, 2), (3, 4)]), target="smooth")
    assert (fit.target[:3] > 0).all()
    assert (fit.target[3:] == 0).all()


@pytest.mark.parametrize(
    "target", ["uniform", "smooth", "spline", "auto", "unimodal", "convex", "rearrangement"]
)
def test_impossible_cells_get_nothing(target):
    support = (LINE.x != 7) & (LINE.x != 9)
    fit = LINE.gs.fit(target=target, support=support)
    assert (fit.target.where(~support, 0) == 0).all()
    assert_allclose(fit.target.sum("x"), 1)


def test_a_stated_weight_is_shared_out_among_members():
    options = {"target": ["isotonic", "uniform", "unimodal"]}
    fit, score = LINE.gs.fit(beta=0.9, **options), brute_force_score(LINE, "l2", **options)
    assert_allclose(fit.beta.sum(), 0.9)
    rivals = 0.9 * np.random.default_rng(0).dirichlet([0.3] * 3, 300)
    assert fit.cv_score <= min(map(score, rivals)) + 1e-14


def test_log_loss_ignores_an_observation_that_nobody_foresees():
    counts = table([2, 14, 4, 6, 0, 0, 1])
    fit, closed = counts.gs.fit(loss="log"), oracle.closed_sets(7, oracle.grid_edges((7,)))
    fits = list(oracle.held_out_fits(counts.values.tolist(), lambda p: oracle.project(p, closed)))
    x, raw, fitted = np.array([[counts[j], r[j], f[j]] for j, r, f in fits[:-1]], float).T
    beta = optimize.brentq(lambda b: x @ ((fitted - raw) / (raw + b * (fitted - raw))), 0, 1)
    assert_allclose(fit.beta, beta, atol=1e-9)
    assert np.isfinite(fit.cv_score)


@pytest.mark.parametrize("sized", [False, True])
@pytest.mark.parametrize("shape", [(40,), (6, 7), (25, 25), (3, 4, 5), (8, 8, 8)])
@pytest.mark.parametrize("seed", range(3))
def test_rounding_gives_an_unforeseen_observation_no_say(shape, sized, seed):
    rng, size = np.random.default_rng(seed), np.prod(shape)
    x = rng.multinomial(12, np.ones(size) / size) + 3 * (np.arange(size) == size // 2)
    x[-1] = 1  # no count lies after it, so its refit gives it no chance
    counts, cells = table(x.reshape(shape)), np.flatnonzero(x)
    options = {"measure": counts.copy(data=rng.uniform(0.3, 3, shape))} if sized else {}
    score = brute_force_score(counts, "log", **options)
    fit = counts.gs.fit(loss="log", **options)
    assert_allclose(fit.cv_score, score(float(fit.beta)), rtol=1e-13)

    rest = table((x - np.eye(size)[cells]).reshape(-1, *shape), "refit", *counts.dims)
    refits = rest.gs.fit(dim=counts.dims, **options).target.values.reshape(len(cells), size)
    fitted, raw = refits[np.arange(len(cells)), cells], (x[cells] - 1) / (x.sum() - 1)
    assert (fitted == 0).any()

    def slope(beta):
        return x[cells] @ ((fitted - raw) / (raw + beta * (fitted - raw) + 1e-12))

    assert_allclose(fit.beta, optimize.brentq(slope, 0, 1) if slope(1) < 0 else 1, atol=1e-9)


@pytest.mark.parametrize("first", range(5, 12))
def test_log_loss_of_counts_that_a_fixed_target_rules_out(first):
    counts, target = table([first, 7, 3, 6]), table([0.5, 0.5, 0, 0])
    fit = counts.gs.fit(target=target, loss="log", beta=1)
    assert_allclose(fit.cv_score, -counts @ np.log(target + 1e-12) / counts.sum(), rtol=1e-14)


class TestFolds:
    @pytest.mark.parametrize("loss", ["l1", "l2", "log"])
    def test_as_many_as_observations_are_leave_one_out(self, loss):
        options = {"target": ["isotonic", "smooth"], "loss": loss}
        folded = LINE.gs.fit(cv=int(LINE.sum()), seed=0, **options)
        assert_allclose(folded.pmf, LINE.gs.fit(**options).pmf, atol=1e-9)

    def test_partition_the_observations_and_are_scored_by_definition(self):
        seen = []

        def spy(p):
            seen.append(p.values)
            return neighbours_mean(p)

        counts = table([3, 9, 4, 11, 6, 2, 4, 0, 1])
        fit = counts.gs.fit(target=spy, cv=4, seed=3, beta=0.5)
        folds = [counts.values - 30 * p for p in seen[:-1]]
        assert_allclose(sum(folds), counts, atol=1e-12)
        forecasts = [(p + neighbours_mean(table(p)).values) / 2 for p in seen[:-1]]
        total = sum(x @ (1 - 2 * f + f @ f) for x, f in zip(folds, forecasts, strict=True))
        assert_allclose(fit.cv_score, total / 40)

    def test_follow_the_seed(self):
        scores = [GRID.gs.fit(cv=5, seed=seed).cv_score.item() for seed in (1, 1, 2)]
        assert scores[0] == scores[1] != scores[2]

    def test_work_on_huge_counts(self):
        assert_allclose((LINE * 10**12).gs.fit(cv=3, seed=0).pmf, LINE / LINE.sum(), atol=1e-6)

    def test_are_suggested_before_a_slow_leave_one_out(self):
        with pytest.raises(gs.GsestWarning, match="cv=10"):
            table(np.ones((300, 300), int)).gs.fit(target="smooth")


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (GRID, {"target": "convex"}, "one support dimension"),
        (LINE, {"target": "unimodal", "order": TREE}, "or on a grid"),
        (LINE, {"target": "spline", "order": TREE}, "or on a grid"),
        (LINE, {"target": "convex", "order": TREE}, "lie in a line"),
        (LINE, {"target": "rearrangement", "order": TREE}, "a graph"),
        (LINE, {"target": "rearrangement", "measure": LINE.x + 1}, "one size"),
        (LINE, {"target": "smooth", "beta": "minimax"}, "target='uniform'"),
        (LINE, {"target": "concave"}, "'convex'"),
        (LINE, {"target": []}, "empty"),
        (LINE, {"target": LINE}, "divide by its sum"),
        (LINE, {"target": LINE[:5] / LINE[:5].sum()}, "lacks the labels"),
        (LINE, {"target": xr.ones_like(LINE) / 11, "support": LINE > 0}, "rules out"),
        (LINE, {"target": lambda p: 2 * p}, "'lambda'.*sum there is 2"),
        (LINE, {"target": lambda p: p.where(p > 0)}, "finite"),
        (LINE, {"target": lambda p: 2 * p - 1 / 11}, "non-negative"),
        (LINE, {"target": lambda p: p.values}, "must be a DataArray"),
        (LINE, {"target": np.ones(11) / 11}, "not a ndarray"),
    ],
)
def test_what_cannot_work_is_refused(counts, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        counts.gs.fit(**options)
