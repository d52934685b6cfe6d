"""What every picture is drawn from, and the habits that they share."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gsest_xr._labelled.inputs.labels.indexes import Index, as_text
from gsest_xr._solvers.order import Factor
from gsest_xr._types import Floats

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.colors import Normalize

# From the Okabe-Ito palette; like the colour maps used here, it is safe for colour blindness.
BLUE, ORANGE = "#0072B2", "#D55E00"
# Users' labels are never read as mathematics, whatever dollar signs they hold.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


class Scale(NamedTuple):
    """One drawn dimension, in the sequence of its cells. Intervals have `edges`."""

    title: str
    labels: Index
    factor: Factor
    edges: Floats | None

    @property
    def is_numeric(self) -> bool:
        return self.labels.dtype.kind in "iufM" and self.labels.is_monotonic_increasing

    @property
    def steps_midway(self) -> bool:
        """Whether cells meet halfway between their centres, which unequal intervals do not."""
        return self.edges is None or np.allclose(np.diff(self.edges) / np.diff(self.edges)[0], 1)

    @property
    def centres(self) -> Any:
        if self.edges is not None:
            return (self.edges[:-1] + self.edges[1:]) / 2
        return self.labels.to_numpy() if self.is_numeric else np.arange(len(self.labels))

    @property
    def boundaries(self) -> Any:
        if self.edges is not None:
            return self.edges
        centres = self.centres
        if len(centres) == 1:
            return centres + np.array([-1, 1])
        half = np.diff(centres.astype("M8[us]") if centres.dtype.kind == "M" else centres) / 2
        return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])

    def annotate(self, axis: "Axis", most_ticks: int) -> None:
        from matplotlib import dates, ticker

        axis.set_label_text(self.title, **PLAIN)
        if self.edges is None and not self.is_numeric:
            shown = np.arange(0, len(self.labels), -(-len(self.labels) // most_ticks))
            names = as_text(self.labels.take(shown)).tolist()
            crowded = axis.axes.xaxis is axis and sum(map(len, names)) > 3 * most_ticks
            slant: dict[str, Any] = (
                {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            )
            axis.set_ticks(shown, names, **PLAIN, **slant)
        elif self.labels.dtype.kind in "iu":
            axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        elif self.labels.dtype.kind == "M":
            axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))


class Panel(NamedTuple):
    """One facet's values, with NaN in impossible cells.

    Where a sampling hides part of the data, `observed` is what was counted and `corrected` the
    unconstrained estimate. `lower` and `upper` are the band.
    """

    title: str
    observed: Floats
    estimate: Floats
    corrected: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None

    @property
    def observed_name(self) -> str:
        return "observed" if self.corrected is None else "uncorrected"


class Picture(NamedTuple):
    scales: list[Scale]
    panels: list[Panel]
    quantity: str
    band_name: str
    log: bool

    def value_range(self) -> tuple[float, float]:
        """Return the least value worth showing on a log scale, and the greatest value."""
        observed = np.array([panel.observed for panel in self.panels])
        both = np.array([observed, [panel.estimate for panel in self.panels]])
        if not (observed > 0).any():
            return 0.1, 1.0
        return max(both[both > 0].min(), observed[observed > 0].min() / 100), np.nanmax(both)

    def colour_scale(self) -> "Normalize":
        from matplotlib.colors import LogNorm, Normalize

        least, greatest = self.value_range()
        return LogNorm(min(least, greatest / 2), greatest) if self.log else Normalize(0, greatest)
