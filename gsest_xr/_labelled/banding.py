"""Add a confidence band to a fit, or turn it into a distribution function with one."""

from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation import bands
from gsest_xr._estimation.bands import exact
from gsest_xr._labelled import fitted, record
from gsest_xr._labelled.fitted import Tables
from gsest_xr._labelled.messages import (
    check_choice,
    check_free,
    check_probability,
    check_seed,
    check_whole,
    listing,
    warn,
)
from gsest_xr._labelled.tables import BY_CELL, BY_TABLE, Block, Part
from gsest_xr._solvers import tasks
from gsest_xr._types import Bools, Floats

DRAWS = 100_000
_BOUNDS = Part(extra={"ci_bound": 2})
_NAMES = ["ci", "ci_bound", "ci_prob", "critical_value"]


def check_options(ci_prob: float, method: str, draws: int) -> None:
    check_probability(ci_prob)
    check_choice("method", method, bands.METHODS)
    check_whole("draws", draws, 1)


def band(
    data: xr.Dataset, ci_prob: float, method: str, draws: int = DRAWS, seed: Any = None
) -> xr.Dataset:
    """Return the fit with `ci`, in place of any band that it had."""
    check_options(ci_prob, method, draws)
    fit, seed = fitted.read(data), check_seed(seed)
    data = _without_band(data)
    if method == "monotone":
        record.check_own(fit.data)

    def on_block(block: Block, tables: Tables, beta: Floats) -> list[Floats]:
        ci = np.full((len(tables.pmf), 2, tables.pmf.shape[1]), np.nan)
        critical, counted = np.full(len(ci), np.nan), tables.counts.any(axis=1)

        def one_table(row: int) -> None:
            table = tables.pmf[row], tables.counts[row], tables.weight[row], tables.order(row)
            request = bands.Request(*table, float(ci_prob), draws, seed)
            ci[row, 0], ci[row, 1], critical[row] = bands.band(method, request)

        tasks.run(one_table, np.flatnonzero(counted).tolist(), "bands", threaded=False)
        _check_order(block, crossed=counted & np.isnan(ci[:, 0, 0]))
        if method in bands.NORMAL_METHODS:
            _check_sample(block, tables, beta, critical)
        return [ci, critical]

    beta = data["beta"].sum([dim for dim in data["beta"].dims if dim not in data["pmf"].dims])
    ci, critical = fit.map(on_block, [_BOUNDS, BY_TABLE], beta=(beta, BY_TABLE))
    result = _with_band(data, ci, ci_prob, method)
    if method in bands.NORMAL_METHODS:
        critical.attrs["long_name"] = "half-width of the band times the square root of n"
        result["critical_value"] = critical
    if method == "monte-carlo":
        result["ci"].attrs.update(draws=draws, seed=seed)
    return result


def cdf(data: xr.Dataset, ci_prob: float) -> xr.Dataset:
    """Accumulate the estimate along its one line of cells."""
    check_probability(ci_prob)
    fit = fitted.read(data)
    if len(fit.layout.axes) > 1 or not fit.layout.axes[0].is_line:
        raise ValueError(
            "A distribution function needs one support dimension whose cells lie in a line, but "
            f"this fit has {listing(fit.layout.names)}, with no such order. Sum the counts over "
            "all but one ordered dimension, and fit those."
        )
    record.check_own(fit.data)
    data = _without_band(data)
    check_free([*data["pmf"].dims, *data.coords], ["cdf"])

    def on_block(block: Block, tables: Tables) -> list[Floats]:
        estimate = tables.pmf.cumsum(axis=1).clip(None, 1)
        lower, upper = exact.cdf_bounds(tables.counts, ci_prob)
        return [estimate, np.stack([np.minimum(lower, estimate), np.maximum(upper, estimate)], 1)]

    estimate, ci = fit.map(on_block, [BY_CELL, _BOUNDS])
    estimate.attrs["long_name"] = "estimated cumulative probability"
    return _with_band(xr.Dataset({"cdf": estimate}, data["pmf"].coords), ci, ci_prob, "dkw")


def _without_band(data: xr.Dataset) -> xr.Dataset:
    if "ci" in data.data_vars or "ci_prob" in data.data_vars:
        data = data.drop_vars(_NAMES, errors="ignore")
    check_free([*data.dims, *data.variables], _NAMES)
    return data


def _with_band(data: xr.Dataset, ci: xr.Variable, ci_prob: float, method: str) -> xr.Dataset:
    ci.attrs = {"long_name": "simultaneous confidence band", "method": method}
    level = xr.Variable((), float(ci_prob), {"long_name": "confidence level of the band"})
    return data.assign(ci=ci, ci_prob=level).assign_coords(ci_bound=["lower", "upper"])


def _check_order(block: Block, crossed: Bools) -> None:
    if crossed.any():
        warn(
            f"The counts refute the order{block.tables(crossed)}: the monotone band's bounds "
            "cross, so it is NaN. Check direction=, or use method='exact', which needs no order."
        )


def _check_sample(block: Block, tables: Tables, beta: Floats, critical: Floats) -> None:
    few = bands.too_small_for_normal(tables.counts, tables.weight)
    flattened = bands.peak_is_flattened(tables.counts, tables.pmf, beta, critical)
    if (small := few | flattened).any():
        reason = (
            f"fewer than {bands.FEWEST_FOR_NORMAL} observations lie outside the fullest cell"
            if few[small.argmax()]
            else "the mixture pulls a real peak far towards the target"
        )
        warn(
            f"The sample is too small for the asymptotic band{block.tables(small)}: {reason}, so "
            "it may cover less often than it claims. Use method='exact', which holds at any size."
        )
