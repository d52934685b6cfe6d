"""Decide the cells of one column, and which of them each value falls in."""

import numbers
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gsest_xr._labelled.counting.quantiles import quantiles
from gsest_xr._labelled.counting.rows import Rows
from gsest_xr._labelled.inputs.arguments import check_integer
from gsest_xr._labelled.inputs.labels import spelling
from gsest_xr._labelled.inputs.labels.holes import without_holes
from gsest_xr._labelled.inputs.labels.indexes import (
    Index,
    as_index,
    check_distinct,
    is_text,
    locate,
    values_of,
)
from gsest_xr._labelled.inputs.limits import MOST_CELLS, check_size
from gsest_xr._labelled.messages import listing, show, warn
from gsest_xr._types import Floats, Ints

_TIME_STEPS = ("D", "h", "min", "s", "ms", "us", "ns")


class Cells(NamedTuple):
    """`find` returns the position among `labels` of each value, or -1."""

    labels: Index
    find: Callable[["pd.Series[Any]"], Ints]


def from_levels(rows: Rows, name: Hashable, levels: Any) -> Cells:
    if isinstance(levels, str | numbers.Number | set):
        raise TypeError(f"levels must list the labels of {name!r} in order, not be {levels!r}.")
    if isinstance(levels, range):
        check_size(len(levels), f"{name!r} has too many levels", "Use bins=.")
    labels = values_of(as_index(levels))
    check_distinct(labels, f"levels of {name!r}", "List each label once.")
    even = labels.dtype.kind in "iufmM" and len(np.unique(np.diff(labels))) <= 1
    if even and labels.is_monotonic_increasing:
        return _listed(labels)
    return _listed(pd.CategoricalIndex(labels, labels, ordered=True))  # so that a fit keeps them


def from_values(rows: Rows, name: Hashable) -> Cells:
    """Use a categorical's levels, the full range of whole numbers or times, or the values seen."""

    def distinct(frame: pd.DataFrame, weight: Floats) -> Index:
        seen = as_index(frame[name].drop_duplicates())
        if isinstance(seen, pd.CategoricalIndex):
            return pd.CategoricalIndex(seen.categories, dtype=seen.dtype)
        seen = values_of(seen)
        if seen.dtype.kind == "f" and (odd := ~np.isfinite(seen) | (np.rint(seen) != seen)).any():
            raise ValueError(
                f"{name!r} has continuous values, such as {seen[odd][0]}. "
                "Pass bins= or quantiles=, or levels= if these are the only values."
            )
        return seen

    first, *others = rows.map_complete(distinct)
    seen = first.append([other for other in others if len(other)]).unique()
    if isinstance(seen, pd.CategoricalIndex) or not len(seen):
        return _listed(seen)
    seen = as_index(seen)
    if seen.dtype.kind in "iufm":
        return _listed(_full_range(seen, name))
    if isinstance(seen, pd.DatetimeIndex | pd.PeriodIndex):
        return _listed(without_holes(seen.sort_values(), name, MOST_CELLS, asked=True))
    check_distinct(seen, repr(name), "Convert the column to one type, numbers or text.")
    seen = seen.sort_values(
        key=lambda labels: labels.map(str) if labels.dtype == object else labels
    )
    positions = spelling.sequence(seen.tolist()) if is_text(seen) else None
    return _listed(seen if positions is None else seen.take(positions))


def from_bins(rows: Rows, name: Hashable, bins: Any) -> Cells:
    if isinstance(bins, pd.IntervalIndex):
        if bins.is_overlapping:
            raise ValueError(f"The bins of {name!r} overlap: {listing(bins)}. Make them disjoint.")
        return Cells(bins, lambda column: np.asarray(bins.get_indexer(pd.Index(column))))
    if np.ndim(bins) == 0:
        count = check_integer("bins, unless a list of edges,", bins, 1)
        check_size(count, f"{name!r} has too many bins", "Use fewer.")
        ends = _quantile_edges(rows, name, np.array([0.0, 1.0]))
        return _between(np.linspace(ends[0], ends[1], count + 1), name, _time_type(rows, name))
    edges = values_of(as_index(bins))
    if edges.dtype.kind not in "iufmM" or len(edges) < 2 or not edges.is_monotonic_increasing:
        raise ValueError(
            f"bins of {name!r} must be two or more rising edges, not {listing(edges)}."
        )
    time = _time_type(rows, name)
    if (time is None) != (edges.dtype.kind in "iuf"):
        raise TypeError(f"bins of {name!r} must be of the column's type, not {edges.dtype}.")
    if (getattr(time, "tz", None) is None) != (getattr(edges, "tz", None) is None):
        raise TypeError(
            f"Give both {name!r} and its bins a time zone, or neither: use tz_localize."
        )
    _check_lowest_edge(rows, name, edges)
    return _between(_numbers(edges.to_series(), name), name, time, whole=edges.dtype.kind in "iu")


def from_quantiles(rows: Rows, name: Hashable, given: Any) -> Cells:
    if np.ndim(given) == 0:
        count = check_integer("quantiles, unless a list of probabilities,", given, 1)
        levels = np.arange(count + 1) / count
    else:
        levels = np.asarray(given, float)
        if len(levels) < 2 or not (np.diff(levels) > 0).all() or levels[0] < 0 or levels[-1] > 1:
            raise ValueError(
                f"quantiles must rise from 0 or more to 1 or less, not {listing(levels)}."
            )
    return _between(_quantile_edges(rows, name, levels), name, _time_type(rows, name))


def _check_lowest_edge(rows: Rows, name: Hashable, edges: Index) -> None:
    """With whole numbers, a first bin that holds both its edges is wider than its label says."""
    low = _numbers(edges.to_series(), name)[0]
    if not low.is_integer() or edges.dtype.kind == "M":
        return
    tied = sum(rows.map_complete(lambda frame, w: w[_numbers(frame[name], name) == low].sum()))
    if tied > 1:
        warn(
            f"{tied:,.0f} values of {name!r} equal the lowest edge, and are counted in the bin "
            f"({edges[0]}, {edges[1]}]. For a true label and width, start bins= one step lower, "
            "or pass a pd.IntervalIndex that is closed on the left."
        )


def _listed(labels: Index) -> Cells:
    def find(column: "pd.Series[Any]") -> Ints:
        codes, seen = pd.factorize(column)
        return np.append(locate(as_index(seen), labels), -1)[codes]

    return Cells(labels, find)


def _full_range(seen: Index, name: Hashable) -> Index:
    low, high = seen.min(), seen.max()
    step: Any = 1
    if seen.dtype.kind == "m":
        steps = (pd.Timedelta(f"1{unit}") for unit in _TIME_STEPS)
        step = next(s for s in steps if not (seen % s).to_numpy().astype(bool).any())
    else:
        low, high = int(low), int(high)
    size = (high - low) // step + 1
    check_size(
        size,
        f"{name!r} runs from {show(low)} to {show(high)}, which takes too many cells",
        "Drop mistyped values, or choose the cells with levels= or bins=.",
    )
    if seen.dtype.kind == "m":
        return as_index(low + pd.to_timedelta(np.arange(size) * step.to_timedelta64()))
    return pd.RangeIndex(low, high + 1)


def _time_type(rows: Rows, name: Hashable) -> Any:
    """Return a time or duration from the column, or None if it holds neither."""
    firsts = rows.map_complete(lambda frame, weight: frame[name].iloc[:1].tolist())
    first = next((value for values in firsts for value in values), None)
    return first if isinstance(first, pd.Timedelta | pd.Timestamp) else None


def _numbers(column: "pd.Series[Any]", name: Hashable) -> Floats:
    """Return the values as floats; times and durations are in microseconds."""
    if column.dtype.kind in "mM":
        ticks = column.dt.as_unit("us").astype("int64").to_numpy(float)
        return np.where(column.isna(), np.nan, ticks)
    column = column.infer_objects()
    if column.dtype.kind not in "iufb" and column.notna().any():
        raise TypeError(
            f"{name!r} holds {column.dtype} values, which cannot be binned. Convert them with "
            "pd.to_numeric or pd.to_datetime, or name the columns to bin in a mapping, as in "
            "bins={column: 10}."
        )
    return column.to_numpy(float, na_value=np.nan)


def _quantile_edges(rows: Rows, name: Hashable, levels: Floats) -> Floats:
    edges = quantiles(rows, lambda frame: _numbers(frame[name], name), levels)
    if not len(edges):
        raise ValueError(f"No complete row has a finite {name!r}, so there is nothing to count.")
    return edges


def _between(edges: Floats, name: Hashable, time: Any, whole: bool = False) -> Cells:
    """Bins hold their right edge, and the first also its left."""
    distinct = np.unique(edges)
    if len(distinct) < 2:
        raise ValueError(f"All edges of {name!r} are {edges[0]:g}. Count it without bins.")
    if len(distinct) < len(edges):
        warn(
            f"Some edges of {name!r} are tied, so its {len(edges) - 1} bins are merged into "
            f"{len(distinct) - 1}, which hold unequal shares. Use fewer, or give edges in bins=."
        )

    def find(column: "pd.Series[Any]") -> Ints:
        x = _numbers(column, name)
        inside = (x >= distinct[0]) & (x <= distinct[-1])
        return np.where(inside, (np.searchsorted(distinct, x) - 1).clip(0), -1)

    shown: Any
    if isinstance(time, pd.Timedelta):
        shown = pd.to_timedelta(distinct, unit="us")
    elif time is not None:
        shown = pd.to_datetime(distinct, unit="us", utc=True).tz_convert(time.tz)
    elif whole:
        shown = distinct.astype(np.int64)
    else:
        digits = 2 - np.floor(np.log10(min(np.diff(distinct).min(), 1)))
        shown = distinct.round(max(3, int(digits)))
    return Cells(pd.IntervalIndex.from_breaks(shown), find)
