"""Add a confidence band to a fit."""

from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation import bands
from gsest_xr._labelled.inputs.arguments import (
    check_choice,
    check_integer,
    check_probability,
    check_seed,
)
from gsest_xr._labelled.inputs.blocks import BY_TABLE, Block
from gsest_xr._labelled.messages import warn
from gsest_xr._labelled.results import reading, record
from gsest_xr._labelled.results.bands import BOUNDS, with_band, without_band
from gsest_xr._labelled.results.reading import Tables
from gsest_xr._types import Bools, Floats

DRAWS = 100_000


def check_options(ci_prob: float, method: str, draws: int) -> None:
    check_probability(ci_prob)
    check_choice("method", method, bands.METHODS)
    check_integer("draws", draws, 1)


def band(
    data: xr.Dataset, ci_prob: float, method: str, draws: int = DRAWS, seed: Any = None
) -> xr.Dataset:
    """Return the fit with `ci`, in place of any band that it had."""
    check_options(ci_prob, method, draws)
    fit, seed = reading.read(data), check_seed(seed)
    data = without_band(data)
    if method == "monotone":
        record.check_own(fit.data)

    def on_block(block: Block, tables: Tables, beta: Floats) -> list[Floats]:
        ci = np.full((len(tables.pmf), 2, tables.pmf.shape[1]), np.nan)
        critical, counted = np.full(len(ci), np.nan), tables.counts.any(axis=1)
        ways = tables.rising @ 2 ** np.arange(tables.rising.shape[1])
        for way in np.unique(ways[counted]):
            rows = np.flatnonzero(counted & (ways == way))
            alike = tables.pmf[rows], tables.counts[rows], tables.measure[rows]
            request = bands.Request(*alike, tables.order(rows[0]), float(ci_prob), draws, seed)
            ci[rows, 0], ci[rows, 1], critical[rows] = bands.band(method, request)
        _check_order(block, crossed=counted & np.isnan(ci[:, 0, 0]))
        if method in bands.NORMAL_METHODS:
            _check_sample(block, tables, beta, critical)
        return [ci, critical]

    beta = data["beta"].sum([dim for dim in data["beta"].dims if dim not in data["pmf"].dims])
    ci, critical = fit.map(on_block, [BOUNDS, BY_TABLE], beta=(beta, BY_TABLE))
    result = with_band(data, ci, ci_prob, method)
    if method in bands.NORMAL_METHODS:
        critical.attrs["long_name"] = "half-width of the band times the square root of n"
        result["critical_value"] = critical
    if method == "monte-carlo":
        result["ci"].attrs.update(draws=draws, seed=seed)
    return result


def _check_order(block: Block, crossed: Bools) -> None:
    if crossed.any():
        warn(
            f"The counts refute the order{block.tables(crossed)}: the monotone band's bounds "
            "cross, so it is NaN. Check direction=, or use method='exact', which needs no order."
        )


def _check_sample(block: Block, tables: Tables, beta: Floats, critical: Floats) -> None:
    few = bands.too_small_for_normal(tables.counts, tables.measure)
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
