"""A fit is an ordinary Dataset: it can be selected, joined, saved and reopened."""

import numpy as np
import pytest
import xarray as xr

from tests.cases import digraph, table
from tests.fits import FITS

BATCH = table([[50, 60, 20, 22], [90, 30, 35, 10], [40, 41, 39, 9]], "site", "delay")


def answers(fit):
    """Call every method that returns numbers."""
    results = [fit.gs.band(method=m).ci for m in ("asymptotic", "exact", "monotone")]
    results += [fit.gs.summary(fmt="xarray").pmf, fit.gs.score(fit.counts)]
    return [r.values for r in (*results, fit.gs.to_arviz(5, seed=0).posterior["pmf"])]


@pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning", "ignore:The data type")
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_reopens_whole(name, suffix, tmp_path):
    fit, path = FITS[name](), tmp_path / f"fit.{suffix}"
    flat = fit.reset_index("cell") if name == "stacked" else fit
    flat.to_netcdf(path) if suffix == "nc" else flat.to_zarr(path)
    with xr.open_dataset(path) as reopened:
        xr.testing.assert_identical(reopened, flat)
        np.testing.assert_equal(answers(reopened), answers(fit))
        assert reopened.gs.summary().equals(fit.gs.summary())
        assert (reopened.gs.score(fit.counts) == fit.gs.score(fit.counts)).all()


@pytest.mark.parametrize("name", FITS)
def test_rearranging_a_fit_changes_no_answer(name):
    fit = FITS[name]()
    backwards = {dim: slice(None, None, -1) for dim in fit.pmf.dims if dim in fit.indexes}
    band = fit.isel(backwards).transpose().gs.band(method="monotone").isel(backwards)
    expected = fit.gs.band(method="monotone").ci
    xr.testing.assert_identical(band.ci.transpose(*expected.dims), expected)
    assert all("long_name" in variable.attrs for variable in band.data_vars.values())


def test_other_coordinates_and_attributes_survive():
    counts = BATCH.assign_coords(week=("delay", [0, 0, 1, 1], {"units": "weeks"}), year=2020)
    counts = counts.assign_coords(delay=("delay", [3, 0, 1, 4], {"units": "days"})).assign_attrs(
        source="a survey"
    )
    before = counts.copy(deep=True)
    fit = counts.gs.fit(dim="delay", gaps="fill")
    assert (fit.delay.units, fit.week.units, fit.year, fit.counts.source) == (
        "days",
        "weeks",
        2020,
        "a survey",
    )
    np.testing.assert_equal(fit.week.values, [0, 1, np.nan, 0, 1])
    assert counts.identical(before)


def test_select_concat_groupby_and_dataframe():
    band = BATCH.gs.band(dim="delay", method="monotone")
    one_by_one = [BATCH.sel(site=site).gs.fit() for site in range(3)]
    grouped = BATCH.groupby("site").map(lambda one: one.gs.fit(dim="delay"))
    for joined in xr.concat(one_by_one, "site", data_vars="all"), grouped:
        xr.testing.assert_equal(joined.gs.band(method="monotone").ci, band.ci)
    xr.testing.assert_equal(band.sel(site=1).gs.band(method="monotone").ci, band.ci.sel(site=1))
    assert len(BATCH.gs.fit(digraph(4, [(0, 1), (0, 2)]), dim="delay").to_dataframe()) == 12


@pytest.mark.parametrize(
    "cut",
    [
        lambda fit: fit.sel(delay=slice(0, 2)),
        lambda fit: fit.sel(delay=1),
        lambda fit: fit.isel(delay=[0, 0, 1, 2]),
        lambda fit: fit.where(fit.delay < 3),
        lambda fit: fit.assign(pmf=fit.pmf * 100),
    ],
)
@pytest.mark.parametrize("method", ["band", "summary", "cdf", "to_arviz", "plot"])
def test_a_fit_cut_along_its_support_is_refused(cut, method):
    with pytest.raises(ValueError, match="no longer a distribution"):
        getattr(cut(BATCH.gs.band(dim="delay")).gs, method)()


def test_masked_tables_are_nan():
    band = BATCH.gs.band(dim="delay", method="monotone")
    masked = band.where(band.site > 0).gs.band(method="monotone")
    xr.testing.assert_equal(masked.ci, band.ci.where(band.site > 0))


def test_fits_with_different_orders_do_not_borrow_the_first_ones():
    fits = [BATCH[2].gs.fit(order) for order in ("product", [1, 0, 2, 3])]
    joined = xr.concat(fits, "way", data_vars="all", join="outer")
    xr.testing.assert_equal(joined.gs.band().ci[1], fits[1].gs.band().ci.sortby("delay"))
    with pytest.raises(ValueError, match="different orders"):
        joined.gs.band(method="monotone")
    with pytest.raises(ValueError, match="different orders"):
        joined.gs.cdf()


def test_fits_with_one_target_and_several_can_be_joined():
    fits = [BATCH[0].gs.fit(target=target) for target in ("isotonic", "auto")]
    band = xr.concat(fits, "way", data_vars="all", join="outer").gs.band()
    xr.testing.assert_equal(band.ci[1], fits[1].gs.band().ci)
