"""``gs.Weighted``."""

from dataclasses import dataclass
from typing import ClassVar

import xarray as xr

from gsest_xr._estimation.samples.weighted import WeightedSample
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.inputs.samplings.sampling import Role, Sampling, companion


@dataclass(frozen=True, eq=False)
class Weighted(Sampling):
    """The values are sums of the weights of independent observations.

    Parameters
    ----------
    squares : DataArray
        Each cell's sum of squared weights, which histogram libraries call its variance.

    Examples
    --------
    >>> import gsest_xr as gs
    >>> sums = xr.DataArray([6.0, 2.0, 2.0], dims="grade")
    >>> squares = xr.DataArray([12.5, 2.5, 4.0], dims="grade")
    >>> sums.gs.fit(sampling=gs.Weighted(squares)).empirical.values
    array([0.6, 0.2, 0.2])
    """

    squares: xr.DataArray

    _sample: ClassVar = WeightedSample
    _arrays: ClassVar = {"squares": Role("sum of squared weights", cells=True, adds_up=True)}

    def _read(
        self, counts: xr.DataArray, original: xr.DataArray, layout: Layout
    ) -> dict[str, xr.DataArray]:
        return {"squares": companion(self.squares, counts, original, "squares")}
