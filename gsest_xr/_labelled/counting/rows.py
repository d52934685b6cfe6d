"""Rows of observations, visited one partition at a time."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gsest_xr._labelled.counting import frames
from gsest_xr._labelled.inputs.labels.door import Index, as_index
from gsest_xr._labelled.messages import listing
from gsest_xr._types import Bools, Floats

R = TypeVar("R")


class Partition(NamedTuple):
    """The `columns` and `weight` of the rows that are complete.

    For the others, `missing` has a row of flags for each column, and `missing_weight` the weights.
    """

    columns: dict[Hashable, Index]
    weight: Floats
    missing: Bools
    missing_weight: Floats


@dataclass(frozen=True)
class Rows:
    """`partitions` are in memory, or else are Dask's promises."""

    partitions: Sequence[Any]
    weighted: bool

    def map(self, function: Callable[[Partition], R]) -> list[R]:
        if isinstance(self.partitions[0], Partition):
            return [function(part) for part in self.partitions]
        from dask.base import compute
        from dask.delayed import delayed

        return list(compute(*map(delayed(function), self.partitions)))

    @cached_property
    def fractional(self) -> bool:
        """Whether any weight is fractional, so that each row is one observation."""
        return self.weighted and any(
            self.map(lambda part: (part.weight % 1).any() or (part.missing_weight % 1).any())
        )


def check_names(data: Any, columns: list[Hashable], weights: Hashable | None) -> list[Hashable]:
    """Return the names of all the columns that counting needs."""
    known, needed = frames.names_in(data), _needed(columns, weights)
    if not all(isinstance(name, Hashable) for name in needed):
        raise TypeError("columns and weights take the names of columns, not their values.")
    if unknown := [name for name in needed if name not in known]:
        raise ValueError(f"data has no column {listing(unknown)}; it has {listing(known, 20)}.")
    if not columns or len(set(needed)) < len(needed) or any(known.count(n) > 1 for n in needed):
        raise ValueError(f"Name at least one column, and each just once, not {listing(needed)}.")
    return needed


def _needed(columns: list[Hashable], weights: Hashable | None) -> list[Hashable]:
    return columns if weights is None else [*columns, weights]


def read(data: Any, columns: list[Hashable], weights: Hashable | None) -> Rows:
    """Select the columns of a frame, or flatten the variables of a Dataset."""
    found = frames.partitions(data, _needed(columns, weights))
    prepare = partial(_prepared, columns, weights)
    if isinstance(found[0], pd.DataFrame):
        return Rows([prepare(frame) for frame in found], weights is not None)
    from dask.delayed import delayed

    rows = Rows([delayed(prepare)(frame) for frame in found], weights is not None)
    if frames.is_dask_frame(data):  # which turns ``datetime.date`` objects into text
        text = [name for name in columns if isinstance(data[name].dtype, pd.StringDtype)]
        readable = rows.map(partial(_names_of_dates, text)) if text else []
        if dates := [name for name in text if all(name in names for names in readable)]:
            parts = [delayed(partial(_with_dates, dates))(part) for part in rows.partitions]
            return Rows(parts, rows.weighted)
    return rows


def _prepared(names: list[Hashable], weights: Hashable | None, frame: pd.DataFrame) -> Partition:
    frame = frames.workable(frame)
    weight = np.ones(len(frame)) if weights is None else weights_of(frame[weights])
    missing = np.array([_missing(frame[name]) for name in names])
    lost = np.asarray(missing.any(axis=0))
    # Missing values go first, since they would turn whole numbers and booleans into other types.
    complete = frame.loc[~lost] if lost.any() else frame
    columns = {name: as_index(complete[name]) for name in names}
    return Partition(columns, weight[~lost], missing[:, lost], weight[lost])


def _missing(column: "pd.Series[Any]") -> Bools:
    if column.dtype.kind == "f":  # Arrow tells NaN from null
        return np.isnan(column.to_numpy(float, na_value=np.nan))  # type: ignore[no-any-return]
    return column.isna().to_numpy()


def _dates(column: Index) -> Index:
    return pd.to_datetime(column, format="%Y-%m-%d", errors="coerce").as_unit("s")


def _names_of_dates(names: list[Hashable], part: Partition) -> list[Hashable]:
    return [name for name in names if not _dates(part.columns[name].unique()).hasnans]


def _with_dates(names: list[Hashable], part: Partition) -> Partition:
    return part._replace(
        columns=part.columns | {name: _dates(part.columns[name]) for name in names}
    )


def weights_of(column: "pd.Series[Any]") -> Floats:
    values = as_index(column)
    weight = pd.to_numeric(values.to_series(), errors="coerce").to_numpy(float, na_value=np.nan)
    odd = ~((weight >= 0) & (weight < 2**53)) | (values.dtype.kind in "mM")
    if odd.any():
        raise ValueError(
            f"The column {column.name!r} must hold whole, non-negative counts or non-negative "
            f"weights, but it has {listing(column[odd])}. Correct or drop those rows."
        )
    return weight
