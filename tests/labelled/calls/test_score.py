import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gsest_xr as gs
from tests import oracle
from tests.cases import digraph, table

COUNTS = table([2, 9, 4, 6, 1])


@pytest.mark.parametrize("other", [[3, 1, 4, 1, 5], [0.5, 0.25, 0.25], [3, 1, 4, 1, 5, 9, 2]])
def test_expected_scores_follow_the_definition(other):
    fit = COUNTS.gs.fit()
    truth, pmf = (
        np.pad(a, (0, 7 - len(a))) for a in (np.divide(other, sum(other)), fit.pmf.values)
    )
    shuffled = table(other)[::-1]
    assert_allclose(fit.gs.score(shuffled, "l1"), truth @ np.abs(np.eye(7) - pmf).sum(axis=1))
    assert_allclose(fit.gs.score(shuffled), truth @ ((np.eye(7) - pmf) ** 2).sum(axis=1))
    log = np.inf if len(other) > 5 else -truth[:5] @ np.log(pmf[:5])
    assert_allclose(fit.gs.score(shuffled, "log"), log)


def test_each_table_is_scored_against_its_own_counts():
    batch, later = table([[5, 3, 1], [2, 6, 1]]), table([[1, 1, 1], [0, 4, 2]])
    scores = batch.gs.fit(dim="y").gs.score(later[::-1])
    assert_allclose(scores, [batch[x].gs.fit().gs.score(later[x]) for x in range(2)])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (table([0.5, 0.2]), "sum to 1"),
        (table([3, -1]), "least value is -1"),
        (table([1, 2], "t"), "lacks the fit's support"),
        (COUNTS.assign_coords(x=list("abcde")), "No label.*matches"),
    ],
)
def test_a_bad_other_is_refused(other, message):
    with pytest.raises(ValueError, match=message):
        COUNTS.gs.fit().gs.score(other)


def test_compare_pairs_the_scores_of_observations():
    x, closed = COUNTS.values.tolist(), oracle.closed_sets(5, oracle.grid_edges((5,)))
    fits = list(oracle.held_out_fits(x, lambda p: oracle.project(p, closed)))

    def by_observation(beta):
        forecasts = [
            (1 - beta) * np.array(r, float) + beta * np.array(f, float) for _, r, f in fits
        ]
        return np.repeat(((np.eye(5) - forecasts) ** 2).sum(axis=1), x)

    ranked = COUNTS.gs.compare({"raw": {"beta": 0}, "stacked": {}, "l1": {"loss": "l1"}})
    best, raw = by_observation(409 / 1081), by_observation(0)
    assert ranked.index.tolist() == ["stacked", "raw", "l1"]
    assert ranked["tuned"].tolist() == [True, False, True]
    assert_allclose(ranked.cv_score, [best.mean(), raw.mean(), raw.mean()])
    assert_allclose(ranked.se["raw"], raw.std(ddof=1) / 22**0.5)
    assert_allclose(ranked.score_diff["raw"], (raw - best).mean())
    assert_allclose(ranked.dse["raw"], (raw - best).std(ddof=1) / 22**0.5)
    assert "optimistic" in ranked.attrs["note"]


@pytest.mark.parametrize("shared", [{}, {"cv": 4, "seed": 1}, {"loss": "log"}])
def test_compare_reports_each_fits_own_score(shared):
    fits = {
        "auto": {"target": "auto"},
        "either way": {"direction": "auto"},
        "minimax": {"beta": "minimax"},
        "listed": {"order": [1, 3, 2, 0, 4, 5]},
        "tree": {"order": digraph(5, [(1, 0), (1, 3), (3, 2)])},
    }
    ranked = COUNTS.gs.compare(fits, **shared)
    for name, options in fits.items():
        assert_allclose(ranked.cv_score[name], COUNTS.gs.fit(**options, **shared).cv_score)


def test_compare_refuses_scores_on_different_scales():
    with pytest.raises(ValueError, match="must share"):
        COUNTS.gs.compare({"a": {}, "b": {"cv": 3}})


def test_bare_cells_are_numbered_from_zero():
    bare, order = COUNTS.drop_vars("x"), [4, 3, 2, 1, 0]
    assert bare.gs.fit(order).gs.score(bare) == COUNTS.gs.fit(order).gs.score(COUNTS)
    fits = {"backwards": {"order": order}, "raw": {"beta": 0}}
    assert bare.gs.compare(fits).equals(COUNTS.gs.compare(fits))


@pytest.mark.parametrize(
    ("fitted", "other"),
    [
        (np.arange(5, dtype="float32") / 10, np.arange(5) * 0.1),
        (pd.interval_range(0, 5), pd.interval_range(0.0, 5.0)),
        (["1 ", *"2345"], range(1, 6)),
    ],
)
def test_other_spellings_of_a_label_match(fitted, other):
    score = COUNTS.assign_coords(x=fitted).gs.fit().gs.score(COUNTS.assign_coords(x=other))
    assert score == COUNTS.gs.fit().gs.score(COUNTS)


def test_doubtful_labels_and_empty_tables_in_other_are_named():
    with pytest.warns(gs.GsestWarning, match=r"labels \[2.5\]"):
        COUNTS.gs.fit().gs.score(COUNTS.assign_coords(x=[0, 1, 2.5, 3, 9]))
    with pytest.raises(ValueError, match="totals"):
        COUNTS.gs.fit().gs.score(COUNTS.assign_coords(x=[*"0123", "All"]))
    with pytest.raises(ValueError, match="totals"):
        table([[3, 1], [3, 1]]).assign_coords(x=["a", "All"]).gs.compare({"a": {}}, dim="y")
    with pytest.warns(gs.GsestWarning, match="no counts at x=1"):
        scores = table([[5, 1], [4, 2]]).gs.fit(dim="y").gs.score(table([[1, 1], [0, 0]]))
    assert scores.isnull().values.tolist() == [False, True]
