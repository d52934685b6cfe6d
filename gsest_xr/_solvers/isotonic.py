"""The solvers' front door: pick the kernel for an order and share out the rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsest_xr._solvers import tasks
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats

# Above this many counts in a cell, rounding a level to a float could blur a drop of 1.
_LARGE_COUNT = 2.0**16


class Removal(NamedTuple):
    """A projection, and for each occupied cell how it responds to losing one count there.

    `base` and `base_level` are the counts and `level` lowered by one amount throughout a
    block, so that residuals keep their accuracy however large the counts. A cell's level falls
    by `drop`, and it ends in a block of weight `pool`. The projection's squared norm changes
    by ``energy - 2 * level``.
    """

    level: Floats
    base: Floats
    base_level: Floats
    drop: Floats
    energy: Floats
    pool: Floats

    def row(self, index: int) -> "Removal":
        return Removal(*(part[index] for part in self))


class Totals(NamedTuple):
    """Sums over the cells of each row, of counts ``x``, weights ``w`` and residual mass ``r``."""

    n: Floats
    squares: Floats  # x²
    weighted_n: Floats  # x / w
    weighted_squares: Floats  # x² / w
    misfit: Floats  # r² / w
    pull: Floats  # x r
    mass_regained: Floats  # x (1 - w drop)
    regained: Floats  # x (1 / w - drop)
    unspent: Floats  # x (1 / w - energy)


def project(order: Order, mass: Floats, weight: Floats) -> Floats:
    """Return the levels in `order` that are nearest to each row of ``mass / weight``."""
    mass, weight = order.to_core(mass), order.to_core(weight)
    level = np.empty(mass.shape)

    def solve(rows: slice) -> None:
        problem = order.core, mass[rows], weight[rows], level[rows]
        tasks.interruptible(lambda: _project(*problem), mass[rows].size)

    _for_rows(solve, mass)
    return order.from_core(level)


def remove_each(order: Order, counts: Floats, weight: Floats) -> Removal:
    """Project each row of `counts`, and find every leave-one-out refit's effect."""
    counts, weight = order.to_core(counts), order.to_core(weight)
    level = project(order.core, counts, weight)
    base, base_level = _lower(order.core, counts, weight, level)
    response = np.zeros((3, *counts.shape))

    def solve(rows: slice) -> None:
        problem = base[rows], weight[rows], base_level[rows]
        _respond(order.core, *problem, counts[rows] > 0, response[:, rows])

    _for_rows(solve, counts)
    return Removal(*(order.from_core(part) for part in (level, base, base_level, *response)))


def totals(counts: Floats, weight: Floats, removal: Removal) -> Totals:
    """Sum each row's leave-one-out refits over its observations."""
    from gsest_xr._solvers import sums

    summed = np.empty((len(Totals._fields), len(counts)))
    arrays = counts, weight, removal.base, removal.base_level, removal.drop, removal.energy
    sums.over_observations(*(np.require(array, float, ["C", "W"]) for array in (*arrays, summed)))
    return Totals(*summed)


def _for_rows(solve: Callable[[slice], None], rows: Floats) -> None:
    parts = tasks.slices(len(rows), tasks.CELLS_IN_A_TASK // rows.shape[1])
    tasks.run(solve, parts, "tables", threaded=len(parts) > 1)


def _project(order: Order, mass: Floats, weight: Floats, level: Floats) -> None:
    from gsest_xr._solvers import chain, dag, forest, graph, grid

    if order.kind == "chain":
        chain.project(mass, weight, level)
    elif order.kind == "grid":
        tables = (array.reshape(-1, *order.shape) for array in (mass, weight, level))
        tasks.stoppable(grid.project, *tables)
    elif order.kind == "forest":
        parent = np.full(order.size, -1, np.int32)
        parent[order.edges[1]] = order.edges[0]
        forest.project(parent, mass, weight, level)
    elif order.kind == "inverted forest":
        _project(
            Order(order.factors, ("increasing",)).core,
            -mass[:, ::-1],
            weight[:, ::-1].copy(),
            level,
        )
        level[:] = 0.0 - level[:, ::-1]
    else:
        arcs = graph.adjacency(order.size, *order.edges)
        tasks.stoppable(dag.project, arcs, mass, weight, level)


def _respond(
    order: Order, mass: Floats, weight: Floats, level: Floats, live: Bools, response: Floats
) -> None:
    from gsest_xr._solvers import chain, network

    if order.kind == "chain":
        chain.remove_each(mass, weight, level, *response)
    else:
        response[:] = network.remove_each(order, mass, weight, level, live)


def _lower(order: Order, counts: Floats, weight: Floats, level: Floats) -> tuple[Floats, Floats]:
    """Close up gaps between levels that no removal can bridge; return masses and levels.

    Lowering whole blocks without changing their sequence changes no residual and no flow.
    """
    large = np.flatnonzero(level.max(axis=1) * weight.max(axis=1) > _LARGE_COUNT)
    if not len(large):
        return counts, level
    counts, level = counts.copy(), level.copy()
    for row in large:
        steps, step_of_cell = np.unique(level[row], return_inverse=True)
        unit = 1 / weight[row][weight[row] > 0].min()
        spare = np.diff(steps, prepend=0) - 4 * unit - 1e-12 * steps
        shift = np.cumsum(np.floor(np.maximum(spare, 0)))
        counts[row] -= shift[step_of_cell] * weight[row]
    level[large] = project(order, counts[large], weight[large])
    return counts, level
