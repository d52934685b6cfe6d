"""Small random orders with counts, and other helpers that several test files need."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import strategies as st

from tests import oracle

any_direction = pytest.mark.filterwarnings("ignore:The counts plainly run")


class Case(NamedTuple):
    counts: xr.DataArray
    order: Any
    edges: list

    @property
    def flat(self):
        return self.counts.values.ravel().tolist()

    @property
    def closed(self):
        return oracle.closed_sets(self.counts.size, self.edges)

    def like(self, values):
        return self.counts.copy(data=np.reshape(values, self.counts.shape))


def table(values, *dims):
    values = np.asarray(values)
    dims = dims or "xyzw"[: values.ndim]
    return xr.DataArray(values, {d: np.arange(s) for d, s in zip(dims, values.shape, strict=True)})


def digraph(size, edges):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from(edges)
    return graph


@st.composite
def cases(draw, kinds=("chain", "grid", "forest", "inverted forest", "dag"), most=6):
    kind = draw(st.sampled_from(kinds))
    if kind == "grid":
        shape = draw(st.sampled_from([(2, 2), (2, 4), (3, 3), (4, 2), (2, 2, 2), (1, 3), (5, 2)]))
    else:
        shape = (draw(st.integers(2, 8)),)
    size, order, edges = int(np.prod(shape)), "product", oracle.grid_edges(shape)
    if kind not in ("chain", "grid"):
        name = draw(st.permutations(range(size)))
        parents = [
            draw(st.sets(st.integers(0, node - 1), max_size=3 if kind == "dag" else 1))
            for node in range(1, size)
        ]
        edges = [(name[u], name[v]) for v, above in enumerate(parents, 1) for u in above]
        edges = [edge[::-1] for edge in edges] if kind == "inverted forest" else edges
        order = digraph(size, edges)
    counts = st.lists(st.integers(0, most), min_size=size, max_size=size).filter(
        lambda x: sum(x) > 1
    )
    return Case(table(np.reshape(draw(counts), shape)), order, edges)
