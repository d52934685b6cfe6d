import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import ndimage

import gsest_xr as gs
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
