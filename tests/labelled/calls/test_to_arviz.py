"""Whichever line of ArviZ is installed reads our draws as they are."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from gsest_xr._labelled.calls import to_arviz
from tests.cases import table
from tests.fits import FITS

OLD_LINE = az.__version__.startswith("0.")


@pytest.mark.parametrize("name", FITS)
def test_summary_and_hdi(name):
    fit = FITS[name]()
    data = fit.gs.to_arviz(200, seed=0)
    assert isinstance(data, az.InferenceData if OLD_LINE else xr.DataTree)
    theirs, ours = az.summary(data), fit.gs.summary()
    assert theirs.index.tolist() == ours.index.tolist()
    assert_allclose(theirs["mean"].astype(float), ours["mean"], atol=0.03)
    assert theirs["r_hat"].notna().all()
    assert not any("hdi" in column or "eti" in column for column in ours)
    assert az.hdi(data)["pmf"].size == 2 * fit.pmf.size


@pytest.mark.parametrize("name", ["intervals by categories", "graph", "stacked"])
def test_forest_and_predictive_plots(name):
    fit = FITS[name]()
    data = fit.gs.to_arviz(50, seed=0)
    if OLD_LINE:
        assert len(az.plot_forest(data, combined=True)[0].get_yticklabels()) == fit.pmf.size
        assert az.plot_ppc(data, num_pp_samples=10).get_xlabel() == "cell"
    else:
        assert az.plot_forest(data, combined=True).viz["trunk"]["pmf"].size == fit.pmf.size
        assert az.plot_ppc_rootogram(data).viz["plot"]["cell"].item().has_data()
    plt.close("all")


def test_draws_follow_the_seed():
    fit = table([[20, 31, 4], [9, 12, 7]]).gs.fit()
    first, again, other = (fit.gs.to_arviz(30, seed=s).posterior["pmf"] for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_intervals_cover_where_the_order_is_false():
    p = np.exp(-np.abs(np.subtract.outer(range(6), range(6))) / 1.5)
    p, hits = p / p.sum(), []
    for counts in np.random.default_rng(0).multinomial(80, p.ravel(), 25):
        drawn = table(counts.reshape(6, 6)).gs.fit().gs.to_arviz(200, seed=0).posterior["pmf"]
        lower, upper = np.quantile(drawn, [0.025, 0.975], axis=(0, 1))
        hits.append((lower <= p) & (p <= upper))
    assert np.mean(hits) > 0.9


def test_predictions_follow_their_own_draw():
    counts = table([9000, 0, 700, 0, 0, 250, 50, 0])
    data = counts.gs.fit(support=counts > 0).gs.to_arviz(10, seed=0)
    pmf = data.posterior["pmf"].values.reshape(20, 8)
    cells = data.posterior_predictive["cell"].values.reshape(20, -1)
    seen = np.array([np.bincount(row, minlength=8) for row in cells])
    assert not seen[:, counts == 0].any()
    statistic = stats.chisquare(seen[:, counts > 0], 1e4 * pmf[:, counts > 0], axis=1).statistic
    assert 0.005 < stats.chi2(60).cdf(statistic.sum()) < 0.995


def test_many_small_tables_stay_within_the_limit(monkeypatch):
    monkeypatch.setattr(to_arviz, "_MOST_PREDICTIVE_VALUES", 1000)
    data = table(np.tile([7, 3], (60, 1))).gs.fit(dim="y").gs.to_arviz(10, seed=0)
    assert data.posterior_predictive["cell"].size == 1000
    assert (data.posterior_predictive["cell"] // 2 == data.observed_data["cell"] // 2).all()


def test_the_prior_neither_swamps_a_sparse_table_nor_rules_out_empty_cells():
    counts = table(np.pad([120, 50, 30], (0, 4997)))
    drawn = counts.gs.fit(support=counts.x != 9).gs.to_arviz(50, seed=0).posterior["pmf"]
    assert drawn[..., :3].sum("x").mean() > 0.97
    assert ((drawn > 0) == (counts.x != 9)).all()


def test_observations_are_the_counts_and_predictions_keep_to_their_table():
    with pytest.warns(UserWarning, match="no counts"):
        fit = table([[5, 2, 0], [3, 6, 0], [1, 1, 0]]).gs.fit(dim="x")
    data = fit.gs.to_arviz(20, seed=0)
    observed, predicted = data.observed_data["cell"], data.posterior_predictive["cell"]
    assert np.bincount(observed, minlength=9).tolist() == fit.counts.values.ravel().tolist()
    assert (predicted % 3 == observed % 3).all()


def test_memory_has_stated_limits():
    data = table([3 * 10**12, 10**12]).gs.fit().gs.to_arviz(100, seed=0)
    assert data.posterior_predictive["cell"].size == 20_000_000
    assert data.observed_data.attrs["observations_kept"] == 100_000
    assert_allclose(data.observed_data["cell"].mean(), 0.25, atol=0.01)
    with pytest.raises(ValueError, match="Lower draws="):
        table([3, 1]).gs.fit().gs.to_arviz(10**8)


def test_a_users_function_must_be_passed_again():
    def mirror(p):
        return p.copy(data=p.values[::-1])

    fit = table([1230, 900, 1170]).gs.fit(target=mirror, beta=0.5)
    drawn = fit.gs.to_arviz(200, seed=0, target=mirror).posterior["pmf"]
    assert_allclose(drawn[..., 0] + drawn[..., 2], 24 / 33, atol=0.04)
    assert (drawn[..., 2] > drawn[..., 0]).mean() > 0.2  # the counts alone give 0.11
    with pytest.raises(ValueError, match="cannot store code"):
        fit.gs.to_arviz()
    with pytest.raises(ValueError, match="not the function"):
        fit.gs.to_arviz(target=lambda p: p)


def test_a_dimension_named_like_arvizs_own():
    with pytest.raises(ValueError, match="'chain' clashes"):
        table([3, 1], "chain").gs.fit().gs.to_arviz()
