"""Find the labels that a sorted line skips, because nothing was counted there."""

import re
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gsest_xr._labelled.inputs.labels import spelling
from gsest_xr._labelled.inputs.labels.indexes import Index, as_index, is_text
from gsest_xr._labelled.inputs.limits import MOST_CELLS
from gsest_xr._labelled.messages import show, warn
from gsest_xr._types import Ints

_NUMBERED = re.compile(r"(|\D*[^\W\d][ _-]?)([-+]?[0-9]{1,15})(\.0|| ?[^\W\d]+)")
# A line's labels as rising whole numbers, and the way back from such numbers to labels.
_Scale = tuple[Ints, Callable[[Any], Index]]


class _Holes(NamedTuple):
    """A line has `size` cells once filled, and its widest hole comes after label `widest`."""

    size: int
    widest: int
    fill: Callable[[], Index]


def without_holes(line: Index, name: Hashable, room: int, asked: bool) -> Index:
    """Add the values or intervals missing from a sorted `line`, if `room` allows.

    That draws a warning, unless it was `asked` for.
    """
    holes = _find(line, name, asked)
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
    if not asked:
        warn(
            f"{name!r} lacks {holes.size - len(line):,} of the {holes.size:,} labels from "
            f"{show(line[0])} to {show(line[-1])}; the widest hole lies between {before} and "
            f"{after}. They are added as empty cells. Pass gaps='fill' to accept that, or "
            "gaps='keep' if they cannot occur."
        )
    return holes.fill()


def _find(line: Index, name: Hashable, asked: bool) -> _Holes | None:
    if isinstance(line, pd.IntervalIndex):
        return _between_intervals(line)
    if is_text(line):
        return _between_spelled_intervals(line) or _between_spelled_numbers(line, asked)
    return _between_steps(_scale(line, name))


def _between_intervals(line: Any) -> _Holes | None:
    """Fill each hole with bins of the common width or, if there is none, with one bin."""
    if line.closed in ("both", "neither") or line.left.dtype.kind not in "iuf" or len(line) < 2:
        return None
    start, end, width = line.right[:-1].to_numpy(), line.left[1:].to_numpy(), line.length.min()
    pieces = (end - start > 1e-9 * width).astype(np.int64)
    if np.isfinite(width) and np.allclose(line.length[np.isfinite(line.length)], width, rtol=0.02):
        bins = (end - start) / width
        pieces *= (
            np.where(abs(bins - np.rint(bins)) < 0.1, np.rint(bins), 1).clip(1, 1e15).astype(int)
        )

    def fill() -> Index:
        added = []
        for hole in np.flatnonzero(pieces):
            edges = np.linspace(start[hole], end[hole], pieces[hole] + 1)
            edges[1:-1] = edges[1:-1].round(12)
            added.append(pd.IntervalIndex.from_breaks(edges.astype(start.dtype), line.closed))
        return as_index(line.append(added).sort_values())

    return _Holes(len(line) + int(pieces.sum()), int((end - start).argmax()), fill)


def _between_steps(scale: _Scale | None) -> _Holes | None:
    if scale is None:
        return None
    ticks, label = scale
    if len(ticks) < 3 or ticks[-1] - ticks[0] == len(ticks) - 1:
        return None
    steps = np.diff(ticks)
    filled = range(int(ticks[0]), int(ticks[-1]) + 1, int(np.gcd.reduce(steps)))
    return _Holes(len(filled), int(steps.argmax()), lambda: label(pd.RangeIndex(filled)))


def _scale(line: Any, name: Hashable) -> _Scale | None:
    if isinstance(line, pd.PeriodIndex):
        return np.asarray(line.astype("int64")), lambda t: pd.PeriodIndex.from_ordinals(
            t.to_numpy(), freq=line.freqstr
        )
    if line.dtype.kind in "mM":
        return _time_scale(line)
    if line.dtype.kind not in "iuf" or not max(abs(float(line[0])), float(line[-1])) < 2**62:
        return None
    if line.dtype.kind in "iu":
        return np.asarray(line, np.int64), as_index
    # Integers turn into floats beside a NaN. Histograms name their bin centres "..._bin".
    if (line % 1).any() or str(name).endswith("_bin"):
        return None
    return np.asarray(line, np.int64), lambda ticks: ticks.astype(line.dtype)


def _time_scale(line: Any) -> _Scale | None:
    """Count dates in calendar months or days where they allow it, whatever the clocks do."""
    if line.freq is not None:  # regular by construction, as business days are
        return None
    if line.dtype.kind == "M" and len(set(line.time)) == 1:
        start, local = line[0].tz_localize(None), line.tz_localize(None)
        if line.is_month_end.all() or line.day.nunique() == 1:
            month = pd.offsets.MonthEnd() if line.is_month_end.all() else pd.DateOffset(months=1)
            ticks = (line.year - start.year) * 12 + line.month - start.month
            return np.asarray(ticks, np.int64), lambda t: _like(
                [start + month * k for k in t], line
            )
        days = np.asarray((local - start).days, np.int64)
        return days, lambda t: _like(start + pd.to_timedelta(t, "D"), line)
    ticks = np.asarray(line.astype("int64"))
    if ((line - line[0]).to_numpy() % np.timedelta64(1, "s")).any() and not _has_unit_step(ticks):
        return None  # readings of a clock, which have no steps
    return ticks, lambda t: line[0] + pd.to_timedelta(t - ticks[0], line.unit)


def _has_unit_step(ticks: Ints) -> bool:
    return bool(np.diff(ticks).min() == np.gcd.reduce(np.diff(ticks)))


def _like(local: Any, line: Any) -> Index:
    clock: Any = {"nonexistent": "shift_forward", "ambiguous": np.ones(len(local), bool)}
    return as_index(pd.DatetimeIndex(local).tz_localize(line.tz, **clock).as_unit(line.unit))


def _between_spelled_intervals(line: Index) -> _Holes | None:
    """Read labels such as ``"(0, 10]"``, in which a fit keeps its intervals."""
    ends = [span for span in map(spelling.interval, line) if span]
    if len(ends) < len(line) or pd.IntervalIndex.from_tuples(ends).is_overlapping:
        return None
    left, right = line[len(line) // 2].strip()[0], line[len(line) // 2].strip()[-1]
    holes = _between_intervals(pd.IntervalIndex.from_tuples(ends))
    if holes is None or left + right not in ("(]", "[)"):
        return None
    written = dict(zip(ends, line, strict=True))

    def fill() -> Index:
        spans = ((interval.left, interval.right) for interval in holes.fill())
        return as_index(written.get(s, f"{left}{s[0]:.12g}, {s[1]:.12g}{right}") for s in spans)

    return holes._replace(fill=fill)


def _between_spelled_numbers(line: Index, asked: bool) -> _Holes | None:
    """Read "7", "07" and "7.0", between any open ends. "D7" may be a code, so only if `asked`."""
    labels = [str(label).strip() for label in line]
    found = [_NUMBERED.fullmatch(label) for label in [*labels[:-1], labels[-1].removesuffix("+")]]
    start, stop = int(not found[0]), len(found) - int(not found[-1])
    parts = [match.groups() for match in found[start:stop] if match]
    ticks = np.array([int(number) for _, number, _ in parts], np.int64)
    if len(parts) < max(3, stop - start) or (np.diff(ticks) <= 0).any():
        return None
    prefix, first, suffix = parts[0][0], parts[0][1], parts[-2][2]
    if (prefix or suffix not in ("", ".0")) and not asked:
        return None
    digits = len(first) if first.startswith("0") else 0
    written = dict(zip(ticks.tolist(), line[start:stop], strict=True))

    def label(filled: Index) -> Index:
        inner = (written.get(tick, f"{prefix}{tick:0{digits}}{suffix}") for tick in filled)
        return as_index([*line[:start], *inner, *line[stop:]])

    holes = _between_steps((ticks, label))
    return holes and _Holes(holes.size + len(line) - len(ticks), holes.widest + start, holes.fill)
