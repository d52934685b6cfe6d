"""Warnings about counts that can be fitted, but probably not as the user meant."""

import numpy as np

from gsest_xr._estimation import direction
from gsest_xr._estimation.estimate import Recipe
from gsest_xr._labelled.inputs.blocks import Block
from gsest_xr._labelled.messages import show, warn
from gsest_xr._types import Floats


def raise_doubts(block: Block, counts: Floats, measure: Floats, recipe: Recipe) -> None:
    if not any(member.name in ("isotonic", "rearrangement") for member in recipe.members):
        return
    for axis in recipe.order.axes:
        if axis not in recipe.auto_axes and not _check_negative_labels(block, counts, axis):
            _check_direction(block, counts, measure, recipe, axis)


def _check_direction(
    block: Block, counts: Floats, measure: Floats, recipe: Recipe, axis: int
) -> None:
    against = direction.runs_against(counts, measure, recipe.order, axis)
    if against.any():
        name, stated = block.layout.names[axis], recipe.order.directions[axis]
        other = "increasing" if stated == "decreasing" else "decreasing"
        warn(
            f"The counts plainly run against direction={stated!r} along {name!r}"
            f"{block.tables(against)}. Did you mean direction={{{name!r}: {other!r}}}?"
        )


def _check_negative_labels(block: Block, counts: Floats, axis: int) -> bool:
    """Warn if a few negative values, such as misrecorded delays, would start the order."""
    layout, name = block.layout, block.layout.names[axis]
    labels = block.labels.get(name)
    if labels is None or labels.dtype.kind not in "ifm" or layout.directions[axis] != "decreasing":
        return False
    (line,) = (each for each in layout.axes if each.dim == name)
    below = np.count_nonzero(labels.to_numpy() < np.zeros((), labels.to_numpy().dtype))
    if not (line.is_line and labels.is_monotonic_increasing and 0 < below < len(labels)):
        return False
    margin = layout.order.margin(counts, axis).sum(axis=0)
    early = margin[:below].sum()
    if early >= margin.sum() / 4 or margin[below] <= 10 + 4 * early / below:
        return False
    warn(
        f"{name!r} has negative labels, which hold {early:,.0f} of {margin.sum():,.0f} counts, so "
        f"the order says that {show(labels[0])} is the most probable. If they are errors, drop "
        f"them with .sel({{{name!r}: slice(0, None)}}) on the sorted table; if they are real, "
        "consider target='auto'."
    )
    return True
