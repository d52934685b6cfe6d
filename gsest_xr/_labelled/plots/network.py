"""A graph, in layers from left to right. Discs show the estimate and rings what was observed."""

from functools import lru_cache
from typing import Any

import numpy as np

from gsest_xr._labelled.inputs.labels.indexes import as_text
from gsest_xr._labelled.plots.panel import ORANGE, PLAIN, Picture
from gsest_xr._solvers.order import Factor
from gsest_xr._types import Floats, Nodes

AXES_IN_A_PANEL = 1
_ROWS_OF_TEXT = 56
_MOST_NODES_TO_UNTANGLE = 300
_MOST_STEPS_TO_UNTANGLE = 3000  # of edges from one layer to the next
_MOST_NODES_IN_OWN_ROWS = 50
_MOST_NODES_TO_THIN = 20_000  # each holds one bit for every other


def panel_size(picture: Picture) -> tuple[float, float]:
    _, height, _ = _laid_out(picture.scales[0].factor)
    return 9.0, float(np.clip(1.2 + 0.18 * (np.ptp(height) + 1), 3.5, 11))


def draw(picture: Picture, axes: Any) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    (scale,) = picture.scales
    x, y, edges = _laid_out(scale.factor)
    names, norm, greatest = as_text(scale.labels), picture.colour_scale(), picture.value_range()[1]
    segments = np.column_stack([x, y])[edges.T]
    power = 3 if picture.log else 1  # keeps the many small values of a log scale small
    crowding = max(1.0, len(x) / 100) ** 0.25
    least_area, most_area = 12 / crowding**2.5, 420 / crowding

    for panel, (ax,) in zip(picture.panels, axes, strict=True):
        ax.add_collection(LineCollection(list(segments), color="0.75", lw=0.8 / crowding, zorder=1))
        rank = np.argsort(np.nan_to_num(panel.estimate), kind="stable")  # the largest on top
        area, ring = (
            least_area + most_area * np.ma.filled(norm(values[rank]), 0).clip(0) ** power
            for values in (panel.estimate, panel.observed)
        )
        colour = panel.estimate[rank]
        discs = ax.scatter(
            x[rank], y[rank], area, colour, norm=norm, cmap="viridis", lw=0, zorder=2
        )
        seen = panel.observed[rank] > (0 if len(x) <= _MOST_NODES_TO_UNTANGLE else greatest / 30)
        ax.scatter(x[rank][seen], y[rank][seen], ring[seen], fc="none", ec=ORANGE, lw=0.9, zorder=3)

        for place in _without_overlap(x[rank], y[rank], names.take(rank).str.len().to_numpy()):
            ax.annotate(
                names[rank[place]],
                (x[rank[place]], y[rank[place]]),
                (np.sqrt(np.nanmax([area[place], ring[place], 0])) / 2 + 3, 0),
                textcoords="offset points",
                va="center",
                fontsize=8,
                bbox={"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.6},
                **PLAIN,
            )
        margin = max(1, np.ptp(y) / 40)
        ax.set(xlim=(-0.05 * x.max(), 1.25 * x.max()), ylim=(y.max() + margin, y.min() - margin))
        ax.set_axis_off()
        ax.set_title(f"{scale.title}\n{panel.title}".strip(), fontsize="medium", **PLAIN)
        ax.figure.colorbar(discs, ax=ax, label=f"estimated {picture.quantity}", shrink=0.6)

    keys = [
        Line2D([], [], marker="o", ls="", color="#2A788E", label="estimate"),
        Line2D([], [], marker="o", ls="", color=ORANGE, mfc="none", label="observed"),
    ]
    axes[0, 0].legend(handles=keys, loc="upper left", bbox_to_anchor=(0, 0), ncols=2, frameon=False)


@lru_cache(maxsize=1)
def _laid_out(factor: Factor) -> tuple[Floats, Floats, Nodes]:
    """Return the nodes' positions, and the edges to draw."""
    if factor.size <= _MOST_NODES_TO_THIN:
        factor = Factor(factor.size, _without_implied_edges(factor))
    return *_positions(factor), factor.edges


def _without_implied_edges(factor: Factor) -> Nodes:
    """Go back through the tails, each with its nearest head first, and skip heads in reach."""
    edges = factor.edges[:, np.lexsort([factor.edges[1], -factor.edges[0]])]
    reach, needed = [1 << node for node in range(factor.size)], []
    for index, (tail, head) in enumerate(zip(*edges.tolist(), strict=True)):
        if not reach[tail] >> head & 1:
            reach[tail] |= reach[head]
            needed.append(index)
    return edges[:, sorted(needed, key=edges[0].__getitem__)]


def _positions(factor: Factor) -> tuple[Floats, Floats]:
    """Layer the nodes by depth. Untangle a small lattice; in a tree give each leaf its own row.

    In a small tree every node gets one, so that there is room for all names.
    """
    from gsest_xr._solvers.graph import spanning_forest

    parent, depth = spanning_forest(factor.size, *factor.edges)
    steps = np.diff(depth[factor.edges], axis=0).sum()
    small = factor.size <= _MOST_NODES_TO_UNTANGLE and steps <= _MOST_STEPS_TO_UNTANGLE
    if small and factor.edge_count > 1.3 * factor.size:
        import igraph

        graph = igraph.Graph(factor.size, factor.edges.T, directed=True)
        across = np.array(graph.layout_sugiyama(layers=depth.tolist()).coords)[: factor.size, 0]
        for layer in range(depth.max() + 1):  # igraph may leave two nodes on one spot
            nodes = np.flatnonzero(depth == layer)
            nodes, rank = nodes[np.argsort(across[nodes], kind="stable")], np.arange(len(nodes))
            across[nodes] = np.maximum.accumulate(across[nodes] - rank) + rank
        return depth.astype(float), 2 * across

    # Index -1, the parent of every root, is one more node at the end.
    parents = parent.tolist()
    rows, start, taken = ([0] * (factor.size + 1) for _ in range(3))
    own_row = int(factor.size <= _MOST_NODES_IN_OWN_ROWS)
    for node in reversed(range(factor.size)):
        rows[node] = rows[node] + own_row or 1
        rows[parents[node]] += rows[node]
    for node, above in enumerate(parents):
        start[node] = start[above] + taken[above] + own_row
        taken[above] += rows[node]
    return depth.astype(float), (np.array(start) + (1 - own_row) * np.array(rows) / 2)[:-1]


def _without_overlap(x: Floats, y: Floats, lengths: Any) -> list[int]:
    """Choose the nodes to name, from the last, as long as their names find room."""
    row, letter = max(np.ptp(y), 1) / _ROWS_OF_TEXT, 1.3 * x.max() / 115
    right = x + (lengths + 2) * letter
    most = len(x) if len(x) <= 100 else 30
    chosen: list[int] = []
    for node in range(len(x) - 1, max(-1, len(x) - 200), -1):
        near = (
            (abs(y[chosen] - y[node]) < row) & (x[chosen] < right[node]) & (x[node] < right[chosen])
        )
        if len(chosen) < most and not near.any():
            chosen.append(node)
    return chosen
