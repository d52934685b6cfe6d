"""Two dimensions, as heat maps.

A fit shows what was observed and the estimate on one scale, and their difference. Sums along the
order show the estimate. Beside either stands the width of the intervals.
"""

from typing import Any, NamedTuple

import numpy as np

from gsest_xr._labelled.plots.picture import Picture
from gsest_xr._labelled.plots.scales import Scale
from gsest_xr._labelled.plots.style import PLAIN
from gsest_xr._types import Floats


class _Map(NamedTuple):
    """One heat map of every facet. Those with a `key` get a colour bar of that title."""

    name: str
    values: Floats
    norm: Any
    colours: str
    key: str | None


def axes_in_a_panel(picture: Picture) -> list[int]:
    """Return the numbers of Axes that a facet can be drawn into, in rising order."""
    plain = 1 if picture.tail else 3
    return [1, plain, plain + (picture.values.bounds is not None)]


def panel_size(picture: Picture) -> tuple[float, float]:
    count = axes_in_a_panel(picture)[-1]
    if picture.alone and count == 4:
        return 9.5, 7.5
    return {3: 12.0, 4: 14.0}.get(count, 5.0 * count), 3.8 + 0.5 * (
        count < 3
    ) if picture.alone else 2.8


def draw(picture: Picture, axes: Any) -> None:
    rows, columns = map(_side_by_side, picture.scales) if picture.tail else picture.scales
    maps = _maps(picture)
    if axes.shape[1] == 1:
        maps = [one for one in maps if one.name == "estimate"]
    for facet, row in enumerate(axes):
        for ax, one in zip(row, maps, strict=False):
            cells = columns.boundaries, rows.boundaries, one.values[facet, 0]
            mesh = ax.pcolormesh(*cells, norm=one.norm, cmap=one.colours, rasterized=True)
            columns.annotate(ax.xaxis, 10)
            rows.annotate(ax.yaxis, 14)
            _label_outer(ax, row)
            title = f"{picture.titles[facet]}\n{one.name}".strip()
            ax.set_title(title, fontsize="medium", **PLAIN)
            if one.key is not None:
                ax.figure.colorbar(mesh, ax=ax, pad=0.03).set_label(one.key, **PLAIN)


def _side_by_side(scale: Scale) -> Scale:
    """The sum at the corner of a wide bin should not fill the picture."""
    return scale._replace(to_scale=scale.to_scale and scale.steps_midway)


def _maps(picture: Picture) -> list[_Map]:
    from matplotlib.colors import LogNorm, Normalize, SymLogNorm

    values, words, shared = picture.values, picture.words, picture.colour_scale()
    maps = [_Map("estimate", values.estimate, shared, "viridis", words.quantity)]
    name, seen = "observed", values.empirical
    if values.counted is not None:
        name, seen = "uncorrected", values.counted
    if seen is not None and not picture.tail:
        change = values.estimate - seen
        reach = np.nanmax(np.abs(change), initial=0) or picture.value_range()[1]
        diverging = (
            SymLogNorm(10 ** np.floor(np.log10(reach) - 1), vmin=-reach, vmax=reach)
            if picture.log
            else Normalize(-reach, reach)
        )
        maps.insert(0, _Map(name, seen, shared, "viridis", None))
        maps.append(_Map(f"estimate \N{MINUS SIGN} {name}", change, diverging, "PuOr_r", ""))
    if values.bounds:
        width = values.bounds[1] - values.bounds[0]
        widest = np.nanmax(width) or 1
        norm = Normalize(0, widest)
        if picture.log:
            norm = LogNorm(width[width > 0].min(initial=widest / 2), widest)
        name = f"width of the {words.interval}"
        maps.append(_Map(name, width, norm, "Blues", ""))
    return maps


def _label_outer(ax: Any, row: Any) -> None:
    """Leave out the labels that a neighbour to the left or below repeats."""
    boxes = [other.get_position(original=True) for other in row]
    own = ax.get_position(original=True)
    if any(box.x1 <= own.x0 and box.y0 < own.y1 and own.y0 < box.y1 for box in boxes):
        ax.set_ylabel("")
        ax.tick_params(labelleft=False)
    if any(box.y1 <= own.y0 and box.x0 < own.x1 and own.x0 < box.x1 for box in boxes):
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
