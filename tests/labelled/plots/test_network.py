import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

from tests.cases import digraph, table


@pytest.mark.parametrize(("size", "share"), [(12, 0.4), (60, 0.1), (300, 0.5)])
def test_implied_edges_are_not_drawn(size, share):
    rng = np.random.default_rng(size)
    graph = digraph(size, np.argwhere(np.triu(rng.random((size, size)) < share, 1)).tolist())
    counts = 10 * size - np.arange(size)
    edges, discs, _ = table(counts).gs.fit(graph, beta=0).gs.plot().collections
    plt.close("all")
    nodes = 10 * size - np.rint(discs.get_array() * counts.sum())
    node_at = dict(zip(map(tuple, discs.get_offsets().tolist()), nodes, strict=True))
    drawn = [tuple(node_at[tuple(end)] for end in segment) for segment in edges.get_segments()]
    assert sorted(drawn) == sorted(nx.transitive_reduction(graph).edges)
