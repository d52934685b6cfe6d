"""Choose the picture that suits a fit, and cut the fit into its facets."""

import itertools
import math
from collections.abc import Hashable
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._labelled.inputs.labels.indexes import as_index, as_text
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.plots import heat, line, network
from gsest_xr._labelled.plots.panel import Panel, Picture, Scale
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.bands import how_made
from gsest_xr._labelled.results.reading import Fit
from gsest_xr._types import Floats

_MOST_FACETS = 48


def plot(data: xr.Dataset, ax: Any, log: bool) -> Any:
    """Draw the fit, and return its one Axes or an array of them."""
    fit = reading.read(data)
    data, batch = fit.data, fit.batch
    scales = _scales(data, fit.layout)
    kind, drawn = _choose(fit, scales)
    facets = [(str(dim), as_text(data.get_index(dim))) for dim in batch] + [
        (str(name), as_text(scale.labels))
        for position, (name, scale) in enumerate(zip(fit.layout.names, scales, strict=True))
        if position not in drawn
    ]
    if (count := math.prod(len(labels) for _, labels in facets)) > _MOST_FACETS:
        raise ValueError(
            f"This fit takes {count:,} facets along {[name for name, _ in facets]}, and the limit "
            f"is {_MOST_FACETS}. Select some tables with .sel(), or plot a part of fit.pmf itself."
        )
    fit = fit.computed()
    tables, made = fit.tables(), how_made(fit.data)
    if kind is network:
        tables.check_order()

    names = itertools.product(
        *([f"{name} = {label}" for label in labels] for name, labels in facets)
    )
    shown = {"observed": fit.data["empirical"], "estimate": fit.data["pmf"]}
    if tables.sample.visibility is not None:
        # n includes censored lifetimes. Shares of the ended ones alone would dwarf the estimate.
        counted, total = fit.data["counts"].sum(list(fit.design.dims)), fit.data["n"]
        shown |= {"observed": counted / total.where(total > 0), "corrected": fit.data["empirical"]}
    if made:
        shown |= {end: fit.data["ci"].sel(ci_bound=end) for end in ("lower", "upper")}
    values = {name: _by_facet(fit, array, batch, drawn) for name, array in shown.items()}
    picture = Picture(
        [scales[position] for position in drawn],
        [
            Panel(", ".join(name), **{key: rows[facet] for key, rows in values.items()})
            for facet, name in enumerate(names)
        ],
        "probability density" if "measure" in data.data_vars else "probability",
        f"{100 * made.ci_prob:g}% band ({made.method})" if made else "",
        log,
    )
    axes = _new_axes(kind, picture) if ax is None else _given_axes(kind, picture, ax)
    kind.draw(picture, axes)
    return axes.item() if axes.size == 1 else axes.squeeze()


def _choose(fit: Fit, scales: list[Scale]) -> tuple[ModuleType, list[int]]:
    """Return the kind of picture and the factors that it shows, in the fit's own sequence."""
    longest = sorted(range(len(scales)), key=lambda position: -scales[position].factor.size)
    if graphs := [
        p for p in longest if not scales[p].factor.is_chain and scales[p].factor.edge_count
    ]:
        return network, graphs[:1]
    if len(scales) == 1 or scales[longest[1]].factor.size == 1:
        return line, longest[:1]
    dims = [axis.dim for axis in fit.layout.axes for _ in axis.names]
    return heat, sorted(longest[:2], key=lambda p: (fit.data["pmf"].dims.index(dims[p]), p))


def _scales(data: xr.Dataset, layout: Layout) -> list[Scale]:
    scales = []
    for name, factor in zip(layout.names, layout.order.factors, strict=True):
        used, first = layout.labelled_places(name)
        labels, units = as_index(data[name].to_numpy()[first]), data[name].attrs.get("units")
        if len(used) < factor.size:  # a level of a stack, with labels that no tuple has
            labels = as_index(
                pd.Series(as_text(labels), used).reindex(range(factor.size), fill_value="")
            )
        if isinstance(labels, pd.TimedeltaIndex):
            units = "days" if labels.max() >= pd.Timedelta(days=3) else "hours"
            labels = labels / pd.Timedelta(f"1 {units}")
        title = str(data[name].attrs.get("long_name", name)) + (f" [{units}]" if units else "")
        scales.append(Scale(title, labels, factor, _edges(data, name, first)))
    return scales


def _edges(data: xr.Dataset, name: Hashable, sequence: Any) -> Floats | None:
    """Place intervals on a true scale where heights are densities, or the widths are equal."""
    if f"{name}_left" not in data.coords:
        return None
    left, right = (data[f"{name}_{end}"].to_numpy()[sequence] for end in ("left", "right"))
    if left.dtype.kind not in "iuf" or (left[1:] != right[:-1]).any():
        return None
    edges = np.append(left, right[-1]).astype(float)
    if not np.isfinite(edges).all():
        return None
    widths = np.diff(edges)
    return edges if "measure" in data.data_vars or np.allclose(widths / widths[0], 1) else None


def _by_facet(fit: Fit, array: xr.DataArray, batch: list[Hashable], drawn: list[int]) -> Floats:
    data, layout = fit.data, fit.layout
    if "measure" in data.data_vars:
        array = array / data["measure"].fillna(1)
    if "support" in data.data_vars:
        array = array.where(data["support"] != 0)
    values = array.transpose(*batch, *layout.dims).to_numpy()
    cells = np.where(layout.to_cells(np.ones(values.shape, bool)), layout.to_cells(values), np.nan)
    tables = cells.reshape(-1, *layout.order.shape)
    tables = np.moveaxis(tables, [position + 1 for position in drawn], range(-len(drawn), 0))
    return tables.reshape(-1, *tables.shape[-len(drawn) :])


def _new_axes(kind: ModuleType, picture: Picture) -> Any:
    import matplotlib.pyplot as plt

    count, (width, height) = len(picture.panels), kind.panel_size(picture)
    across = min(count, max(1, int(14 // width)), max(3, math.ceil(count**0.5)))
    down = math.ceil(count / across)
    _, grid = plt.subplots(
        down,
        across * kind.AXES_IN_A_PANEL,
        figsize=(across * width, down * height),
        layout="constrained",
        squeeze=False,
    )
    axes = grid.reshape(-1, kind.AXES_IN_A_PANEL)
    for spare in axes[count:].flat:
        spare.remove()
    return axes[:count]


def _given_axes(kind: ModuleType, picture: Picture, ax: Any) -> Any:
    axes, count = np.ravel(ax), len(picture.panels)
    if len(axes) not in (count, count * kind.AXES_IN_A_PANEL):
        raise ValueError(
            f"This plot needs {count * kind.AXES_IN_A_PANEL} axes, but ax has {len(axes)}. "
            "Pass that many, or select one table first."
        )
    return axes.reshape(count, -1)
