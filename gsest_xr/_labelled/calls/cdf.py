"""Sum a fit along its order, with a band."""

from functools import partial

import numpy as np
import xarray as xr

from gsest_xr._estimation.inference.bands import cumulative
from gsest_xr._estimation.inference.order_sums import Tail, order_sums
from gsest_xr._labelled.inputs.arguments import check_choice, check_free, check_probability
from gsest_xr._labelled.inputs.blocks import BY_CELL, Block
from gsest_xr._labelled.results import reading, sums
from gsest_xr._labelled.results.bands import BOUNDS, with_bounds, without_band
from gsest_xr._labelled.results.reading import Tables
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats


def cdf(data: xr.Dataset, ci_prob: float, tail: Tail, method: str | None) -> xr.Dataset:
    """Give each cell the probability of itself and all before it, or all after it."""
    ci_prob = check_probability(ci_prob)
    check_choice("tail", tail, ["lower", "upper"])
    if method is not None:
        check_choice("method, unless None,", method, ["scaled"])
    fit = reading.read(data)
    data, layout = without_band(data), fit.layout
    check_free([*data["pmf"].dims, *data.coords], ["cdf"])

    # A lone line has a distribution function whether or not the fit was constrained along it.
    order = Order.decreasing(*layout.order.factors) if layout.is_line else layout.order
    reported = layout.to_cells(np.ones([data.sizes[dim] for dim in layout.dims], bool))
    scaled = method == "scaled" or not layout.is_line
    request = cumulative.Request(order_sums(order, tail), reported, ci_prob, scaled)
    estimate, empirical, ci = fit.map(partial(_accumulate, request), [BY_CELL, BY_CELL, BOUNDS])
    one_width = "replicates" if fit.design.stated else "dkw"
    return with_bounds(
        sums.labelled(estimate, empirical, tail, fit.data, data["pmf"].coords),
        ci,
        ci_prob,
        long_name="simultaneous confidence band",
        method="scaled" if scaled else one_width,
    )


def _accumulate(request: cumulative.Request, block: Block, tables: Tables) -> list[Floats]:
    tables.check_order()
    sample, counted = tables.sample, tables.sample.counted

    def summed(pmf: Floats) -> Floats:
        found = request.sums(pmf)
        if request.sums.tail == "upper":  # the remainder lies after all cells
            found += sample.seen.remainder(pmf)[:, None]
        return found.clip(None, 1)

    estimate, empirical = summed(tables.pmf), summed(sample.empirical)
    lower, upper = np.full((2, *estimate.shape), np.nan)
    if counted.any():
        lower[counted], upper[counted] = cumulative.bounds(
            sample.take(counted), empirical[counted], request
        )
    ci = np.stack([np.minimum(lower, estimate), np.maximum(upper, estimate)], axis=1)
    return [estimate, empirical, ci.clip(0, 1)]
