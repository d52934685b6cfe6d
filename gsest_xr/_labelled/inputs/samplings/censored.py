"""``gs.Censored``."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from gsest_xr._estimation.samples.censored import CensoredSample
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.inputs.samplings.sampling import Role, Sampling, companion


@dataclass(frozen=True, eq=False)
class Censored(Sampling):
    """The counts are lifetimes that ended, and others were still running when last seen.

    The support is one line of cells. The fit gains ``remainder``, the probability after the last
    cell, which the order leaves free; ``pmf`` sums to 1 less that.

    Parameters
    ----------
    beyond : DataArray
        For each cell, the number of observations known only to lie after it.

    Examples
    --------
    >>> import gsest_xr as gs
    >>> failed = xr.DataArray([4, 3, 1], dims="year")
    >>> running = xr.DataArray([0, 0, 2], dims="year")
    >>> fit = failed.gs.fit(sampling=gs.Censored(running))
    >>> fit.empirical.values, round(float(fit.remainder), 6)
    (array([0.4, 0.3, 0.1]), 0.2)
    """

    beyond: xr.DataArray

    _sample: ClassVar = CensoredSample
    _arrays: ClassVar = {
        "beyond": Role("count censored after the cell", cells=True, dtype=np.int64, adds_up=True)
    }
    _extras: ClassVar = {"remainder": Role("probability after the last cell")}

    def _read(
        self, counts: xr.DataArray, original: xr.DataArray, layout: Layout
    ) -> dict[str, xr.DataArray]:
        layout.check_line("gs.Censored")
        return {"beyond": companion(self.beyond, counts, original, "beyond")}
