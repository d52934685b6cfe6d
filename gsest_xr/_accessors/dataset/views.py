"""Tables and pictures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

import pandas as pd
import xarray as xr

from gsest_xr._accessors.base import Accessor
from gsest_xr._labelled import plots
from gsest_xr._labelled.calls import (
    summary,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Views(Accessor[xr.Dataset]):
    @overload
    def summary(
        self, ci_prob: float | None = None, *, fmt: Literal["wide", "long"] = "wide"
    ) -> pd.DataFrame: ...

    @overload
    def summary(self, ci_prob: float | None = None, *, fmt: Literal["xarray"]) -> xr.Dataset: ...

    def summary(
        self, ci_prob: float | None = None, *, fmt: str = "wide"
    ) -> pd.DataFrame | xr.Dataset:
        """Tabulate the estimate and its band, with the row labels of ``arviz.summary``.

        ``mean`` is the estimate and ``sd`` the standard error of the unconstrained estimate, which
        without a sampling is ``sqrt(pmf * (1 - pmf) / n)``. The fit is loaded.

        Parameters
        ----------
        ci_prob : float, optional
            By default the level of the fit's band, or 0.95 if it has none. For another level
            the band is made again by the same method.
        fmt : {"wide", "long", "xarray"}, default: "wide"
            A row for each cell, a column for each, or a Dataset with a dimension ``summary``.

        Examples
        --------
        >>> xr.DataArray([50, 30, 20], dims="grade").gs.fit().gs.summary().round(3)
                mean     sd  band95_lb  band95_ub
        pmf[0]   0.5  0.050      0.393      0.607
        pmf[1]   0.3  0.046      0.193      0.407
        pmf[2]   0.2  0.040      0.093      0.307
        """
        return summary.summary(self._obj, ci_prob, fmt)

    def plot(self, *, ax: Axes | Sequence[Axes] | None = None, log: bool = False) -> Any:
        """Draw the observed frequencies and the estimate. The fit is loaded.

        A line of cells shows both, and the band if the fit has one. Two dimensions show both as
        heat maps on one scale, beside their difference. A graph is drawn in layers. Further
        dimensions and batches become facets. With a ``measure``, densities are drawn.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of them, optional
            Where to draw: one for each facet, and three for each facet of heat maps. Heat maps
            given just one show the estimate alone.
        log : bool, default: False
            Put probabilities on a logarithmic scale.

        Returns
        -------
        matplotlib.axes.Axes or numpy.ndarray of them

        Examples
        --------
        >>> fit = xr.DataArray([50, 30, 20], dims="grade").gs.band()
        >>> fit.gs.plot().get_xlabel()
        'grade'
        """
        return plots.plot(self._obj, ax, log)
