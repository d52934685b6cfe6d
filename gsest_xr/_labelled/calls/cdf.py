"""Turn a fit into a distribution function with a band."""

from functools import partial

import numpy as np
import xarray as xr

from gsest_xr._estimation.inference.bands import cumulative
from gsest_xr._labelled.inputs.arguments import check_free, check_probability
from gsest_xr._labelled.inputs.blocks import BY_CELL, Block
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.bands import BOUNDS, with_bounds, without_band
from gsest_xr._labelled.results.reading import Tables
from gsest_xr._types import Floats


def cdf(data: xr.Dataset, ci_prob: float) -> xr.Dataset:
    """Accumulate the estimate along its one line of cells."""
    ci_prob = check_probability(ci_prob)
    fit = reading.read(data)
    fit.layout.check_line("A distribution function")
    data = without_band(data)
    check_free([*data["pmf"].dims, *data.coords], ["cdf"])

    estimate, ci = fit.map(partial(_accumulate, ci_prob), [BY_CELL, BOUNDS])
    estimate.attrs["long_name"] = "estimated cumulative probability"
    return with_bounds(
        xr.Dataset({"cdf": estimate}, data["pmf"].coords),
        ci,
        ci_prob,
        long_name="simultaneous confidence band",
        method="dkw" if fit.design.traits.multinomial else "replicates",
    )


def _accumulate(ci_prob: float, block: Block, tables: Tables) -> list[Floats]:
    tables.check_order()
    estimate, counted = tables.pmf.cumsum(axis=1).clip(None, 1), tables.sample.counted
    lower, upper = np.full((2, *estimate.shape), np.nan)
    if counted.any():
        lower[counted], upper[counted] = cumulative.bounds(tables.sample.take(counted), ci_prob)
    ci = np.stack([np.minimum(lower, estimate), np.maximum(upper, estimate)], axis=1)
    return [estimate, ci.clip(0, 1)]
