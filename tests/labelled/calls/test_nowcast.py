import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gsest_xr as gs
from tests import cohorts
from tests.benchmarks import nowcasts
from tests.clean import warns

P = np.array([0.45, 0.3, 0.15, 0.07, 0.03])
FINAL = cohorts.simulated([120] * 25, P, np.random.default_rng(0), alike=40, runs=[3])
FINAL = FINAL.assign_coords(onset=pd.date_range("2024-03-01", periods=25), run=list("abc"))
COUNTS, SO_FAR = cohorts.triangle(FINAL)
FIT = cohorts.fitted(FINAL)
NOWCAST = FIT.gs.nowcast()


def test_what_a_nowcast_holds():
    assert list(NOWCAST.data_vars) == ["counted", "estimate", "ci", "ci_prob"]
    assert NOWCAST.ci.dims == ("run", "onset", "ci_bound")
    assert NOWCAST.ci.attrs["long_name"] == "pointwise prediction interval"
    assert "nothing of delays beyond" in NOWCAST.attrs["comment"]
    xr.testing.assert_equal(NOWCAST.counted, COUNTS.sum("delay"))
    lower, upper = NOWCAST.ci.values.transpose(2, 0, 1)
    assert (np.diff([NOWCAST.counted, lower, NOWCAST.estimate, upper], axis=0) >= 0).all()
    assert_array_equal(upper[:, :21], FINAL.sum("delay")[:, :21])
    assert (upper > lower)[:, 21:].all()
    half = FIT.gs.nowcast(0.5).ci.diff("ci_bound")[:, 21:]
    assert (half < NOWCAST.ci.diff("ci_bound")[:, 21:] / 2).all()


def test_large_cohorts_that_are_alike_get_the_chain_ladder():
    rng = np.random.default_rng(0)
    fit = cohorts.fitted(cohorts.simulated(rng.lognormal(18, 1, 30), P, rng))
    assert_allclose(fit.gs.nowcast().estimate, fit.cohort_size, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*(drift|last delays|against|too few):gsest_xr.GsestWarning")
@pytest.mark.parametrize("name", ["AIDS reports", "COVID-19 tests"])
def test_real_series_are_covered_with_a_better_score_than_poisson(name):
    load, *cuts = nowcasts.SERIES[name]
    found = nowcasts.back_test(load(), *cuts)
    assert (found.coverage["nowcast"] >= 0.88).all()
    assert found.score["nowcast"].sum() < found.score["Poisson"].sum() / 2


def test_batches_chunks_and_the_sequence_of_labels_change_nothing():
    xr.testing.assert_identical(FIT.sel(run="b").gs.nowcast(), NOWCAST.sel(run="b"))
    lazy = cohorts.fitted(FINAL.chunk(run=1, onset=9)).gs.nowcast()
    assert lazy.ci.chunks is not None
    xr.testing.assert_identical(lazy.compute(), NOWCAST)
    shuffled = FIT.isel(onset=np.random.default_rng(0).permutation(25)).transpose("delay", ...)
    xr.testing.assert_identical(shuffled.gs.nowcast().sortby("onset"), NOWCAST)


def test_a_reopened_fit_gives_the_same_and_a_nowcast_can_be_saved(tmp_path):
    FIT.to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks={"run": 2}) as opened:
        opened.gs.nowcast().to_netcdf(tmp_path / "nowcast.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "nowcast.nc"), NOWCAST)


@pytest.mark.parametrize("target", ["convex", "unimodal", "auto", gs.Pooled("run")])
def test_every_target_gives_nearly_the_same(target):
    found = cohorts.fitted(FINAL, target=target).gs.nowcast()
    assert_allclose(found.estimate, NOWCAST.estimate, rtol=0.05)


def test_the_fits_own_estimate_is_used():
    slow = xr.DataArray([0.4, 0.35, 0.15, 0.07, 0.03], dims="delay")
    sizes = np.random.default_rng(0).lognormal(7, 1, 25)
    final = cohorts.simulated(sizes, P, np.random.default_rng(0))
    own, given = (cohorts.fitted(final, target=slow, beta=b).gs.nowcast() for b in (0, 1))
    assert_allclose(given.estimate[-1] / own.estimate[-1], 0.45 / 0.4, rtol=0.06)
    assert given.ci[-1, 0] < sizes[-1] < given.ci[-1, 1]


def test_a_grid_of_cells_gives_the_nowcast_of_its_margin():
    grid = COUNTS.gs.fit(dim=["delay", "run"], direction={"run": "none"}, sampling=SO_FAR, beta=0)
    margin = cohorts.fitted(FINAL.sum("run"), beta=0)
    assert_allclose(grid.gs.nowcast().ci, margin.gs.nowcast().ci, atol=2)


def test_impossible_cells_are_not_waited_for():
    longer = FINAL.pad(delay=(0, 3), constant_values=0)
    found = cohorts.fitted(longer, support=longer.delay < 5).gs.nowcast()
    xr.testing.assert_identical(found, NOWCAST)


def test_one_bad_table_is_nan_and_does_not_stop_the_rest():
    counts = COUNTS.copy()
    counts[1, -1, -1] = 1
    with warns("unseen at run='b'"):
        fit = counts.gs.fit(dim="delay", sampling=SO_FAR)
    for found in (fit.gs.nowcast(), FIT.where(FIT.run != "b").gs.nowcast()):
        assert found.ci.sel(run="b").isnull().all()
        xr.testing.assert_equal(found.ci.drop_sel(run="b"), NOWCAST.ci.drop_sel(run="b"))


def test_a_cohort_that_nothing_informs_admits_it():
    counts = COUNTS[0].drop_vars("onset").pad(onset=(0, 30), constant_values=0)
    seen = gs.Truncated(counts.onset + counts.delay < 25, cohort="onset")
    found = counts.gs.fit(sampling=seen).gs.nowcast()
    assert 0 < found.ci[25, 0] < 120 < found.ci[25, 1] < 300
    assert np.isnan(found.estimate[-1])
    assert found.ci[-1].values.tolist() == [0, np.inf]


def test_a_fit_that_is_not_truncated_is_refused():
    with pytest.raises(ValueError, match="needs a truncated fit.*Truncated.until"):
        COUNTS[0].sum("onset").gs.fit().gs.nowcast()
    with pytest.raises(ValueError, match="ci_prob must lie"):
        FIT.gs.nowcast(95)
    with pytest.raises(ValueError, match="'counted' clashes"):
        FIT.assign_coords(counted=FIT.onset).gs.nowcast()


def test_too_few_complete_cohorts_are_named():
    fit = cohorts.fitted(FINAL[0, -13:])
    with warns("too few complete cohorts.*: 9 with counts"):
        assert (fit.gs.nowcast().ci < 400).all()
    cohorts.fitted(FINAL[0, -14:]).gs.nowcast()


def test_a_table_that_ends_while_reports_still_come_is_named():
    with warns("last delays of 'delay' still hold 1.%.*beyond the table"):
        cohorts.fitted(FINAL[0, :, :3]).gs.nowcast()
    short = FINAL[0, :3, :3].drop_vars("onset")
    whole = short.gs.fit(sampling=gs.Truncated(short >= 0, cohort="onset")).gs.nowcast()
    assert_array_equal(whole.estimate, short.sum("delay"))


@pytest.mark.filterwarnings("ignore:There are too few clusters")
def test_clusters_are_added_up():
    clustered = COUNTS.gs.fit(sampling=[SO_FAR, gs.Clustered("run")], beta=0).gs.nowcast()
    xr.testing.assert_identical(clustered, cohorts.fitted(FINAL.sum("run"), beta=0).gs.nowcast())


@pytest.mark.parametrize("weight", [1, 1e-4, 0.37, 2500])
def test_equal_weights_scale_the_nowcast(weight):
    sampling = [SO_FAR, gs.Weighted(COUNTS * weight**2)]
    found = (COUNTS * weight).gs.fit(dim="delay", sampling=sampling, beta=0).gs.nowcast()
    assert_allclose(found.ci / weight, cohorts.fitted(FINAL, beta=0).gs.nowcast().ci)
    assert (found.ci >= found.counted).all()


@pytest.mark.filterwarnings("ignore:There are too few clusters")
def test_the_scale_of_weighted_clusters_does_not_matter():
    weighted = COUNTS * xr.DataArray([0.9, 1.05, 1.15], dims="run")
    small, large = (
        (weighted * scale).gs.fit(sampling=[SO_FAR, gs.Clustered("run")]).gs.nowcast().ci / scale
        for scale in (1e-3, 1234.567)
    )
    assert_allclose(small, large)
    plain = cohorts.fitted(FINAL.sum("run")).gs.nowcast().ci
    assert_allclose(small[-3:].diff("ci_bound"), plain[-3:].diff("ci_bound"), rtol=0.25)
