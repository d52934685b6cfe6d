import itertools
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, stats

import gsest_xr as gs
from tests.cases import any_direction, digraph, table

pytestmark = any_direction
METHODS = ["asymptotic", "monte-carlo", "exact", "monotone", "scaled", "pointwise"]


def critical_value(p, ci_prob=0.95, **options):
    counts = table(np.rint(np.array(p) / np.sum(p) * 12e11))
    return float(counts.gs.fit(beta=0).gs.band(ci_prob, **options).critical_value)


def covers(band, p):
    inside = (band.ci.sel(ci_bound="lower") <= p + 1e-15) & (
        p <= band.ci.sel(ci_bound="upper") + 1e-15
    )
    return inside.all(p.dims)


@pytest.mark.parametrize(
    ("p", "expected", "digits"),
    [
        ([0.3, 0.7], 0.898168, 6),
        ([0.5, 0.3, 0.2], 1.0740, 4),
        ([1] * 12, 0.78914, 5),
        ([0.1125] * 4 + [0.075] * 4 + [0.0625] * 4, 0.81299, 5),
    ],
)
def test_known_critical_values(p, expected, digits):
    assert_allclose(critical_value(p), expected, atol=0.6 * 10.0**-digits, rtol=0)


@pytest.mark.parametrize("ci_prob", [0.05, 0.5, 0.95, 0.999])
@pytest.mark.parametrize(
    "p", [[0.5, 0.3, 0.2], [0.5, 0.499999, 1e-6], [0.9, 0.099, 0.001], [1 - 3e-8, 2e-8, 1e-8]]
)
def test_coverage_of_three_cells_by_direct_integration(p, ci_prob):
    q, (a, b, c) = critical_value(p, ci_prob), p
    last, spread = stats.norm(0, np.sqrt(c * (1 - c))), np.sqrt(a * b / (a + b))

    def given_last(y):
        second = stats.norm(-y * b / (a + b), spread)
        return (second.cdf(min(q, q - y)) - second.cdf(max(-q, -q - y))) * last.pdf(y)

    reach = min(q, 9 * last.std())
    assert_allclose(integrate.quad(given_last, -reach, reach, points=[0])[0], ci_prob, atol=2e-5)


def test_monte_carlo_is_seeded_and_agrees():
    p = 0.8 ** np.arange(40)
    first, again, other = (critical_value(p, method="monte-carlo", seed=s) for s in (1, 1, 2))
    assert first == again != other
    assert_allclose(first, critical_value(p), rtol=0.01)


def test_monte_carlo_does_not_hold_all_its_draws(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    fit = table(np.full(500, 9)).gs.fit()
    fit.gs.band()
    tracemalloc.start()
    fit.gs.band(method="monte-carlo", draws=50_000, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * 50_000 * 8 / 5


def test_the_papers_band_is_the_estimate_plus_or_minus_one_width():
    band = table([90, 20, 31, 2, 0]).gs.band(0.9)
    reach = band.critical_value / np.sqrt(143)
    assert_allclose(band.ci.sel(ci_bound="lower"), (band.pmf - reach).clip(0))
    assert_allclose(band.ci.sel(ci_bound="upper"), band.pmf + reach)
    assert band.identical(table([90, 20, 31, 2, 0]).gs.fit().gs.band(method="exact").gs.band(0.9))


def test_exact_band_is_clopper_pearson():
    counts = [20, 7, 0, 3]
    expected = [stats.binomtest(k, 30).proportion_ci(1 - 0.1 / 4) for k in counts]
    assert_allclose(table(counts).gs.band(0.9, method="exact", beta=0).ci, expected, atol=1e-10)


def test_scaled_band_of_independent_counts_is_the_exact_one():
    scaled, exact = (table([20, 7, 0, 3]).gs.band(method=m).ci for m in ("scaled", "exact"))
    assert scaled.equals(exact)
    assert scaled.attrs["method"] == "scaled"


@pytest.mark.parametrize("n", [10**9, 10**15])
def test_exact_band_of_a_rare_cell_in_a_huge_sample_is_poissons(n):
    ci = table([n - 1000, 1000]).gs.band(method="exact").ci[1]
    assert_allclose(ci * n, stats.gamma([1000, 1001]).ppf([0.0125, 0.9875]), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The counts refute")
@pytest.mark.parametrize("method", ["exact", "monotone"])
@pytest.mark.parametrize("p", [[0.25] * 4, [0.9, 0.07, 0.02, 0.01], [0.4, 0.4, 0.1, 0.1]])
def test_finite_sample_coverage_over_all_outcomes(method, p):
    outcomes = [x for x in itertools.product(range(11), repeat=4) if sum(x) == 10]
    band = table(outcomes).gs.band(0.7, method=method, dim="y")
    assert covers(band, table(p, "y")).values @ stats.multinomial(10, p).pmf(outcomes) >= 0.7


@pytest.mark.filterwarnings("ignore:The counts refute")
@pytest.mark.parametrize("direction", ["decreasing", "increasing"])
@pytest.mark.parametrize("kind", ["grid", "dag", "dag by line", "lattice"])
def test_monotone_band_covers_and_borrows_strength(kind, direction):
    rng = np.random.default_rng(0)
    edges = [(max(0, v - step), v) for v in range(1, 60) for step in rng.integers(1, 5, 2)]
    shape = {"grid": (12, 9), "dag": (60,), "dag by line": (60, 3), "lattice": (2,) * 8}[kind]
    dims = [f"d{axis}" for axis in range(len(shape))]
    order = {"d0": digraph(60, edges)} if "dag" in kind else "product"
    size = table(rng.choice([0, 1, 1, 3.0], shape), *dims)
    density = table(rng.exponential(size=shape) ** 3, *dims).gs.project(order, direction=direction)
    p = density * size / (density * size).sum()
    counts = table(rng.multinomial(300, p.values.ravel(), 40).reshape(40, *shape), "run", *dims)
    fit = counts.gs.fit(order, dim=dims, direction=direction, support=size > 0, measure=size)
    monotone, exact = (fit.gs.band(0.8, method=method) for method in ("monotone", "exact"))
    assert covers(monotone, p).mean() >= 0.8
    assert monotone.ci.diff("ci_bound").mean() < 0.8 * exact.ci.diff("ci_bound").mean()
    assert (monotone.ci.where(size == 0, 0) == 0).all()


def test_monotone_band_is_narrow_on_a_long_tail():
    p = np.arange(1, 401) ** -1.3
    fit = table(np.random.default_rng(0).multinomial(1500, p / p.sum())).gs.fit()
    monotone, paper = (
        fit.gs.band(method=m).ci.diff("ci_bound").mean() for m in ("monotone", "asymptotic")
    )
    assert monotone < paper / 4


def test_monotone_band_says_when_the_order_is_refuted():
    with pytest.warns(gs.GsestWarning, match="refute the order at x=1"):
        band = table([[90, 40, 5], [40, 300, 5]]).gs.band(method="monotone", dim="y")
    assert band.ci.notnull().all(["y", "ci_bound"]).values.tolist() == [True, False]


@pytest.mark.filterwarnings("ignore:The sample is too small")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("counts", [[1], [9, 0], [0, 1, 0], [3, 1], [10**15 - 10**3, 10**3]])
def test_bounds_hold_the_estimate_and_stay_within_0_and_1(method, counts):
    band = table(counts).gs.band(method=method, draws=200, seed=0)
    assert covers(band, band.pmf)
    assert 0 <= band.ci.min() <= band.ci.max() <= 1


@pytest.mark.parametrize(
    ("counts", "reason"), [([28, 2, 0], "fullest cell"), ([3] * 300 + [30], "real peak")]
)
def test_a_sample_too_small_for_the_papers_band_is_flagged(counts, reason):
    rng = np.random.default_rng(0)
    with pytest.warns(gs.GsestWarning, match=f"{reason}.*method='exact'"):
        table(rng.poisson(counts)).gs.band()


def test_cdf_band_is_dkw_and_follows_the_labels():
    band = table([10, 30, 40, 20]).isel(x=[2, 0, 3, 1]).gs.fit().isel(x=[3, 1, 0, 2]).gs.cdf(0.9)
    band, reach = band.sortby("x"), np.sqrt(np.log(20) / 200)
    assert_allclose(band.cdf, table([10, 30, 40, 20]).gs.fit().pmf.cumsum())
    assert_allclose(
        band.ci, (np.array([[0.1], [0.4], [0.8], [1]]) + np.array([-reach, reach])).clip(0, 1)
    )


def test_summary_uses_the_band_that_the_fit_has():
    band = table([[50, 20], [25, 5]]).gs.band(0.9, method="exact")
    summary = band.gs.summary()
    assert summary.columns.tolist() == ["mean", "sd", "band90_lb", "band90_ub"]
    assert_allclose(summary.loc["pmf[1, 0]"], [0.25, np.sqrt(0.25 * 0.75 / 100), *band.ci[1, 0]])
    wider = band.gs.summary(0.99, fmt="xarray").pmf.sel(summary="band99_ub", drop=True)
    xr.testing.assert_equal(
        wider, band.gs.band(0.99, method="exact").ci.isel(ci_bound=1, drop=True)
    )
    assert band.gs.summary(fmt="long").equals(summary.T)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ci_prob": 95}, "between 0 and 1"), ({"method": "hdi"}, "'exact'"), ({"draws": 0}, "draws")],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        table([50, 40]).gs.band(**options)


def test_a_peak_against_the_order_is_flagged_in_a_large_sample():
    counts = np.random.default_rng(0).poisson(22, 41)
    counts[20] = 112
    with pytest.warns(gs.GsestWarning, match="refute the order, yet.*method='exact'"):
        table(counts).gs.band()
