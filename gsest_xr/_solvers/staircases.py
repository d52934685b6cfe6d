"""Leave-one-out on a two-dimensional grid, for all cells at once, by lowering a threshold.

Among the cells whose level is above a threshold ``t``, take the sets that hold all successors
of their members. A cell's *cost* is the least ``sum(mass - t * measure)`` of such a set that holds
it, which is the mass that must leave the cell to bring it down to ``t``. So its refit has the level
at which the cost reaches 1, and its energy is twice the integral of ``1 - cost`` down to there.

Only cells that cost less than 1 matter. They form a narrow *band* of strips, at most one in each
row, and a set is a staircase that cuts each strip at one of its *corners*. As ``t`` falls from one
level to the next, a set's cost is a line in the depth, and the least of many lines is a *hull*:
consecutive rows of `lines`, of falling slope, each with the depth from which it is the least.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from gsest_xr._solvers import tasks
from gsest_xr._solvers.drain import DUST
from gsest_xr._solvers.jit import deferred, inlined
from gsest_xr._types import Bools, Floats, Ints, Nodes

_Rows: TypeAlias = tuple[int, int]
_COST, _SLOPE, _FROM = range(3)
# A strip's cells are `_ROW` plus the columns from `_FIRST` to `_END`; those before `_DONE` are
# about to leave it. The corner before a column has the number `_CORNER` less that column.
_ROW, _FIRST, _END, _DONE, _CORNER = range(5)
# Each task follows its cells down into the next one's, so many small tasks would repeat work.
_MOST_TASKS = 16


class _Table(NamedTuple):
    mass: Floats
    measure: Floats
    level: Floats
    live: Bools
    drop: Floats
    energy: Floats
    pool: Floats


def remove_each(
    columns: int, mass: Floats, measure: Floats, level: Floats, live: Bools, response: Floats
) -> None:
    """Add to `response` the drop, energy and pool of each `live` cell in each row's grid."""
    size, rows = mass.shape[1], np.flatnonzero(live.any(axis=1)).tolist()
    if not rows:
        return
    step = max(tasks.NUMBERS_IN_A_PIECE, size // _MOST_TASKS)
    ranked = tasks.interruptible(lambda: np.argsort(-level, axis=1, kind="stable"), size)

    def solve(task: tuple[int, int]) -> None:
        row, start = task
        table = _Table(mass[row], measure[row], level[row], live[row], *response[:, row])
        # A task has the levels from that at its start to just above that at the next start.
        floor = table.level[ranked[row, start + step]] if start + step < size else 0.0
        higher = np.count_nonzero(table.level > table.level[ranked[row, start]])
        tasks.stoppable(_descend, table, columns, ranked[row, higher:], floor)

    starts = [(row, start) for row in rows for start in range(0, size, step)]
    tasks.run(solve, starts, "leave-one-out refits", threaded=size > tasks.CELLS_IN_A_TASK)


@deferred
def _descend(table: _Table, columns: int, ranked: Ints, floor: float, stop: Nodes) -> None:
    """Lower the threshold through the `ranked` cells' levels until all above `floor` are refitted.

    Invariant: the band holds the cells so far that cost less than 1 at `high`. Cells that rank
    before the first are not needed, since no flow joins them to later ones.
    """
    band, waiting = np.empty((0, 5), np.int64), False
    rank, high = 0, table.level[ranked[0]]
    while high > 0 and (high > floor or waiting) and not stop[0]:
        admitted = rank
        while rank < len(ranked) and table.level[ranked[rank]] == high:
            rank += 1
        low = table.level[ranked[rank]] if rank < len(ranked) else 0.0
        band = _admit(band, ranked[admitted:rank], columns)
        tails = _tails(table, band, high)
        hulls, room, most = np.empty(2 * len(tails) + 1, np.int64), 3 * len(tails) + 16, 0
        while not most:
            lines = np.empty((room, 3))
            most, room = _sweep(band, tails, lines, hulls, high - low), 2 * room
        waiting = _settle(table, band, tails, lines, hulls, most, (high, low, floor))
        high = low


@inlined
def _admit(old: Ints, cells: Ints, columns: int) -> Ints:
    """Return what is left of the `old` strips, with the rising `cells` added at their ends."""
    band = np.empty((len(old) + min(len(cells), cells[-1] // columns + 1), 5), np.int64)
    count = corners = i = j = 0
    while i < len(old) or j < len(cells):
        if j == len(cells) or (i < len(old) and old[i, _ROW] <= cells[j]):
            row, first, end = old[i, _ROW], max(old[i, _FIRST], old[i, _DONE]), old[i, _END]
            i += 1
        else:
            first = end = cells[j] % columns
            row = cells[j] - first
        while j < len(cells) and cells[j] < row + columns:
            end, j = end + 1, j + 1
        if first < end:
            band[count, _ROW], band[count, _FIRST], band[count, _END] = row, first, end
            band[count, _CORNER] = corners + end
            count, corners = count + 1, corners + end - first + 1
    return band[:count]


@inlined
def _tails(table: _Table, band: Ints, high: float) -> Floats:
    """Return for each corner the line of the cells from there to the end of its strip."""
    tails, corner = np.empty((band[-1, _CORNER] - band[-1, _FIRST] + 1, 2)), 0
    for strip in range(len(band)):
        cost = slope = tails[corner, _COST] = tails[corner, _SLOPE] = 0.0
        for column in range(band[strip, _END] - 1, band[strip, _FIRST] - 1, -1):
            cell, corner = band[strip, _ROW] + column, corner + 1
            x, w, level = table.mass[cell], table.measure[cell], table.level[cell]
            residual = x - w * level  # of a block of one cell, only a rounding error
            cost += w * (level - high) + (residual if abs(residual) > 1e-15 * abs(x) else 0.0)
            slope += w
            tails[corner, _COST], tails[corner, _SLOPE] = cost, slope
        corner += 1
    return tails


@inlined
def _sweep(band: Ints, tails: Floats, lines: Floats, hulls: Ints, depth: float) -> int:
    """Find each corner's hull from above, then from below; `hulls` says where each starts.

    Return the most lines that one strip read from the strip beside it, or 0 for lack of room.

    Invariant: a corner's hull covers the staircases over the strips so far that cut this one
    there or beyond: to the right when coming from above, and to the left from below.
    """
    lines[0, _COST] = lines[0, _SLOPE] = lines[0, _FROM] = 0.0  # the hull of no strips
    hulls[0], at, most = 1, 0, 0
    used = hulls[0]
    for turn in range(2 * len(band)):
        way = -1 if turn < len(band) else 1
        strip = turn if way < 0 else 2 * len(band) - 1 - turn
        first, end, read, hull = band[strip, _FIRST], band[strip, _END], 0, (used, used)
        for step in range(end - first + 1):
            column = end - step if way < 0 else first + step
            near = _beside(band, hulls, strip, strip + way, column)
            if used + hull[1] - hull[0] + near[1] - near[0] > len(lines):
                return 0
            hull = (
                used,
                _merge(lines, hull, near, tails, band[strip, _CORNER] - column, used, depth),
            )
            at, read = at + 1, read + near[1] - near[0]
            used = hulls[at] = hull[1]
        most = max(most, read)
    return most


@inlined
def _settle(
    table: _Table,
    band: Ints,
    tails: Floats,
    lines: Floats,
    hulls: Ints,
    most: int,
    levels: tuple[float, float, float],
) -> bool:
    """Take the live cells above the floor from one level to the next; say if any must go on.

    Invariant: the first `count` rows of `least`, at most ``2 * most``, are the hull of all
    staircases that cut this strip before the cell. That is the cell's cost.
    """
    high, low, floor = levels
    least, depth, done, waiting = np.empty((4 * most, 3)), high - low, 0, False
    for strip in range(len(band) - 1, -1, -1):
        start = count = 0
        for column in range(band[strip, _FIRST], band[strip, _END]):
            above = _beside(band, hulls, strip, strip - 1, column)
            out = _add(lines, above, _beside(band, hulls, strip, strip + 1, column), least, count)
            corner, cell = band[strip, _CORNER] - column, band[strip, _ROW] + column
            count = _merge(least, (start, count), (count, out), tails, corner, out, depth) - out
            for i in range(count):
                for part in range(3):
                    least[i, part] = least[out + i, part]
            if least[count - 1, _COST] + depth * least[count - 1, _SLOPE] >= 1 - DUST:
                done = max(done, column + 1)
            if table.live[cell] and table.level[cell] > floor:
                reached, energy, table.pool[cell] = _follow(least, count, depth)
                table.drop[cell] = table.level[cell] - high + reached
                table.energy[cell] += energy
                waiting |= column >= done
        band[strip, _DONE] = done
    return waiting


@inlined
def _beside(band: Ints, hulls: Ints, strip: int, near: int, column: int) -> _Rows:
    """Return the hull of the strips from `near` on that can go with a cut of `strip`."""
    if near < 0 or near == len(band):
        return 0, 1
    corner = band[near, _CORNER] - min(max(column, band[near, _FIRST]), band[near, _END])
    at = corner if near < strip else len(hulls) - 2 - corner
    return hulls[at], hulls[at + 1]


@inlined
def _merge(
    lines: Floats, one: _Rows, other: _Rows, tails: Floats, corner: int, out: int, depth: float
) -> int:
    """Write from row `out` the least of one hull and another plus a tail; return where it ends.

    Invariant: the rows up to `top` are the hull, as far as `depth`, of the lines read so far.
    """
    (i, i_end), (j, j_end), top = one, other, out - 1
    more_cost, more_slope = tails[corner, _COST], tails[corner, _SLOPE]
    while i < i_end or j < j_end:
        if j == j_end or (i < i_end and lines[i, _SLOPE] >= lines[j, _SLOPE] + more_slope):
            cost, slope, i = lines[i, _COST], lines[i, _SLOPE], i + 1
        else:
            cost, slope, j = lines[j, _COST] + more_cost, lines[j, _SLOPE] + more_slope, j + 1
        begins = 0.0
        while top >= out:
            dearer, flatter = cost - lines[top, _COST], lines[top, _SLOPE] - slope
            if dearer - depth * flatter >= -DUST:
                begins = np.inf
                break
            if dearer - lines[top, _FROM] * flatter > DUST:
                begins = dearer / flatter
                break
            top -= 1
        if begins < np.inf:
            top += 1
            lines[top, _COST], lines[top, _SLOPE], lines[top, _FROM] = cost, slope, begins
    return top + 1


@inlined
def _add(lines: Floats, one: _Rows, other: _Rows, to: Floats, out: int) -> int:
    """Write the lines of the sum of two hulls `to` the rows from `out`; return where they end."""
    (i, i_end), (j, j_end) = one, other
    while j < j_end:
        to[out, _COST] = lines[i, _COST] + lines[j, _COST]
        to[out, _SLOPE] = lines[i, _SLOPE] + lines[j, _SLOPE]
        out += 1
        if i + 1 < i_end and (j + 1 == j_end or lines[i + 1, _FROM] < lines[j + 1, _FROM]):
            i += 1
        else:
            j += 1
    return out


@inlined
def _follow(hull: Floats, count: int, depth: float) -> tuple[float, float, float]:
    """Follow a cost until it is 1 or at `depth`; return the depth, energy and slope there."""
    reached = energy = slope = 0.0
    for i in range(count):
        left, slope, start = 1 - hull[i, _COST], hull[i, _SLOPE], hull[i, _FROM]
        until = hull[i + 1, _FROM] if i + 1 < count else depth
        reached = max(start, min(until, left / slope))
        energy += (reached - start) * (2 * left - (reached + start) * slope)
        if reached < until:
            break
    return reached, energy, slope
