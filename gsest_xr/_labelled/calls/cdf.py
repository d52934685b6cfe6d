"""Turn a fit into a distribution function with a band."""

import numpy as np
import xarray as xr

from gsest_xr._estimation.bands import exact
from gsest_xr._labelled.inputs.arguments import check_free, check_probability
from gsest_xr._labelled.inputs.blocks import BY_CELL, Block
from gsest_xr._labelled.messages import listing
from gsest_xr._labelled.results import reading, record
from gsest_xr._labelled.results.bands import BOUNDS, with_band, without_band
from gsest_xr._labelled.results.reading import Tables
from gsest_xr._types import Floats


def cdf(data: xr.Dataset, ci_prob: float) -> xr.Dataset:
    """Accumulate the estimate along its one line of cells."""
    check_probability(ci_prob)
    fit = reading.read(data)
    if len(fit.layout.axes) > 1 or not fit.layout.axes[0].is_line:
        raise ValueError(
            "A distribution function needs one support dimension whose cells lie in a line, but "
            f"this fit has {listing(fit.layout.names)}, with no such order. Sum the counts over "
            "all but one ordered dimension, and fit those."
        )
    record.check_own(fit.data)
    data = without_band(data)
    check_free([*data["pmf"].dims, *data.coords], ["cdf"])

    def on_block(block: Block, tables: Tables) -> list[Floats]:
        estimate = tables.pmf.cumsum(axis=1).clip(None, 1)
        lower, upper = exact.cdf_bounds(tables.counts, ci_prob)
        return [estimate, np.stack([np.minimum(lower, estimate), np.maximum(upper, estimate)], 1)]

    estimate, ci = fit.map(on_block, [BY_CELL, BOUNDS])
    estimate.attrs["long_name"] = "estimated cumulative probability"
    return with_band(xr.Dataset({"cdf": estimate}, data["pmf"].coords), ci, ci_prob, "dkw")
