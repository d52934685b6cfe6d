"""``fit.gs``."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, overload

import pandas as pd
import xarray as xr

from gsest_xr._accessors.base import Accessor
from gsest_xr._accessors.options import (
    Loss,
    Method,
    Null,
    Seed,
    Target,
)
from gsest_xr._labelled import plots
from gsest_xr._labelled.calls import (
    band,
    cdf,
    derive,
    describe,
    loo,
    score,
    summary,
    test,
    to_arviz,
)
from gsest_xr._labelled.calls.band import DRAWS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@xr.register_dataset_accessor("gs")
class DatasetAccessor(Accessor[xr.Dataset]):
    """Methods of a fit, as ``fit.gs``. They need all its cells, but any selection of its tables."""

    _elsewhere: ClassVar = {
        name: f"{name} needs a DataArray, not a Dataset. Call ds['counts'].gs.{name}(...), or "
        "first count the Dataset's observations with gs.count(ds, columns)."
        for name in ("fit", "project", "compare")
    }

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

    def describe(
        self,
        dim: Hashable | None = None,
        *,
        quantiles: Sequence[float] | float = (0.025, 0.25, 0.5, 0.75, 0.975),
        ci_prob: float = 0.95,
        seed: Seed = None,
    ) -> xr.Dataset:
        """Return the mean, standard deviation and quantiles of a margin, each with an interval.

        The intervals are for the truth, whether or not the order holds. Report ``empirical`` for
        the mean, which the order biases. A lazy fit stays lazy.

        Durations and dates keep their type, and dates have no ``"sd"``. A bin's probability is
        spread evenly over it, so the mean and ``"sd"``, with their intervals, are the histogram's;
        a quantile's interval takes in whole bins. What depends on an open-ended bin or a censored
        remainder is NaN, and its interval is unbounded. Text labels have only quantiles.

        Parameters
        ----------
        dim : str, optional
            The support dimension, if there are several. Its cells must lie in a line.
        quantiles : list of float, default: (0.025, 0.25, 0.5, 0.75, 0.975)
            Each is the least label at which the distribution function reaches that level.
        ci_prob : float, default: 0.95
            The confidence level of each interval.
        seed : int or numpy.random.Generator, optional
            Seeds the draws behind the intervals.

        Returns
        -------
        xarray.Dataset
            ``estimate``, ``empirical`` and ``ci`` over the dimension ``statistic``.

        Examples
        --------
        >>> fit = xr.DataArray([50, 30, 20], dims="delay").gs.fit()
        >>> fit.gs.describe(quantiles=[0.6]).empirical.to_series().round(2).to_dict()
        {'mean': 0.7, 'sd': 0.78, '60%': 1.0}
        """
        return describe.describe(self._obj, dim, quantiles, ci_prob, seed)

    def derive(
        self,
        function: Callable[[xr.DataArray], xr.DataArray],
        *,
        ci_prob: float = 0.95,
        draws: int = 2000,
        seed: Seed = None,
    ) -> xr.Dataset:
        """Return any function of the distribution, with an interval. The fit is loaded.

        The interval is for the truth, whether or not the order holds.

        Parameters
        ----------
        function : callable
            From ``pmf`` to a DataArray, such as a tail, a margin or a difference between tables.
            It is also handed many draws at once, so it must reduce and select by name.
        ci_prob : float, default: 0.95
            The confidence level of each value's interval.
        draws : int, default: 2000
            The number of draws behind the interval.
        seed : int or numpy.random.Generator, optional
            Seeds those.

        Returns
        -------
        xarray.Dataset
            ``estimate`` and ``empirical``, the function of ``pmf`` and of the unconstrained
            estimate, and ``ci``.

        Examples
        --------
        >>> fit = xr.DataArray([50, 30, 20, 0], dims="delay").gs.fit()
        >>> late = fit.gs.derive(lambda p: p.where(p.delay > 2, 0).sum("delay"), seed=0)
        >>> late.ci.values.round(3)
        array([0.   , 0.036])
        """
        return derive.derive(self._obj, function, ci_prob, draws, seed)

    def test(self, null: Null = "order", *, draws: int = 1999, seed: Seed = None) -> xr.Dataset:
        """Test each table's counts against the order, or for a trend. A lazy fit stays lazy.

        The result depends on the counts, order and sampling, and not on the fit's targets.

        Parameters
        ----------
        null : {"order", "flat"}, default: "order"
            With ``"order"``, a small p-value refutes the order. With ``"flat"``, it shows that
            the density is not constant but runs along the order. Both allow for
            ``direction="auto"``.
        draws : int, default: 1999
            The number of simulations. ``"order"`` needs none for independent, complete counts.
        seed : int or numpy.random.Generator, optional
            Seeds those.

        Returns
        -------
        xarray.Dataset
            ``statistic`` and ``p_value`` for each table.

        Examples
        --------
        >>> fit = xr.DataArray([30, 50, 20], dims="delay").gs.fit()
        >>> round(float(fit.gs.test().p_value), 3)
        0.025
        """
        return test.run(self._obj, null, draws, seed)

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
        return to_arviz.to_arviz(self._obj, draws, seed, target)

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
