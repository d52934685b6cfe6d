"""Adjacency lists, and passes over edges in topological order."""

from typing import NamedTuple

import numpy as np

from gsest_xr._solvers.jit import deferred, kernel
from gsest_xr._types import Floats, Ints, Nodes


class Graph(NamedTuple):
    """Each edge is listed at both its ends, as an arc to a `neighbour` along an `edge`.

    A node's arcs to successors are ``start[node]:middle[node]``; those to predecessors follow,
    up to ``start[node + 1]``.
    """

    start: Nodes
    middle: Nodes
    neighbour: Nodes
    edge: Nodes


def adjacency(size: int, tail: Nodes, head: Nodes) -> Graph:
    """List the arcs of each node."""
    outgoing = np.bincount(tail, minlength=size)
    start = np.zeros(size + 1, np.int32)
    np.cumsum(outgoing + np.bincount(head, minlength=size), out=start[1:])
    middle = (start[:-1] + outgoing).astype(np.int32)
    neighbour, edge = np.empty((2, 2 * len(tail)), np.int32)
    _place_arcs(tail, head, start.copy(), neighbour, edge)
    _place_arcs(head, tail, middle.copy(), neighbour, edge)
    return Graph(start, middle, neighbour, edge)


@deferred
def _place_arcs(source: Nodes, target: Nodes, free: Nodes, neighbour: Nodes, edge: Nodes) -> None:
    for index in range(len(source)):
        arc = free[source[index]]
        neighbour[arc], edge[arc] = target[index], index
        free[source[index]] += 1


@kernel
def spread_maximum(source: Nodes, target: Nodes, values: Floats, step: float) -> None:
    """Raise each target's row of `values` to its source's plus `step`, edge after edge.

    With edges in topological order, a step of 0 gives running maxima and 1 gives depths.
    """
    for index in range(len(source)):
        for column in range(values.shape[1]):
            offered = values[source[index], column] + step
            values[target[index], column] = max(values[target[index], column], offered)


def spanning_forest(size: int, source: Nodes, target: Nodes) -> tuple[Ints, Ints]:
    """Link each node to its deepest source, or to -1; return the links and the depths."""
    column = np.zeros((size, 1))
    spread_maximum(np.ascontiguousarray(source), np.ascontiguousarray(target), column, 1.0)
    depth = column[:, 0].astype(np.int64)
    deepest = depth[source] + 1 == depth[target]
    link = np.full(size, -1)
    np.maximum.at(link, target[deepest], source[deepest])
    return link, depth
