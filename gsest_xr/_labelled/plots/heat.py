"""Two dimensions: observed and estimated heat maps on one scale, and their difference."""

from typing import Any

import numpy as np

from gsest_xr._labelled.plots.panel import PLAIN, Picture

AXES_IN_A_PANEL = 3


def panel_size(picture: Picture) -> tuple[float, float]:
    return 12.0, 3.8 if len(picture.panels) == 1 else 2.8


def draw(picture: Picture, axes: Any) -> None:
    from matplotlib.colors import Normalize, SymLogNorm

    rows, columns = picture.scales
    changes = [panel.estimate - panel.observed for panel in picture.panels]
    reach = np.nanmax(np.abs(changes), initial=0) or picture.value_range()[1]
    shared = picture.colour_scale()
    diverging = (
        SymLogNorm(10 ** np.floor(np.log10(reach) - 1), vmin=-reach, vmax=reach)
        if picture.log
        else Normalize(-reach, reach)
    )
    for panel, change, row in zip(picture.panels, changes, axes, strict=True):
        views = [
            (panel.observed_name, panel.observed, shared, "viridis"),
            ("estimate", panel.estimate, shared, "viridis"),
            (f"estimate \N{MINUS SIGN} {panel.observed_name}", change, diverging, "PuOr_r"),
        ]
        meshes = []
        for ax, (name, values, norm, colours) in zip(
            row, views[1:2] if len(row) == 1 else views, strict=True
        ):
            mesh = columns.boundaries, rows.boundaries, values
            meshes.append(ax.pcolormesh(*mesh, norm=norm, cmap=colours, rasterized=True))
            columns.annotate(ax.xaxis, 10)
            rows.annotate(ax.yaxis, 14)
            if ax is not row[0]:
                ax.set_ylabel("")
                ax.tick_params(labelleft=False)
            ax.set_title(f"{panel.title}\n{name}".strip(), fontsize="medium", **PLAIN)
        row[0].figure.colorbar(meshes[0], ax=row[:2], label=picture.quantity, pad=0.02)
        if len(row) > 1:
            row[0].figure.colorbar(meshes[2], ax=row[2])
