"""Warnings about counts that can be fitted, but probably not as the user meant."""

import numpy as np

from gsest_xr._estimation import direction
from gsest_xr._estimation.estimate import Recipe, seconds_to_refit
from gsest_xr._labelled.messages import show, warn
from gsest_xr._labelled.tables import Block
from gsest_xr._types import Floats

_PATIENCE_IN_SECONDS = 60


def raise_doubts(block: Block, counts: Floats, weight: Floats, recipe: Recipe) -> None:
    seconds = seconds_to_refit(counts, recipe)
    if recipe.folds is None and seconds > _PATIENCE_IN_SECONDS:
        warn(
            "This target has no fast leave-one-out, so it is refitted once for each occupied "
            f"cell, which may take some {seconds / 60:,.0f} minute(s) for a table. Pass cv=10 to "
            "refit only ten times."
        )
    if not any(member.name in ("isotonic", "rearrangement") for member in recipe.members):
        return
    for axis in recipe.order.axes:
        if axis not in recipe.auto_axes:
            _check_direction(block, counts, weight, recipe, axis)
    _check_negative_labels(block, counts)


def _check_direction(
    block: Block, counts: Floats, weight: Floats, recipe: Recipe, axis: int
) -> None:
    against = direction.runs_against(counts, weight, recipe.order, axis)
    if against.any():
        name, stated = block.layout.names[axis], recipe.order.directions[axis]
        other = "increasing" if stated == "decreasing" else "decreasing"
        warn(
            f"The counts plainly run against direction={stated!r} along {name!r}"
            f"{block.tables(against)}. Did you mean direction={{{name!r}: {other!r}}}?"
        )


def _check_negative_labels(block: Block, counts: Floats) -> None:
    """A few negative delays, which are errors of record, would become the order's start."""
    axes = block.layout.axes
    for position, axis in enumerate(axes):
        labels = block.labels[axis.dim]
        if axis.directions != ("decreasing",) or axis.cell is not None or not axis.is_line:
            continue
        if labels.dtype.kind not in "ifm" or not labels.is_monotonic_increasing:
            continue
        below = (
            int(labels.searchsorted(labels[0] * 0)) if np.isfinite(labels[:1].to_numpy()[0]) else 0
        )
        if not 0 < below < len(labels):
            continue
        tables = counts.reshape(-1, *(other.size for other in axes))
        margin = np.moveaxis(tables, position + 1, 0).reshape(axis.size, -1).sum(axis=1)
        early, peak = margin[:below].sum(), margin[below:].max()
        if early < margin.sum() / 4 and peak > 10 + 4 * early / below:
            warn(
                f"{axis.dim!r} has negative labels, which hold {early:,.0f} of {margin.sum():,.0f} "
                f"counts, so the order says that {show(labels[0])} is the most probable. If they "
                f"are errors, drop them with .sel({{{axis.dim!r}: slice(0, None)}}) on the sorted "
                "table; if they are real, consider target='auto'."
            )
