"""Read an igraph or NetworkX graph as one factor of an order."""

import itertools
import sys
from typing import Any

import numpy as np

from gsest_xr._labelled.inputs.labels.indexes import Index, as_index, check_distinct
from gsest_xr._labelled.inputs.limits import check_size
from gsest_xr._labelled.messages import show
from gsest_xr._solvers.order import Factor
from gsest_xr._types import Nodes


def is_graph(candidate: object) -> bool:
    return _comes_from("igraph", candidate) or _comes_from("networkx", candidate)


def read(graph: Any) -> tuple[Index, Factor]:
    """Return the labels of the nodes, in a topological order, and the factor on them."""
    if not graph.is_directed():
        raise ValueError(
            "order is an undirected graph, so it does not say which cell comes first. Build it "
            "with igraph.Graph(..., directed=True) or as a networkx.DiGraph."
        )
    nodes, edges = _from_igraph(graph) if _comes_from("igraph", graph) else _from_networkx(graph)
    check_distinct(nodes, "The graph", "Give each node a name of its own.")
    edges = edges[edges[:, 0] != edges[:, 1]]
    if (edges[:, 0] > edges[:, 1]).any():
        sequence = _topological(graph, nodes, edges)
        rank = np.empty(len(nodes), np.int32)
        rank[sequence] = np.arange(len(nodes))
        nodes, edges = nodes.take(sequence), rank[edges]
    return nodes, Factor.from_edges(len(nodes), edges[:, 0], edges[:, 1])


def _comes_from(library: str, candidate: object) -> bool:
    # A library that is not loaded made no graph, so there is no need to load it.
    return library in sys.modules and isinstance(candidate, sys.modules[library].Graph)


def _from_igraph(graph: Any) -> tuple[Index, Nodes]:
    _check_counts(graph.vcount(), graph.ecount())
    named = [key for key in ("name", "_nx_name") if key in graph.vs.attributes()]
    nodes = as_index(graph.vs[named[0]] if named else range(graph.vcount()))
    ends = np.fromiter(itertools.chain.from_iterable(graph.get_edgelist()), np.int32)
    return nodes, ends.reshape(-1, 2)


def _from_networkx(graph: Any) -> tuple[Index, Nodes]:
    _check_counts(len(graph), graph.number_of_edges())
    number = {node: position for position, node in enumerate(graph)}
    ends = np.fromiter(map(number.get, itertools.chain.from_iterable(graph.edges())), np.int32)
    return as_index(graph), ends.reshape(-1, 2)


def _check_counts(nodes: int, edges: int) -> None:
    check_size(nodes, "The graph has too many nodes", "Fit a part of it.")
    check_size(edges, "The graph has too many edges", "Drop edges that others imply.")


def _topological(graph: Any, nodes: Index, edges: Nodes) -> Nodes:
    import igraph

    if not _comes_from("igraph", graph) or graph.ecount() > len(edges):
        graph = igraph.Graph(len(nodes), edges, directed=True)
    if graph.is_dag():
        return np.array(graph.topological_sorting(), np.int32)
    component = np.array(graph.connected_components("strong").membership)
    tail, head = edges[np.argmax(component[edges[:, 0]] == component[edges[:, 1]])].tolist()
    cycle = [show(nodes[node]) for node in [tail, *graph.get_shortest_paths(head, tail)[0]]]
    shown = cycle if len(cycle) <= 12 else [*cycle[:8], "...", *cycle[-2:]]
    raise ValueError(
        f"The graph has a cycle, so it is no order: {' -> '.join(shown)}. "
        "Remove one of these edges, or merge the nodes."
    )
