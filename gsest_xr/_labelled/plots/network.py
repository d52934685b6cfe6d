"""A graph, in layers from left to right.

Discs show the estimate, rings the unconstrained one, and a halo reaches from one bound to the
other. Of a large graph only the heaviest nodes are drawn.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gsest_xr._labelled.plots import layers, style
from gsest_xr._labelled.plots.labels import short_labels
from gsest_xr._labelled.plots.picture import Picture, Values
from gsest_xr._labelled.plots.style import ORANGE, PLAIN
from gsest_xr._solvers.order import Factor
from gsest_xr._types import Bools, Floats, Ints, Nodes

_MOST_NODES = 300
_MOST_NODES_ALL_NAMED = 100
_HEAVIEST = 30
_ROWS_OF_TEXT = 64
_LETTERS_ACROSS = 120
_HALO = "0.82"


class _Drawing(NamedTuple):
    """The `nodes` that are drawn. Those that are not `shown` only join the others."""

    nodes: Ints
    shown: Bools
    x: Floats
    y: Floats
    edges: Nodes


def panel_size(picture: Picture) -> tuple[float, float]:
    return 9.0, float(np.clip(1.2 + 0.18 * (np.ptp(_drawing(picture).y) + 1), 3.5, 11))


def draw(picture: Picture, axes: Any) -> None:
    from matplotlib.collections import LineCollection

    (scale,), words, drawing = picture.scales, picture.words, _drawing(picture)
    nodes, shown, x, y, edges = drawing
    labels, segments = short_labels(scale.labels.take(nodes)), np.column_stack([x, y])[edges.T]
    heading = scale.title
    if not shown.all() or len(nodes) < scale.size:
        heading += f": the {shown.sum()} heaviest of {scale.size:,} nodes"

    for ax, panel in picture.panels(axes):
        values = panel.take((0, nodes))
        rank = np.argsort(np.nan_to_num(values.estimate), kind="stable")  # the largest on top
        rank = rank[shown[rank]]
        ax.add_collection(LineCollection(list(segments), color="0.75", lw=0.8, zorder=1))
        discs, radius = _discs(picture, ax, x[rank], y[rank], values.take(rank))
        if not shown.all():
            ax.plot(x[~shown], y[~shown], "o", color="0.7", ms=3, zorder=2)
        names = [_name(labels[node], values.take(node)) for node in rank]
        right = _name_nodes(ax, x[rank], y[rank], names, radius, max(x.max(), 1))
        margin = max(1, np.ptp(y) / 40)
        ax.set(xlim=(-0.05 * right, right), ylim=(y.max() + margin, y.min() - margin))
        ax.set_axis_off()
        ax.set_title(f"{heading}\n{ax.get_title()}".strip(), fontsize="medium", **PLAIN)
        key = words.quantity if picture.tail else f"estimated {words.quantity}"
        ax.figure.colorbar(discs, ax=ax, shrink=0.6).set_label(key, **PLAIN)

    place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "ncols": 4, "alignment": "left"}
    note = words.note if picture.values.bounds else ""
    style.legend(axes[0, 0], _keys(picture, drawing), note, **place)


def _drawing(picture: Picture) -> _Drawing:
    graph = picture.scales[0].graph
    assert graph is not None
    weight = np.nan_to_num(picture.values.estimate).max(axis=(0, 1))
    heaviest = np.argsort(-weight, kind="stable")[:_HEAVIEST]
    return _drawing_of(graph, tuple(heaviest.tolist()))


@lru_cache(maxsize=1)
def _drawing_of(graph: Factor, heaviest: tuple[int, ...]) -> _Drawing:
    if graph.size <= _MOST_NODES:
        return _Drawing(np.arange(graph.size), np.ones(graph.size, bool), *layers.laid_out(graph))
    nodes, graph = layers.outline(graph, np.array(heaviest))
    return _Drawing(nodes, np.isin(nodes, heaviest), *layers.laid_out(graph))


def _discs(picture: Picture, ax: Any, x: Floats, y: Floats, values: Values) -> tuple[Any, Floats]:
    """Draw the nodes, and return the discs and how far each node reaches, in points."""
    norm, crowding = picture.colour_scale(), max(1.0, len(x) / 100) ** 0.25
    power = 3 if picture.log else 1  # keeps the many small values of a log scale small
    areas = values.map(lambda value: np.ma.filled(norm(value), 0).clip(0) ** power)
    largest = areas.finite().max(initial=1)
    areas = areas.map(lambda area: 12 / crowding**2.5 + 420 / crowding * area / largest)
    discs = ax.scatter(
        x, y, areas.estimate, values.estimate, norm=norm, cmap="viridis", lw=0, zorder=2
    )
    if values.empirical is not None and areas.empirical is not None:
        seen = values.empirical > 0
        ax.scatter(x[seen], y[seen], areas.empirical[seen], fc="none", ec=ORANGE, lw=0.9, zorder=3)
    if values.bounds:
        ax.scatter(x, y, areas.upper, color=_HALO, lw=0, zorder=1.5)
    reach = np.nanmax([area for area in areas if area is not None], axis=0, initial=0)
    return discs, np.sqrt(reach) / 2


def _name(label: str, value: Values) -> str:
    if not value.bounds:
        return label
    return (
        f"{label}  {_short(value.estimate)} ({_short(value.bounds[0])}, {_short(value.bounds[1])})"
    )


def _short(number: Any) -> str:
    return np.format_float_positional(number, 2, fractional=False, trim="-")


def _name_nodes(
    ax: Any, x: Floats, y: Floats, names: list[str], radius: Floats, deepest: float
) -> float:
    """Name the nodes from the last, while there is room, and return the right end of the axis."""
    share = (np.array([len(name) for name in names]) + 3) / _LETTERS_ACROSS
    width = max(1.1 * deepest, (x / (1 - share.clip(None, 0.6))).max())
    row, right = max(np.ptp(y), 1) / _ROWS_OF_TEXT, x + share * width
    most = len(x) if len(x) <= _MOST_NODES_ALL_NAMED else _HEAVIEST
    chosen: list[int] = []
    for node in reversed(range(len(x))):
        level = abs(y[chosen] - y[node]) < row
        if (
            len(chosen) == most
            or (level & (x[chosen] < right[node]) & (x[node] < right[chosen])).any()
        ):
            continue
        chosen.append(node)
        ax.annotate(
            names[node],
            (x[node], y[node]),
            (radius[node] + 3, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
            bbox={"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.6},
            **PLAIN,
        )
    return float(width)


def _keys(picture: Picture, drawing: _Drawing) -> dict[str, Any]:
    def disc(**look: Any) -> Any:
        return style.line_key(marker="o", ls="", **look)

    keys = {"estimate": disc(color="#2A788E")}
    if picture.values.empirical is not None:
        keys[picture.words.empirical] = disc(color=ORANGE, mfc="none")
    if picture.values.bounds:
        keys[f"upper end of the {picture.words.interval}"] = disc(color=_HALO, ms=10)
    if not drawing.shown.all():
        keys["common ancestor"] = disc(color="0.7", ms=3)
    return keys
