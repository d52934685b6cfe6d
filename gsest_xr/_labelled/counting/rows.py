"""Rows of observations, visited one partition at a time."""

import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._labelled.messages import listing
from gsest_xr._types import Floats

R = TypeVar("R")


@dataclass(frozen=True)
class Rows:
    """`partitions` are DataFrames, or Dask's promises of them if `lazy`."""

    partitions: Sequence[Any]
    lazy: bool
    columns: list[Hashable]
    weights: Hashable | None

    def map(self, function: Callable[[pd.DataFrame, Floats], R]) -> list[R]:
        """Call `function` on each partition's rows and the count that each row stands for."""
        name = self.weights

        def visit(frame: pd.DataFrame) -> R:
            return function(frame, _weights(frame, name))

        if not self.lazy:
            return [visit(frame) for frame in self.partitions]
        from dask.base import compute
        from dask.delayed import delayed

        return list(compute(*map(delayed(visit), self.partitions)))

    def map_complete(self, function: Callable[[pd.DataFrame, Floats], R]) -> list[R]:
        """Do as `map`, on the rows that have no missing value."""
        columns = self.columns

        def visit(frame: pd.DataFrame, weight: Floats) -> R:
            kept = frame[columns].notna().all(axis=1).to_numpy()
            return function(frame.loc[kept], weight[kept])

        return self.map(visit)


def names_in(data: Any) -> list[Hashable]:
    if isinstance(data, xr.Dataset):
        return list(data.variables)
    if isinstance(data, pd.DataFrame) or _is_dask_frame(data):
        return list(data.columns)
    raise TypeError(
        f"data must be a DataFrame or a Dataset, not a {type(data).__name__}. "
        "Convert a Series with .to_frame(), and a DataArray with .to_dataset()."
    )


def read(data: Any, columns: list[Hashable], weights: Hashable | None) -> Rows:
    """Select the columns of a DataFrame, or flatten the variables of a Dataset."""
    known, needed = names_in(data), columns + ([] if weights is None else [weights])
    if not all(isinstance(name, Hashable) for name in needed):
        raise TypeError("columns and weights take the names of columns, not their values.")
    if unknown := [name for name in needed if name not in known]:
        raise ValueError(f"data has no column {listing(unknown)}; it has {listing(known, 20)}.")
    if not columns or len(set(needed)) < len(needed) or any(known.count(n) > 1 for n in needed):
        raise ValueError(f"Name at least one column, and each just once, not {listing(needed)}.")
    if isinstance(data, pd.DataFrame):
        return Rows([data[needed]], False, columns, weights)
    if _is_dask_frame(data):
        return Rows(data[needed].to_delayed(), True, columns, weights)

    bare = xr.Dataset({position: data[name].variable for position, name in enumerate(needed)})
    if not bare.chunks:
        frame = bare.to_dataframe() if bare.dims else bare.expand_dims("row").to_dataframe()
        return Rows([frame.set_axis(needed, axis=1)], False, columns, weights)
    from dask.delayed import delayed

    (bare,) = xr.broadcast(bare)
    bare = bare.transpose(*bare.dims).chunk().unify_chunks()
    blocks = [bare[position].data.to_delayed().ravel() for position in range(len(needed))]
    frames = [delayed(_frame)(needed, *parts) for parts in zip(*blocks, strict=True)]
    return Rows(frames, True, columns, weights)


def _is_dask_frame(data: object) -> bool:
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


def _frame(names: list[Hashable], *arrays: Any) -> pd.DataFrame:
    return pd.DataFrame({name: array.ravel() for name, array in zip(names, arrays, strict=True)})


def _weights(frame: pd.DataFrame, name: Hashable | None) -> Floats:
    if name is None:
        return np.ones(len(frame))
    weight = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
    odd = ~((weight >= 0) & (weight < 2**53) & (np.rint(weight) == weight))
    odd |= frame[name].dtype.kind in "mM"
    if odd.any():
        raise ValueError(
            f"The column {name!r} must hold whole, non-negative counts, but it has "
            f"{listing(frame[name][odd])}. Correct or drop those rows."
        )
    return np.asarray(weight)
