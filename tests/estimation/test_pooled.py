import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import ndimage

import gsest_xr as gs
from gsest_xr._labelled.inputs.pooling import others
from tests.cases import table
from tests.clean import warns

MAP = table(np.random.default_rng(0).poisson([6, 4, 4, 2, 1], (6, 7, 5)), "lat", "lon", "x")


def shares(counts):
    return counts / counts.sum("x")


@pytest.mark.parametrize("dim", ["lat", ["lat", "lon"], {"lon": None}])
def test_the_target_is_what_the_others_counted(dim):
    fit = MAP.gs.fit(dim="x", target=gs.Pooled(dim))
    others = MAP.sum(dim if isinstance(dim, str) else list(dim)) - MAP
    assert_allclose(fit.target, shares(others).transpose(*MAP.dims))
    alone = MAP[2, 3].gs.fit(target=fit.target[2, 3].drop_vars(["lat", "lon"]))
    assert_allclose([fit.beta[2, 3], fit.cv_score[2, 3]], [alone.beta, alone.cv_score])


@pytest.mark.parametrize("chunks", [{"lat": 1}, {"lat": 4, "lon": 2, "x": 2}])
def test_windows_are_moving_sums_for_any_chunks(chunks):
    options = {"dim": "x", "target": ["isotonic", gs.Pooled({"lat": 3, "lon": 5})]}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = MAP.chunk(chunks).gs.fit(**options)
    fit = MAP.gs.fit(**options)
    xr.testing.assert_identical(lazy.compute(), fit)
    others = ndimage.convolve(MAP.values, np.ones((3, 5, 1), int), mode="constant") - MAP
    assert_allclose(fit.target.sel(member="pooled"), shares(others))


def test_empty_tables_are_nan_and_empty_windows_uniform():
    counts = table([[5, 1, 0], [0, 0, 0], [2, 2, 0], [1, 0, 3]], "site", "x")
    with warns("no counts at site=1"):
        fit = counts.gs.fit(dim="x", target=gs.Pooled({"site": 3}))
    assert_allclose(fit.target, [[1 / 3] * 3, [np.nan] * 3, [0.25, 0, 0.75], [0.5, 0.5, 0]])


def test_a_tables_own_support_and_sample_size_are_respected():
    counts = table([[5, 1, 0], [2, 2, 4], [10, 0, 6]], "site", "x")
    options = {
        "dim": "x",
        "target": gs.Pooled("site"),
        "support": (counts.site > 0) | (counts.x < 2),
    }
    fit = counts.gs.fit(**options)
    assert_allclose(fit.target[0], [12 / 14, 2 / 14, 0])
    assert_allclose(shares(counts).gs.fit(n=counts.sum("x"), **options).pmf, fit.pmf)


def test_a_held_out_cluster_is_held_out_of_the_others_too():
    years = table(np.random.default_rng(0).negative_binomial(1, 0.1, (12, 6)), "year", "x")
    copies = xr.concat([years] * 4, "site")
    fit = copies.gs.fit(dim="x", sampling=gs.Clustered("year"), target=gs.Pooled("site"))
    raw = years.gs.fit(sampling=gs.Clustered("year"), beta=0)
    assert_allclose(fit.cv_score, raw.cv_score.item())


def test_a_selection_keeps_every_method():
    fit = (MAP + 8).gs.fit(dim="x", target=["isotonic", gs.Pooled(["lat", "lon"])])
    one = fit.sel(lat=2, lon=3)
    same = (MAP + 8)[2, 3].gs.fit(
        target=["isotonic", one.target.sel(member="pooled", drop=True).reset_coords(drop=True)]
    )
    for call in (
        lambda f: f.gs.band(method="monotone").ci,
        lambda f: f.gs.describe(seed=0).ci,
        lambda f: f.gs.to_arviz(20, seed=0).posterior["pmf"],
        lambda f: f.gs.loo().se,
    ):
        assert_allclose(call(one), call(same))


@pytest.mark.parametrize(
    ("dim", "message"),
    [
        ("x", "separate tables"),
        ({"lat": 2}, "must be odd"),
        ({"lat": 0}, "at least 1"),
        ({"lat": 1}, "no other table"),
        ([], "one or more"),
    ],
)
def test_bad_pools(dim, message):
    with pytest.raises(ValueError, match=message):
        MAP.gs.fit(dim="x", target=gs.Pooled(dim))


@pytest.mark.parametrize("length", [3, 5, 7, 13, 29, 41, 77, 79, 201])
def test_windows_of_any_length_hold_every_neighbour_once(length):
    days = table(np.random.default_rng(0).gamma(1, size=(40, 3, 2)), "day", "site", "x")
    windows = {"site": None, "day": length}
    near = abs(days.day - days.day.rename(day="other")) <= length // 2
    expected = xr.dot(near, days.sum("site").rename(day="other"), dim="other") - days
    assert_allclose(others(days, windows), expected.transpose(*days.dims))
    along = {"day": min(length, 77)}
    xr.testing.assert_equal(others(days.chunk(day=6), along).compute(), others(days, along))


def test_a_huge_table_costs_the_other_windows_no_digits():
    values = np.full(30, 0.1)
    values[10] = 1e17
    sums = others(table(values, "day"), {"day": 7}).values
    assert_allclose(sums[[3, 6, 10, 14, 26]], 0.6, rtol=1e-15)


@pytest.mark.parametrize("loss", ["l1", "l2", "log"])
@pytest.mark.parametrize("target", [gs.Pooled({"lat": 3}), "uniform"])
def test_a_batch_with_a_fixed_target_scores_as_its_refits_do(target, loss):
    counts = MAP[:, 0].copy()
    counts[1] = [0, 1, 0, 0, 0]
    options = {"dim": "x", "target": target, "loss": loss, "measure": 1.0 + counts.lat * counts.x}
    fit = counts.gs.fit(**options)
    refitted = counts.gs.fit(**options, cv=100, seed=0)  # a fold for each observation
    for name in "pmf", "beta", "cv_score":
        assert_allclose(fit[name], refitted[name], atol=1e-9)
