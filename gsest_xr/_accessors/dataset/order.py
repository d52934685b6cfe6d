"""What a fit says along its order."""

from __future__ import annotations

import xarray as xr

from gsest_xr._accessors.base import Accessor
from gsest_xr._labelled.calls import (
    cdf,
)


class AlongTheOrder(Accessor[xr.Dataset]):
    def cdf(self, ci_prob: float = 0.95) -> xr.Dataset:
        """Return the distribution function ``cdf`` and its simultaneous band ``ci``.

        The support must be one line of cells. The band is Dvoretzky, Kiefer and Wolfowitz's,
        around the empirical distribution function and widened to hold the estimate. It is valid
        for any distribution, target and sample size. Under a sampling its width comes from
        replicates instead, and holds in large samples. A lazy fit stays lazy.

        Examples
        --------
        >>> xr.DataArray([50, 30, 20], dims="grade").gs.fit().gs.cdf().cdf.values
        array([0.5, 0.8, 1. ])
        """
        return cdf.cdf(self._obj, ci_prob)
