"""Rank several ways to fit one table by cross-validation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._estimation.estimate import Recipe, cell_scores
from gsest_xr._estimation.losses import LOSSES
from gsest_xr._labelled.calls.fit import prepare
from gsest_xr._labelled.inputs.alignment import aligned
from gsest_xr._labelled.inputs.arguments import check_choice, check_seed
from gsest_xr._labelled.inputs.blocks import BY_CELL, BY_TABLE
from gsest_xr._labelled.inputs.labels.door import normalised
from gsest_xr._labelled.inputs.labels.sequence import check_no_totals
from gsest_xr._labelled.messages import listing
from gsest_xr._types import Floats

_SHARED = ("dim", "cv", "seed", "measure", "n")


_OPTIONS = ("order", "direction", "loss", "target", "beta", "support", "gaps", *_SHARED)


_OPTIMISM = "Scores at tuned weights are slightly optimistic: the same data chose the weights."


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
    counts = normalised(counts)
    # Fits may sort the cells differently, so their scores are paired by label.
    counts = counts.assign_coords(
        {d: counts.get_index(d) for d in counts.dims if d not in counts.xindexes}
    )
    shared = {"loss": loss, **shared, "seed": check_seed(shared.get("seed"))}

    def on_block(counts: Floats, measure: Floats, recipe: Recipe) -> list[Floats]:
        return [counts, *cell_scores(counts, measure, recipe, loss)]

    scores, rows, first = {}, {}, None
    for name, options in fits.items():
        if own := [option for option in options if option in _SHARED]:
            raise ValueError(
                f"The fit {name!r} sets {listing(own)}, which all fits must share for their scores "
                "to be comparable. Pass that to compare itself."
            )
        for option in [*shared, *options]:
            check_choice("An option of fit", option, _OPTIONS)
        job = prepare(counts, **(shared | dict(options)))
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
