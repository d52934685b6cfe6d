"""Graphs from igraph and NetworkX as orders."""

import igraph
import networkx as nx
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.cases import table
from tests.clean import GRID


class TestGraphs:
    edges = ((2, 0), (0, 1))

    @pytest.mark.parametrize(
        "graph",
        [
            nx.DiGraph(edges),
            nx.MultiDiGraph([*edges, *edges, (2, 1), (1, 1)]),
            igraph.Graph(edges, directed=True),
            igraph.Graph([*edges, (0, 0)], directed=True),
            igraph.Graph.from_networkx(nx.DiGraph(edges)),
            igraph.Graph.TupleList(edges, directed=True),
        ],
    )
    def test_nodes_match_by_label(self, graph):
        assert table([1, 5, 4]).gs.project(graph).values.tolist() == [3, 3, 4]
        assert_allclose(table([1, 5, 4]).gs.fit(graph).target, [0.3, 0.3, 0.4])

    def test_nodes_without_a_count_are_empty_in_a_fit_and_passed_through_in_a_projection(self):
        graph, counts = nx.DiGraph(["ab", "bc", "de"]), xr.DataArray([6, 3], {"x": ["c", "a"]})
        target = counts.gs.fit(graph).target.to_series().to_dict()
        assert target == {"a": 1 / 3, "b": 1 / 3, "c": 1 / 3, "d": 0, "e": 0}
        assert counts.gs.project(graph).values.tolist() == [4.5, 4.5]

    def test_tuples_as_nodes(self):
        graph = nx.cartesian_product(*[nx.path_graph(4, nx.DiGraph)] * 2)
        fit = table(GRID).stack(cell=["x", "y"]).gs.fit(graph)
        assert_allclose(fit.pmf, table(GRID).gs.fit().pmf.values.ravel())

    @pytest.mark.parametrize(
        ("graph", "message"),
        [
            (nx.DiGraph([(0, 1), (1, 2), (2, 1)]), "cycle.*1 -> 2 -> 1"),
            (nx.Graph(edges), "undirected"),
            (igraph.Graph(edges), "directed=True"),
            (nx.DiGraph([(0, 1)]), r"labels \[2\]"),
            (igraph.Graph(3, directed=True, vertex_attrs={"name": [0, 1, 1]}), "repeats"),
        ],
    )
    def test_bad_graphs(self, graph, message):
        with pytest.raises(ValueError, match=message):
            table([1, 5, 4]).gs.fit(graph)
