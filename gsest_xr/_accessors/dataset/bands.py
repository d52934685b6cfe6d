"""Bands for the cells of a fit."""

from __future__ import annotations

import xarray as xr

from gsest_xr._accessors.base import Accessor
from gsest_xr._accessors.options import (
    Method,
    Seed,
)
from gsest_xr._labelled.calls import (
    band,
)
from gsest_xr._labelled.calls.band import DRAWS


class Bands(Accessor[xr.Dataset]):
    def band(
        self,
        ci_prob: float = 0.95,
        *,
        method: Method = "asymptotic",
        draws: int = DRAWS,
        seed: Seed = None,
    ) -> xr.Dataset:
        """Add a band that holds all of a table's probabilities at once. A lazy fit stays lazy.

        Parameters
        ----------
        ci_prob : float, default: 0.95
            The confidence level.
        method : {"asymptotic", "monte-carlo", "exact", "monotone"}, default: "asymptotic"
            ``"asymptotic"`` is the paper's band of one width, for large samples, and
            ``"monte-carlo"`` the same with a simulated critical value. ``"exact"`` holds for
            any distribution and sample size. ``"monotone"`` holds at any sample size if the
            order does; it is NaN, with a warning, where the counts refute the order. These two
            need independent, complete observations; the first two allow for any sampling.
        draws : int, default: 100000
            The number of simulations for ``"monte-carlo"``.
        seed : int or numpy.random.Generator, optional
            Seeds those.

        Returns
        -------
        xarray.Dataset
            The fit with ``ci``, whose ``ci_bound`` is lower or upper, and ``ci_prob``. The
            paper's band also has ``critical_value``. Bounds lie within 0 and 1 and hold ``pmf``.

        Examples
        --------
        >>> fit = xr.DataArray([50, 30, 20], dims="grade").gs.fit()
        >>> round(float(fit.gs.band().critical_value), 3)
        1.074
        """
        return band.band(self._obj, ci_prob, method, draws, seed)
