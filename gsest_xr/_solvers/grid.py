"""Two-dimensional grids: split each region at its mean, along the best staircase.

The cells whose fit exceeds ``t`` form the set, closed under the order, with the largest
``sum(mass - t * measure)``. With ``t`` the mean of a region, that set either splits the region
into two independent problems or shows that it is one block.

A region is a run of strips ``(row, first column, end column)`` on consecutive rows, each
overlapping the next. Waiting regions are disjoint, so one stack of ``m`` strips holds them.
"""

import numpy as np

from gsest_xr._solvers.jit import kernel
from gsest_xr._types import Floats, Nodes

_ROW, _FIRST, _END = range(3)


@kernel
def _best_staircase(
    mass: Floats,
    measure: Floats,
    strips: Nodes,
    mean: float,
    best: Floats,
    choice: Nodes,
    cut: Nodes,
) -> None:
    """Write to `cut` the column at which the best closed set ends in each strip.

    Invariant: after a strip, ``best[c]`` is the largest gain of a staircase over the strips so
    far that reaches at least column ``c`` in this one; `choice` records how far it reaches.
    """
    used, above_first = 0, strips[0, _END]
    best[above_first] = 0.0
    for i in range(len(strips)):
        row, first, end = strips[i, _ROW], strips[i, _FIRST], strips[i, _END]
        for column in range(first, above_first):
            best[column] = best[above_first]
        gain = 0.0
        for column in range(first, end):
            gain += mass[row, column] - mean * measure[row, column]
            best[column + 1] += gain
        most, reach = -np.inf, end
        for column in range(end, first - 1, -1):
            reach = column if best[column] >= most else reach
            most = max(most, best[column])
            best[column] = most
            choice[used + column - first] = reach
        used += end - first + 1
        above_first = first

    reach = 0
    for i in range(len(strips) - 1, -1, -1):
        first, end = strips[i, _FIRST], strips[i, _END]
        used -= end - first + 1
        reach = choice[used + max(reach - first, 0)]
        cut[i] = reach


@kernel
def _project_one(mass: Floats, measure: Floats, level: Floats, stop: Nodes) -> None:
    rows, columns = mass.shape
    stack = np.empty((mass.size, 3), np.int32)
    # For each waiting region: its first strip, and the range that earlier splits leave it.
    bottom, floor, ceiling = np.empty(mass.size, np.int32), np.empty(mass.size), np.empty(mass.size)
    strips, cut = np.empty((rows, 3), np.int32), np.empty(rows, np.int32)
    best, choice = np.empty(columns + 1), np.empty(mass.size + rows, np.int32)

    for row in range(rows):
        stack[row, _ROW], stack[row, _FIRST], stack[row, _END] = row, 0, columns
    bottom[0], floor[0], ceiling[0] = 0, -np.inf, np.inf
    regions, top = 1, rows
    while regions and not stop[0]:
        regions -= 1
        low, high, count = floor[regions], ceiling[regions], top - bottom[regions]
        top -= count
        s = w = 0.0
        for i in range(count):
            row, first, end = stack[top + i, _ROW], stack[top + i, _FIRST], stack[top + i, _END]
            strips[i, _ROW], strips[i, _FIRST], strips[i, _END] = row, first, end
            for column in range(first, end):
                s += mass[row, column]
                w += measure[row, column]
        mean = min(max(s / w if w else 0.0, low), high)
        _best_staircase(mass, measure, strips[:count], mean, best, choice, cut)

        upper_s = upper_w = 0.0
        for i in range(count):
            for column in range(strips[i, _FIRST], cut[i]):
                upper_s += mass[strips[i, _ROW], column]
                upper_w += measure[strips[i, _ROW], column]
        if not (0 < upper_w < w and upper_s / upper_w > mean):
            for i in range(count):
                for column in range(strips[i, _FIRST], strips[i, _END]):
                    level[strips[i, _ROW], column] = mean
            continue

        for upper in range(2):
            above_first = columns
            for i in range(count):
                first, end = (strips[i, _FIRST], cut[i]) if upper else (cut[i], strips[i, _END])
                if first == end:
                    above_first = columns
                    continue
                if end <= above_first:  # touches nothing above, so a new region starts
                    bottom[regions] = top
                    floor[regions], ceiling[regions] = (mean, high) if upper else (low, mean)
                    regions += 1
                stack[top, _ROW], stack[top, _FIRST], stack[top, _END] = strips[i, _ROW], first, end
                top += 1
                above_first = first


@kernel
def project(mass: Floats, measure: Floats, level: Floats, stop: Nodes) -> None:
    """Fill `level` with the projection of each table; shapes are (table, row, column)."""
    for table in range(len(mass)):
        _project_one(mass[table], measure[table], level[table], stop)
