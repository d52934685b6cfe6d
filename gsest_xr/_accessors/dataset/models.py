"""A fit beside other data and other models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import xarray as xr

from gsest_xr._accessors.base import Accessor
from gsest_xr._accessors.options import (
    Loss,
    Seed,
    Target,
)


class AmongModels(Accessor[xr.Dataset]):
    def loo(self, *, target: Target | Sequence[Target] | None = None) -> Any:
        """Return the exact leave-one-out log score, for ``arviz.compare``. The fit is loaded.

        Each observation is scored by the mixture of the others, at the fitted ``beta``.

        Parameters
        ----------
        target : callable or list, optional
            Only if the fit's targets include your own functions: the same again.

        Returns
        -------
        ELPDData
            The installed ArviZ's, with one point for each observation. They run by table and
            then by cell, as in ``observed_data``; a table's censored ones come after its others.

        Examples
        --------
        >>> xr.DataArray([50, 30, 20], dims="grade").gs.fit().gs.loo().n_data_points
        100
        """
        from gsest_xr._labelled.calls import loo

        return loo.loo(self._obj, target)

    def score(self, other: xr.DataArray, loss: Loss = "l2") -> xr.DataArray:
        """Return the expected loss of the estimate on a new observation; lower is better.

        Parameters
        ----------
        other : DataArray
            Held-out counts or a known distribution, matched by label. Cells without labels
            follow the fit's. The estimate is 0 on labels that the fit lacks. Counts that have
            the fit's cohorts or clusters are read under its sampling.
        loss : {"l2", "l1", "log"}, default: "l2"
            The first two give the paper's scores S2 and S1. The log score is infinite if
            `other` has mass where the estimate has none.

        Examples
        --------
        >>> fit = xr.DataArray([6, 2], dims="answer").gs.fit()
        >>> float(fit.gs.score(xr.DataArray([0.5, 0.5], dims="answer")))
        0.625
        """
        from gsest_xr._labelled.calls import score

        return score.score(self._obj, other, loss)

    def to_arviz(
        self,
        draws: int = 1000,
        *,
        seed: Seed = None,
        target: Target | Sequence[Target] | None = None,
    ) -> Any:
        """Return posterior draws of the distribution in the installed ArviZ's own container.

        The prior is a Dirichlet distribution centred on the fit's targets, as strong as ``beta``
        says; the targets and ``beta`` are drawn too. Intervals from the draws are for single
        cells. For sums over many, such as a mean, use :meth:`derive`. The fit is loaded.

        Parameters
        ----------
        draws : int, default: 1000
            Draws in each of two chains.
        seed : int or numpy.random.Generator, optional
            Seeds the draws.
        target : callable or list, optional
            Only if the fit's targets include your own functions: the same again.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            ``posterior`` has ``pmf``. ``observed_data`` and ``posterior_predictive`` have
            ``cell``, each observation's position in the flattened ``pmf``. Observations are
            thinned at random where that keeps the predictions to 20 million values. Clustered
            and weighted totals are not observations, and have ``posterior`` alone.

        Examples
        --------
        >>> fit = xr.DataArray([50, 30, 20], dims="grade").gs.fit()
        >>> dict(fit.gs.to_arviz(200, seed=0).posterior["pmf"].sizes)
        {'chain': 2, 'draw': 200, 'grade': 3}
        """
        from gsest_xr._labelled.calls import to_arviz

        return to_arviz.to_arviz(self._obj, draws, seed, target)
