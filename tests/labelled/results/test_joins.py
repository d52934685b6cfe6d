"""However fits are joined, each table keeps what describes it, or the call is refused."""

import numpy as np
import pytest
import xarray as xr

from tests.cases import any_direction, table

pytestmark = any_direction
COUNTS = table([[50, 60, 20, 22], [40, 41, 39, 49]], "site", "delay")


def under_new_defaults(fits):
    with xr.set_options(use_new_combine_kwarg_defaults=True):
        return xr.concat(fits, "site")


JOINS = [
    under_new_defaults,
    lambda fits: xr.concat(fits, "site", data_vars="all"),
    lambda fits: xr.concat(fits, "site", data_vars="minimal", coords="minimal", compat="override"),
    lambda fits: xr.combine_by_coords(
        fits, data_vars="minimal", coords="minimal", compat="override", combine_attrs="override"
    ),
    lambda fits: fits[0].combine_first(fits[1]),
]


def each(call, *options):
    return [call(COUNTS[[site]], **own) for site, own in enumerate(options)]


def fit(counts, **options):
    return counts.gs.fit(dim="delay", **options)


def band(counts, **options):
    return fit(counts).gs.band(**options)


@pytest.mark.parametrize("join", JOINS)
def test_alike_fits_give_their_own_answers(join):
    joined = join(each(band, {"method": "exact"}, {"method": "exact"}))
    assert joined.gs.summary().equals(band(COUNTS, method="exact").gs.summary())


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize("call", ["cdf", "test", "loo", "to_arviz"])
def test_different_directions(join, call):
    joined = join(each(fit, {}, {"direction": "increasing"}))
    for part in (joined, joined.isel(site=1)):
        with pytest.raises(ValueError, match="different orders"):
            getattr(part.gs, call)()


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize(
    "other", [{"ci_prob": 0.5}, {"ci_prob": 0.99, "method": "monte-carlo", "seed": 0}]
)
def test_different_bands(join, other):
    bands = each(band, {"ci_prob": 0.99}, other)
    joined = join(bands)
    for call in (joined.gs.summary, joined.gs.plot):
        with pytest.raises(ValueError, match="different levels or methods"):
            call()
    assert joined.isel(site=[1]).gs.summary().equals(bands[1].gs.summary())
    assert joined.isel(site=[1]).gs.summary(0.8).columns[-1] == "band80_ub"


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize("first", [None, table([2, 1, 1, 2], "delay")])
def test_different_measures(join, first):
    fits = each(fit, {"measure": first}, {"measure": table([1, 2, 2, 1], "delay")})
    joined = join(fits)
    if "site" in joined.get("measure", COUNTS.delay).dims:
        np.testing.assert_allclose(joined.gs.test().p_value, [f.gs.test().p_value[0] for f in fits])
    else:
        with pytest.raises(ValueError, match="different support= or measure="):
            joined.gs.test()
