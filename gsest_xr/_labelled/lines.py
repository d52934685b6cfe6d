"""The line that a dimension's labels imply: sorted by value, with its holes filled."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from gsest_xr._labelled import text
from gsest_xr._labelled.labels import Index, as_index, is_text, values_of
from gsest_xr._labelled.messages import MOST_CELLS, listing, show, warn
from gsest_xr._types import Ints

_TOTALS = {"all", "total", "totals", "sum", "grand total", "overall"}


def check_no_totals(index: Index, name: Hashable) -> None:
    if index.dtype.kind != "O":
        return
    for label in index.tolist():
        if isinstance(label, str) and label.strip().lower() in _TOTALS:
            raise ValueError(
                f"{name!r} has the label {label!r}, which looks like the table's totals. Leave "
                f"out margins=True, or use .drop_sel({{{name!r}: {label!r}}}). If it is a cell "
                f"like the others, list the labels in order={{{name!r}: [...]}}."
            )


def is_ranked(index: Index) -> bool:
    """Say whether `index` is an ordered Categorical, whose categories are the line."""
    return isinstance(index, pd.CategoricalIndex) and bool(getattr(index, "ordered", False))


def by_value(index: Index, name: Hashable) -> "Index | None":
    """Return the labels from least to greatest, or None if they have no such order."""
    if is_ranked(index):
        return values_of(index.categories)  # type: ignore[attr-defined]
    index = values_of(index)
    if is_text(index):
        positions = text.sequence(index.tolist())
        return None if positions is None else index.take(positions)
    if isinstance(index, pd.IntervalIndex) and index.is_overlapping:
        raise ValueError(
            f"The intervals of {name!r} overlap: {listing(index)}. Count in disjoint intervals, "
            f"or list them in order={{{name!r}: [...]}}."
        )
    if index.dtype == object and pd.api.types.infer_dtype(index).startswith("mixed"):
        odd = [label for label in index if isinstance(label, str | tuple)]
        if odd and len(odd) < len(index):  # such as 0, 1, 2, "3+"
            positions = text.sequence([str(label) for label in index])
            if positions is None:
                raise ValueError(
                    f"{name!r} mixes numbers with the labels {listing(odd)}. Drop those if they "
                    f"are totals or unknowns, or list all labels in order={{{name!r}: [...]}}."
                )
            return index.take(positions)
        if odd:
            return None
    return index if index.is_monotonic_increasing else index.sort_values()


def without_holes(line: Index, name: Hashable, room: int, quiet: bool) -> Index:
    """Add the values missing from a sorted `line` of whole steps, if `room` allows."""
    ticks = _ticks(line)
    if ticks is None or len(ticks) < 3 or ticks[-1] - ticks[0] == len(ticks) - 1:
        return line
    steps = np.diff(ticks)
    step = int(np.gcd.reduce(steps))
    # Uneven bin centres, months and clock readings have no smallest step to fill in.
    if line.dtype.kind in "fmM" and (steps.min() != step or (line.dtype.kind == "f" and step > 1)):
        return line
    size = (int(ticks[-1]) - int(ticks[0])) // step + 1
    if size == len(line):
        return line

    widest = int(steps.argmax())
    hole = f"the widest hole lies between {show(line[widest])} and {show(line[widest + 1])}"
    if size > room:
        raise ValueError(
            f"Filling the holes in {name!r} takes {size:,} labels, which puts the table over the "
            f"limit of {MOST_CELLS:,} cells; {hole}. Drop mistyped values or select a range, as "
            f"in .sortby({name!r}).sel({{{name!r}: slice(low, high)}}), or pass gaps='keep'."
        )
    if not quiet:
        warn(
            f"{name!r} lacks {size - len(line):,} of the {size:,} evenly spaced values from "
            f"{show(line[0])} to {show(line[-1])}; {hole}. They are added as empty cells. Pass "
            "gaps='fill' to accept that, or gaps='keep' if they cannot occur."
        )
    return _from_ticks(range(int(ticks[0]), int(ticks[-1]) + 1, step), line)


def _ticks(line: Index) -> Ints | None:
    if isinstance(line, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        return np.asarray(line.astype("int64"))
    if is_text(line):
        spelled = line.str.fullmatch(r"\s*(0|-?[1-9][0-9]{0,14})\s*").all()
        return np.array([int(label) for label in line]) if spelled else None
    if line.dtype.kind not in "iuf" or not max(abs(float(line[0])), float(line[-1])) < 2**62:
        return None
    if line.dtype.kind == "f" and (line % 1).any():
        return None
    return np.asarray(line, np.int64)


def _from_ticks(ticks: range, like: Index) -> Index:
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(np.array(ticks), freq=like.freqstr)
    if is_text(like):
        spelling = {int(label): label for label in like}
        return as_index(spelling.get(tick, str(tick)) for tick in ticks)
    filled = pd.RangeIndex(ticks.start, ticks.stop, ticks.step)
    return filled if like.dtype.kind in "iu" else filled.astype(like.dtype)
