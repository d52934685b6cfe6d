"""One dimension: observed frequencies, estimate and band."""

from typing import Any

import numpy as np

from gsest_xr._labelled.plots.panel import BLUE, ORANGE, PLAIN, Picture

AXES_IN_A_PANEL = 1


def panel_size(picture: Picture) -> tuple[float, float]:
    return (7.0, 4.0) if len(picture.panels) == 1 else (3.4, 2.4)


def draw(picture: Picture, axes: Any) -> None:
    (scale,) = picture.scales
    alone, size = len(picture.panels) == 1, len(scale.labels)
    for panel, (ax,) in zip(picture.panels, axes, strict=True):
        dots = {"ms": np.clip((40 if alone else 22) / size**0.5, 1.5, 5.5), "zorder": 3}
        raw, name = panel.observed, panel.observed_name
        if panel.corrected is not None:
            ax.plot(scale.centres, raw, "x", color="0.45", mew=0.8, label=name, **dots)
            raw, name = panel.corrected, "corrected"
        ax.plot(scale.centres, raw, "o", color=ORANGE, mew=0, label=name, **dots)
        style = {"drawstyle": "steps-mid"} if scale.steps_midway else {}
        ax.plot(scale.centres, panel.estimate, color=BLUE, lw=1.5, label="estimate", **style)
        if panel.lower is not None and not np.isnan(panel.lower).all():
            lower, upper = np.repeat(np.array([panel.lower, panel.upper]), 2, axis=1)
            steps = np.repeat(scale.boundaries, 2)[1:-1]
            ax.fill_between(
                steps, lower, upper, color=BLUE, alpha=0.2, lw=0, label=picture.band_name
            )
        if picture.log:
            ax.set_yscale("log")
            ax.set_ylim(bottom=picture.value_range()[0] / 2)
        scale.annotate(ax.xaxis, 16 if alone else 8)
        ax.set_ylabel(picture.quantity)
        ax.set_title(panel.title, fontsize="medium", **PLAIN)
    first, figure = axes[0, 0], axes[0, 0].figure
    keys: dict[str, Any] = {}
    for ax in axes[:, 0]:  # the first facet may be one that has no band
        handles, names = ax.get_legend_handles_labels()
        keys |= dict(zip(names, handles, strict=True))
    if alone or not figure.get_constrained_layout():
        legend = first.legend(keys.values(), keys, frameon=False)
    else:
        place = {"loc": "outside upper center", "ncols": len(keys)}
        legend = figure.legend(keys.values(), keys, frameon=False, **place)
    for text in legend.get_texts():
        text.set(**PLAIN)
