"""Add a confidence band to a fit."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation.inference import bands
from gsest_xr._estimation.inference.bands import doubts
from gsest_xr._labelled.inputs.arguments import (
    check_choice,
    check_integer,
    check_probability,
    check_seed,
)
from gsest_xr._labelled.inputs.blocks import BY_TABLE, Block
from gsest_xr._labelled.messages import warn
from gsest_xr._labelled.results import reading, record
from gsest_xr._labelled.results.bands import BOUNDS, Made, with_band, without_band
from gsest_xr._labelled.results.reading import Tables
from gsest_xr._types import Floats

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
    fit, seed, made = reading.read(data), check_seed(seed), Made(float(ci_prob), method)
    data, normal = without_band(record.migrated(data)), bands.METHODS[method].normal
    if not (normal or fit.design.traits.multinomial):
        raise ValueError(
            f"method={method!r} holds only for independent, complete observations, not under "
            f"gs.{fit.design.name}. Use method='asymptotic' or 'monte-carlo'."
        )

    beta = fit.data["beta"].variable.sum([d for d in data["beta"].dims if d not in fit.batch])
    task = partial(_bands, made, draws, seed)
    ci, critical = fit.map(task, [BOUNDS, BY_TABLE], beta=(xr.DataArray(beta), BY_TABLE))
    result = with_band(data, ci, made)
    if normal:
        critical.attrs["long_name"] = "half-width of the band times the square root of n"
        result["critical_value"] = critical
    if method == "monte-carlo":
        result["ci"].attrs.update(draws=draws, seed=record.storable(seed))
    return result


def _bands(
    made: Made, draws: int, seed: int, block: Block, tables: Tables, beta: Floats
) -> list[Floats]:
    sample, method = tables.sample, bands.METHODS[made.method]
    if method.needs_order:
        tables.check_order()
    ci = np.full((len(tables.pmf), 2, tables.pmf.shape[1]), np.nan)
    critical = np.full(len(ci), np.nan)
    for order, rows in tables.by_order():
        request = bands.Request(
            tables.pmf[rows], sample.take(rows), order, made.ci_prob, draws, seed
        )
        ci[rows, 0], ci[rows, 1], critical[rows] = bands.band(made.method, request)

    if (crossed := sample.counted & np.isnan(ci[:, 0, 0])).any():
        warn(
            f"The counts refute the order{block.tables(crossed)}: the monotone band's bounds "
            "cross, so it is NaN. Check direction=, or use method='exact', which needs no order."
        )
    if method.normal:
        with np.errstate(invalid="ignore", divide="ignore"):  # no counts, or a band of no width
            _check_sample(block, tables, beta, critical / np.sqrt(sample.n))
    return [ci, critical]


def _check_sample(block: Block, tables: Tables, beta: Floats, reach: Floats) -> None:
    sample = tables.sample
    kind = "observations" if sample.countable else "effective observations"
    few = f"fewer than {doubts.FEWEST_FOR_NORMAL} {kind} lie outside the fullest cell"
    reasons, mend = {few: doubts.too_small(sample)}, "Gather more, or merge rare cells."
    if sample.multinomial:  # under a sampling, the band allows for the mixture's bias
        refuted = np.zeros(len(beta), bool)
        for order, rows in tables.by_order():
            table = sample.take(rows), tables.pmf[rows], order, beta[rows], reach[rows]
            refuted[rows] = doubts.pulled_to_a_false_order(*table)
        flattened = doubts.peak_is_flattened(sample, tables.pmf, beta, reach)
        reasons["the mixture pulls a real peak far towards the target"] = flattened
        reasons["the counts refute the order, yet the mixture moves them"] = (
            refuted & ~tables.foreign
        )
        mend = "Use method='exact', which holds at any size."
    if (small := np.any(list(reasons.values()), axis=0)).any():
        reason = next(text for text, flagged in reasons.items() if flagged[small.argmax()])
        warn(
            f"The sample is too small for the asymptotic band{block.tables(small)}: {reason}, so "
            f"it may cover less often than it claims. {mend}"
        )
