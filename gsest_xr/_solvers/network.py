"""Shrink a solved problem to what removing one count can change, then remove each in turn.

Removing a count changes no level by more than ``1 / measure`` and no flow by more than 1. So
an edge across a wider gap never binds, and an edge with a whole count of flow always does.
"""

from typing import NamedTuple

import numpy as np

from gsest_xr._solvers import dag, drain, plateaus, tasks, ties
from gsest_xr._solvers.graph import adjacency
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats, Nodes

# On tables of fewer cells, plain draining beats every shortcut.
LARGE_TABLE = 400
# Rerouting pays only in large blocks, and on edges that already carry a fair part of a count.
_ROUNDS_OF_REROUTING = 2
_LARGE_BLOCK = 200
_PROMISING_FLOW = 0.2
_SLICES = 128
_MEND = "Pass cv=10 to refit only ten times, or use fewer cells."


class Network(NamedTuple):
    """A projection with its flow, on nodes that each stand for a group of cells."""

    node_of_cell: Nodes
    mass: Floats
    measure: Floats
    level: Floats
    tail: Nodes
    head: Nodes
    flow: Floats

    @property
    def tight(self) -> Bools:
        """Which edges lie within a block."""
        return np.asarray(self.level[self.tail] == self.level[self.head])


def remove_each(
    order: Order, mass: Floats, measure: Floats, level: Floats, live: Bools, response: Floats
) -> None:
    """Write to `response` the drop, energy and pool of each `live` cell: those with a count."""
    shrink, left = order.size >= LARGE_TABLE, live.copy()
    if shrink and all(factor.is_chain for factor in order.factors):
        for row, table in enumerate(zip(mass, measure, level, strict=True)):
            left[row] &= ~plateaus.remove_each(order.shape, *table, response[:, row])

    def prepare() -> Network:
        network = _side_by_side(order, mass, measure, level)
        return _shrunk(network, order, live) if shrink else _with_flow(network)

    network = tasks.interruptible(prepare, mass.size)
    node_of_cell = network.node_of_cell
    is_sink = np.zeros(len(network.level), bool)
    is_sink[node_of_cell[left.ravel()]] = True
    sinks = np.flatnonzero(is_sink).astype(np.int32)

    graph = adjacency(len(network.level), network.tail, network.head)
    by_node = np.zeros((3, len(network.level)))

    def solve(part: slice) -> None:
        solved = graph, network.level, network.measure, network.flow
        tasks.stoppable(drain.remove_each, *solved, sinks[part], by_node)

    parts = tasks.slices(len(sinks), max(64, len(sinks) // _SLICES) if shrink else len(sinks))
    tasks.run(solve, parts, "leave-one-out refits", mend=_MEND)
    np.copyto(response, by_node.take(node_of_cell, axis=1).reshape(response.shape), where=left)


def _shrunk(network: Network, order: Order, live: Bools) -> Network:
    network = _with_flow(_contract(network, _leans_on_one_successor(network, order, live)))
    network = _tied_up(network, network.flow >= 1)
    for _ in range(_ROUNDS_OF_REROUTING):
        network = _tied_up(*_with_more_ties(network))
    return network._replace(node_of_cell=_first_twin(network)[network.node_of_cell])


def _tied_up(network: Network, tied: Bools) -> Network:
    """Contract a network that has been contracted before, and so has its edges sorted."""
    return _contract(network, tied) if tied.any() else network


def _side_by_side(order: Order, mass: Floats, measure: Floats, level: Floats) -> Network:
    """Join all rows into one graph, with only the edges that can bind."""
    tail, head = order.edges
    lower = level.take(head, axis=1)
    lightest = measure.min(axis=1, keepdims=True, where=measure > 0, initial=np.inf)
    # Cells at level zero are empty, and stay there.
    rows, kept = np.nonzero((lower > 0) & ((level.take(tail, axis=1) - lower) * lightest < 1))
    offset = (rows * order.size).astype(np.int32)
    return Network(
        np.arange(mass.size, dtype=np.int32),
        mass.ravel(),
        measure.ravel(),
        level.ravel(),
        tail[kept] + offset,
        head[kept] + offset,
        np.zeros(len(kept)),
    )


def _leans_on_one_successor(network: Network, order: Order, live: Bools) -> Bools:
    """Mark edges from an empty cell to a successor that precedes every count after that cell.

    An empty cell takes the highest level of the occupied cells after it, so such a pair shares
    its level in every refit. On a grid this folds up the empty parts of a sparse table.
    """
    tight = network.tight
    if all(factor.is_chain for factor in order.factors):
        axes = tuple(range(1, len(order.shape) + 1))
        after = np.flip(live.reshape(-1, *order.shape), axes)
        for axis in axes:
            after = after.cumsum(axis, dtype=np.int32)
        occupied_after = np.flip(after, axes).ravel()
        return np.asarray(tight & (occupied_after[network.tail] == occupied_after[network.head]))
    successors = np.bincount(network.tail, minlength=live.size)
    alone = (successors == 1) & ~live.ravel()
    return np.asarray(tight & alone[network.tail])


def _with_flow(network: Network) -> Network:
    tight = np.flatnonzero(network.tight)
    graph = adjacency(len(network.level), network.tail[tight], network.head[tight])
    excess = network.mass - network.level * network.measure
    within = np.zeros(len(tight))
    tasks.stoppable(dag.balance, graph, excess, within)
    flow = np.zeros(len(network.tail))
    flow[tight] = within
    return network._replace(flow=flow)


def _with_more_ties(network: Network) -> tuple[Network, Bools]:
    """Reroute flow in the blocks that are still large, and mark the edges that carry a count."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size, tight = len(network.level), np.flatnonzero(network.tight)
    tail, head, within = network.tail[tight], network.head[tight], network.flow[tight]
    _, block = connected_components(coo_array((within + 1, (tail, head)), shape=(size, size)))
    large = np.bincount(block)[block[tail]] >= _LARGE_BLOCK
    tried = np.flatnonzero(large & (within >= _PROMISING_FLOW))
    held = within >= 1
    if len(tried):
        edges = np.column_stack([tried, tail[tried], head[tried]]).astype(np.int32)
        tasks.stoppable(ties.load_edges, adjacency(size, tail, head), edges, within, held)
    flow, tied = np.zeros(len(network.tail)), np.zeros(len(network.tail), bool)
    flow[tight], tied[tight] = within, held | (within >= 1)
    return network._replace(flow=flow), tied


def _contract(network: Network, tied: Bools) -> Network:
    """Merge the ends of `tied` edges, and with them all nodes that the order puts between."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size, tail, head = len(network.level), network.tail, network.head
    arcs = np.concatenate([tail, head[tied]]), np.concatenate([head, tail[tied]])
    both_ways = coo_array((np.ones(len(arcs[0])), arcs), shape=(size, size))
    count, component = connected_components(both_ways, connection="strong")

    # Number groups by their first member, so that a table's result ignores its neighbours.
    first = np.full(count, size)
    np.minimum.at(first, component, np.arange(size))
    leads = np.zeros(size, bool)
    leads[first] = True
    group = (np.cumsum(leads, dtype=np.int32) - np.int32(1))[first[component]]

    tail, head = group[tail], group[head]
    between = np.flatnonzero(tail != head)
    summed = coo_array((network.flow[between], (tail[between], head[between])), (count, count))
    edges = summed.tocsr().tocoo()
    return Network(
        group[network.node_of_cell],
        np.asarray(np.bincount(group, network.mass), float),
        np.asarray(np.bincount(group, network.measure), float),
        network.level[leads],
        edges.row.astype(np.int32, copy=False),
        edges.col.astype(np.int32, copy=False),
        edges.data,
    )


def _first_twin(network: Network) -> Nodes:
    """Map each node to the first that is like it: a leaf with the same neighbour and data."""
    size, tail, head = len(network.level), network.tail, network.head
    degree = np.bincount(tail, minlength=size) + np.bincount(head, minlength=size)
    below, above = degree[head] == 1, degree[tail] == 1
    leaves = np.concatenate([head[below], tail[above]])
    hub = np.concatenate([tail[below], ~head[above]])
    keys = np.array([network.mass[leaves], network.measure[leaves], hub])
    by_key = np.lexsort(keys)
    leaves = leaves[by_key]
    is_new = np.diff(keys[:, by_key], prepend=np.nan).any(axis=0)
    twin = np.arange(size, dtype=np.int32)
    twin[leaves] = leaves[is_new][np.cumsum(is_new) - 1]
    return twin
