"""Score a fit against other data."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation.losses import LOSSES
from gsest_xr._labelled.inputs.alignment import aligned, numeric
from gsest_xr._labelled.inputs.arguments import check_choice
from gsest_xr._labelled.inputs.blocks import BY_CELL, BY_TABLE, Block
from gsest_xr._labelled.inputs.labels.indexes import locate
from gsest_xr._labelled.inputs.labels.sequence import check_no_totals
from gsest_xr._labelled.messages import listing, warn
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.reading import Tables


def score(data: xr.Dataset, other: Any, loss: str) -> xr.DataArray:
    """Return each table's expected score when observations follow `other`."""
    check_choice("loss", loss, LOSSES)
    fit = reading.read(data)
    pmf, dims = fit.data["pmf"], fit.layout.dims
    other = _matchable(numeric(other, "other").fillna(0), pmf, dims)
    template = pmf.isel(dict.fromkeys(dims, 0), drop=True)
    checks = [other.sum(dims), other.min(dims), (other % 1 != 0).any(dims)]
    total, least, fractional = (aligned(part, template, "other") for part in checks)
    sized = "measure" in data.data_vars

    def on_block(
        block: Block, tables: Tables, truth: Any, total: Any, least: Any, fractional: Any
    ) -> Any:
        empty = (total == 0) & (least == 0)
        if block.batch and empty.any():
            warn(f"other has no counts{block.tables(empty)}, so the score there is NaN.")
            total = np.where(empty, np.nan, total)
        odd = (least < 0) | (total <= 0) | np.isinf(total) | (fractional & (abs(total - 1) > 1e-6))
        if odd.any():
            raise ValueError(
                f"other must be counts, or probabilities that sum to 1, but{block.tables(odd)} it "
                f"totals {total[odd][0]:.10g} and its least value is {least[odd][0]:g}."
            )
        truth = truth / total[:, None]
        beyond = 1 - truth.sum(axis=1, keepdims=True)
        beyond[beyond < 1e-12] = 0
        if sized and loss == "l2" and (beyond > 0).any():
            raise ValueError(
                "other has counts in cells that the fit lacks, whose measure is unknown. "
                "Fit on labels that cover both, or select the fit's labels from other."
            )
        # One more cell, to which the fit gives nothing, stands for all labels that it lacks.
        pmf, measure = (np.pad(rows, ((0, 0), (0, 1))) for rows in (tables.pmf, tables.measure))
        return [LOSSES[loss].expected(pmf, np.hstack([truth, beyond]), measure)]

    (result,) = fit.map(
        on_block,
        [BY_TABLE],
        truth=(aligned(other, pmf, "other", fill=0), BY_CELL),
        total=(total, BY_TABLE),
        least=(least, BY_TABLE),
        fractional=(fractional, BY_TABLE),
    )
    attrs = {"long_name": "expected score", "loss": loss}
    return xr.DataArray(result, template.coords, name="score", attrs=attrs)


def _matchable(other: xr.DataArray, pmf: xr.DataArray, dims: tuple[Hashable, ...]) -> xr.DataArray:
    """Make sure that labels which the fit lacks are other cells, not slips."""
    if lacking := [dim for dim in dims if dim not in other.dims]:
        raise ValueError(
            f"other lacks the fit's support dimensions {listing(lacking)}. Rename its own."
        )
    for dim in dims:
        cells, given = pmf.get_index(dim), other.get_index(dim)
        strangers = given[locate(given, cells) < 0]
        if dim not in other.xindexes:
            # Bare cells are numbered from 0, as they are in a fit.
            other = other if len(strangers) else other.assign_coords({dim: given})
        elif 0 < len(strangers) < len(given):
            check_no_totals(strangers, dim)
            if {cells.dtype.kind, strangers.dtype.kind} <= set("iuf"):
                strangers = strangers[(strangers > cells.min()) & (strangers < cells.max())]
            if len(strangers):
                warn(
                    f"other has the labels {listing(strangers)} of {dim!r}, to which the fit gives "
                    "no probability. Correct them if they are misspelt, or fit on labels that "
                    "cover both."
                )
    return other
