"""The line that a dimension's labels imply: sorted by value, with its holes filled."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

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


class _Holes(NamedTuple):
    """A line has `size` cells once filled, and its widest hole comes after label `widest`."""

    size: int
    widest: int
    fill: Callable[[], Index]


def without_holes(line: Index, name: Hashable, room: int, quiet: bool) -> Index:
    """Add the values or intervals missing from a sorted `line`, if `room` allows."""
    holes = _between_intervals(line) if isinstance(line, pd.IntervalIndex) else _between_steps(line)
    if holes is None or holes.size == len(line):
        return line
    before, after = (show(label) for label in line[holes.widest : holes.widest + 2])
    if holes.size > room:
        raise ValueError(
            f"Filling the holes in {name!r} takes {holes.size:,} labels, which puts the table over "
            f"the limit of {MOST_CELLS:,} cells; the widest lies between {before} and {after}. "
            f"Drop mistyped values or select a range, as in .sortby({name!r}).sel({{{name!r}: "
            "slice(low, high)}), or pass gaps='keep'."
        )
    if not quiet:
        warn(
            f"{name!r} lacks {holes.size - len(line):,} of the {holes.size:,} labels from "
            f"{show(line[0])} to {show(line[-1])}; the widest hole lies between {before} and "
            f"{after}. They are added as empty cells. Pass gaps='fill' to accept that, or "
            "gaps='keep' if they cannot occur."
        )
    return holes.fill()


def _between_steps(line: Index) -> _Holes | None:
    ticks = _ticks(line)
    if ticks is None or len(ticks) < 3 or ticks[-1] - ticks[0] == len(ticks) - 1:
        return None
    steps = np.diff(ticks)
    step = int(np.gcd.reduce(steps))
    # Uneven bin centres, months and clock readings have no smallest step to fill in.
    if line.dtype.kind in "fmM" and (steps.min() != step or (line.dtype.kind == "f" and step > 1)):
        return None
    filled = range(int(ticks[0]), int(ticks[-1]) + 1, step)
    return _Holes(len(filled), int(steps.argmax()), lambda: _from_ticks(filled, line))


def _between_intervals(line: Any) -> _Holes | None:
    """Fill each hole with bins of the common width or, if there is none, with one bin."""
    if line.closed in ("both", "neither") or line.left.dtype.kind not in "iuf" or len(line) < 2:
        return None
    start, end, width = line.right[:-1].to_numpy(), line.left[1:].to_numpy(), line.length.min()
    pieces = (end - start > 1e-9 * width).astype(np.int64)
    if np.allclose(line.length, width, rtol=0.02):
        pieces *= np.rint((end - start) / width).clip(1, 1e15).astype(np.int64)

    def fill() -> Index:
        added = []
        for hole in np.flatnonzero(pieces):
            edges = np.linspace(start[hole], end[hole], pieces[hole] + 1)
            edges[1:-1] = edges[1:-1].round(12)
            added.append(pd.IntervalIndex.from_breaks(edges.astype(start.dtype), line.closed))
        return as_index(line.append(added).sort_values())

    return _Holes(len(line) + int(pieces.sum()), int((end - start).argmax()), fill)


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
