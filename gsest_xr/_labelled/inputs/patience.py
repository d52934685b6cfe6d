"""Warnings that come before a long wait."""

from gsest_xr._estimation.fitting.estimate import Recipe, seconds_to_refit
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._labelled.inputs.blocks import Block
from gsest_xr._labelled.messages import warn

_PATIENCE_IN_SECONDS = 60


def announce(seconds: float, work: str, mend: str) -> None:
    if seconds > _PATIENCE_IN_SECONDS:
        warn(f"{work} may take some {seconds / 60:,.0f} minute(s). {mend}")


def announce_refits(block: Block, sample: Sample, recipe: Recipe) -> None:
    tables = f"these {len(sample.n):,} tables" if block.batch else "this table"
    mend = "Lower cv=, or use" if recipe.folds else "Pass cv=10 to refit only ten times, or use"
    announce(
        seconds_to_refit(sample, recipe),
        f"Cross-validation has no shortcut here, and its refits of {tables}",
        f"{mend} fewer cells or a simpler target.",
    )
