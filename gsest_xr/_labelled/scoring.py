"""Score one fit against other data, and rank several by cross-validation."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._estimation.estimate import Recipe, cell_scores
from gsest_xr._estimation.losses import LOSSES
from gsest_xr._labelled import fitted, fitting
from gsest_xr._labelled.alignment import aligned, numeric
from gsest_xr._labelled.fitted import Tables
from gsest_xr._labelled.labels import locate
from gsest_xr._labelled.lines import check_no_totals
from gsest_xr._labelled.messages import check_choice, check_seed, listing, warn
from gsest_xr._labelled.tables import BY_CELL, BY_TABLE, Block
from gsest_xr._types import Floats

_SHARED = ("dim", "cv", "seed", "measure", "n")
_OPTIONS = ("order", "direction", "loss", "target", "beta", "support", "gaps", *_SHARED)
_OPTIMISM = "Scores at tuned weights are slightly optimistic: the same data chose the weights."


def score(data: xr.Dataset, other: Any, loss: str) -> xr.DataArray:
    """Return each table's expected score when observations follow `other`."""
    check_choice("loss", loss, LOSSES)
    fit = fitted.read(data)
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
        pmf, weight = (np.pad(rows, ((0, 0), (0, 1))) for rows in (tables.pmf, tables.weight))
        return [LOSSES[loss].expected(pmf, np.hstack([truth, beyond]), weight)]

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
        if dim not in other.indexes:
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


def compare(counts: xr.DataArray, fits: Any, loss: str, shared: dict[str, Any]) -> pd.DataFrame:
    """Rank the `fits` by their mean held-out score over all observations."""
    check_choice("loss", loss, LOSSES)
    if not (
        isinstance(fits, Mapping) and fits and all(isinstance(f, Mapping) for f in fits.values())
    ):
        raise TypeError(
            "compare takes a mapping from names to the options of fit, such as "
            "{'stacked': {}, 'raw': {'beta': 0}}."
        )
    # Fits may sort the cells differently, so their scores are paired by label.
    counts = counts.assign_coords(
        {d: counts.get_index(d) for d in counts.dims if d not in counts.indexes}
    )
    shared = {"loss": loss, **shared, "seed": check_seed(shared.get("seed"))}

    def on_block(counts: Floats, weight: Floats, recipe: Recipe) -> list[Floats]:
        return [counts, *cell_scores(counts, weight, recipe, loss)]

    scores, rows, first = {}, {}, None
    for name, options in fits.items():
        if own := [option for option in options if option in _SHARED]:
            raise ValueError(
                f"The fit {name!r} sets {listing(own)}, which all fits must share for their scores "
                "to be comparable. Pass that to compare itself."
            )
        for option in [*shared, *options]:
            check_choice("An option of fit", option, _OPTIONS)
        job = fitting.prepare(counts, **(shared | dict(options)))
        for dim in set(counts.dims) - set(job.layout.dims):
            check_no_totals(counts.get_index(dim), dim)  # they would count everything twice
        x, beta, by_cell = _load_together(job.map(on_block, [BY_CELL, BY_TABLE, BY_CELL]))
        first = job.counts.copy(data=x.data) if first is None else first
        scores[name] = aligned(
            job.counts.copy(data=by_cell.data), first, "scores", np.nan
        ).to_numpy()
        tuned = job.recipe.beta is None or len(job.recipe.members) > 1 or bool(job.recipe.auto_axes)
        rows[name] = {"beta": float(beta.mean()), "tuned": tuned}
    assert first is not None
    return _ranked(scores, first.to_numpy(), pd.DataFrame.from_dict(rows, orient="index"))


def _load_together(variables: list[xr.Variable]) -> list[xr.DataArray]:
    return list(xr.Dataset(dict(enumerate(variables))).load().data_vars.values())


def _ranked(scores: dict[Any, Floats], counts: Floats, details: pd.DataFrame) -> pd.DataFrame:
    scored = ~np.isnan(next(iter(scores.values())))
    if not scored.any():
        raise ValueError("Cross-validation needs a table with at least two observations.")
    x = counts[scored]

    def mean_and_error(by_cell: Floats) -> tuple[float, float]:
        mean = np.average(by_cell[scored], weights=x)
        return mean, np.sqrt(np.average((by_cell[scored] - mean) ** 2, weights=x) / (x.sum() - 1))

    best = min(scores.values(), key=mean_and_error)
    table = pd.DataFrame(
        [(*mean_and_error(own), *mean_and_error(own - best)) for own in scores.values()],
        details.index,
        ["cv_score", "se", "score_diff", "dse"],
    )
    table = table.join(details).sort_values("cv_score", kind="stable")
    table.insert(0, "rank", range(len(table)))
    table.attrs["note"] = _OPTIMISM
    return table
