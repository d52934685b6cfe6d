"""Apply a function of rows to every table in labelled arrays, lazily if they are lazy."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from gsest_xr._labelled.inputs.labels.indexes import Index
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.messages import show
from gsest_xr._types import Bools, Ints


class Part(NamedTuple):
    """What an array holds for each table: `extra` dimensions, then perhaps the cells."""

    cells: bool = True
    extra: Mapping[Any, int] = {}
    dtype: DTypeLike = float


BY_CELL, BY_TABLE = Part(), Part(cells=False)


@dataclass(frozen=True)
class Block:
    """The tables that one call receives as rows. It can name them in messages."""

    layout: Layout
    labels: Mapping[Hashable, Index]
    batch: Mapping[Hashable, int]
    numbers: Ints

    def table(self, row: int) -> str:
        places = (
            np.unravel_index(self.numbers[row], tuple(self.batch.values())) if self.batch else ()
        )
        return self._describe(dict(zip(self.batch, map(int, places), strict=True)))

    def tables(self, flagged: Bools) -> str:
        """Return a phrase such as `` in 3 tables (the first at state='BA')``, if in a batch."""
        if not self.batch:
            return ""
        count, first = np.count_nonzero(flagged), self.table(int(flagged.argmax()))
        return f" at {first}" if count == 1 else f" in {count:,} tables (the first at {first})"

    def first_cell(self, flagged: Bools) -> str:
        row, cell = divmod(int(flagged.argmax()), flagged.shape[1])
        return ", ".join(
            filter(None, [self.table(row), self._describe(self.layout.positions(cell))])
        )

    def _describe(self, positions: Mapping[Hashable, int]) -> str:
        return ", ".join(
            f"{dim}={show(self.labels[dim][at] if dim in self.labels else at)}"
            for dim, at in positions.items()
        )


def map_tables(
    function: Callable[..., Sequence[NDArray[Any]]],
    layout: Layout,
    like: xr.DataArray,
    inputs: Mapping[str, tuple[xr.DataArray | None, Part]],
    outputs: Sequence[Part],
) -> list[xr.Variable]:
    """Call ``function(block, **rows)``, and return its results with the dimensions of `like`.

    All `inputs` are already aligned with `like`. Those that are None are passed as None.
    """
    batch = {dim: size for dim, size in like.sizes.items() if dim not in layout.dims}
    support = {dim: like.sizes[dim] for dim in layout.dims}
    labels = {dim: like.get_index(dim) for dim in like.dims}
    given = {name: part for name, (array, part) in inputs.items() if array is not None}
    absent = dict.fromkeys(inputs.keys() - given.keys())

    def core(part: Part) -> dict[Hashable, int]:
        return {**part.extra, **(support if part.cells else {})}

    def on_block(numbers: Ints, *arrays: NDArray[Any]) -> Any:
        rows = {}
        for (name, part), array in zip(given.items(), arrays, strict=True):
            shape = tuple(core(part).values())
            stacked = np.broadcast_to(array, numbers.shape + shape).reshape(-1, *shape)
            rows[name] = layout.to_cells(stacked) if part.cells else stacked
        results = function(Block(layout, labels, batch, numbers.ravel()), **rows, **absent)
        shaped = tuple(
            (layout.from_cells(result) if part.cells else result)
            .astype(part.dtype, copy=False)
            .reshape(numbers.shape + tuple(core(part).values()))
            for result, part in zip(results, outputs, strict=True)
        )
        return shaped if len(shaped) > 1 else shaped[0]

    variables = []
    for array, part in inputs.values():
        if array is not None:
            variable = array.variable.to_base_variable()
            if lacking := {d: size for d, size in core(part).items() if d not in variable.dims}:
                variable = variable.set_dims({**variable.sizes, **lacking})
            variables.append(
                variable.chunk(dict.fromkeys(core(part), -1)) if array.chunks else variable
            )

    numbers = np.arange(math.prod(batch.values())).reshape(tuple(batch.values()))
    results = xr.apply_ufunc(
        on_block,
        xr.Variable(tuple(batch), numbers),
        *variables,
        input_core_dims=[[], *(list(core(part)) for part in given.values())],
        output_core_dims=[list(core(part)) for part in outputs],
        output_dtypes=[part.dtype for part in outputs],
        dask="parallelized",
        dask_gufunc_kwargs={
            "allow_rechunk": True,
            "output_sizes": {dim: size for part in outputs for dim, size in part.extra.items()},
        },
        keep_attrs=False,
    )
    return [
        result.transpose(*(dim for dim in like.dims if dim in result.dims), ...)
        for result in (results if len(outputs) > 1 else [results])
    ]
