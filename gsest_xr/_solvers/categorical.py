"""Draw cells from many distributions, in constant time for each draw."""

import numpy as np

from gsest_xr._solvers.jit import kernel
from gsest_xr._types import Floats, Nodes


@kernel
def invert(chances: Floats, names: Nodes, uniforms: Floats, drawn: Nodes) -> None:
    """Fill each row of `drawn` with the names of the cells in which its `uniforms` fall.

    Invariant: no value in the ``k``-th of `size` equal slots falls before the cell ``guide[k]``.
    """
    size = chances.shape[1]
    ends, guide = np.empty(size), np.empty(size + 1, np.int32)
    for row in range(len(chances)):
        total, last = 0.0, 0
        for cell in range(size):
            total += chances[row, cell]
            ends[cell] = total
            last = cell if chances[row, cell] > 0 else last
            guide[cell] = 0
        guide[size] = 0
        for cell in range(last):
            ends[cell] *= size / total
            guide[min(int(ends[cell]) + 1, size)] = cell + 1
        ends[last] = np.inf
        for slot in range(size):
            guide[slot + 1] = max(guide[slot + 1], guide[slot])
        for draw in range(uniforms.shape[1]):
            value = uniforms[row, draw] * size
            cell = guide[int(value)]
            while ends[cell] <= value:
                cell += 1
            drawn[row, draw] = names[cell]
