"""Simulated counts as they are really gathered, with `runs` tables along "run"."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import signal, stats

import gsest_xr as gs


class Gathered(NamedTuple):
    counts: xr.DataArray
    sampling: Any
    truth: xr.DataArray

    def fit(self, **options):
        return self.counts.gs.fit(dim="x", sampling=self.sampling, **options)


def _truth(p):
    return xr.DataArray(np.asarray(p, float), dims="x")


def independent(p, n, runs, rng):
    return Gathered(xr.DataArray(rng.multinomial(n, p, runs), dims=["run", "x"]), None, _truth(p))


def outbreak(p, n, runs, rng, growth=0.06, more_days=15):
    """Cases grow day by day, and each is seen once its delay has passed."""
    days = np.arange(len(p) + more_days)
    observed = days[:, None] + np.arange(len(p)) <= days[-1]
    rate = (1 + growth) ** days[:, None] * p * observed
    counts = rng.multinomial(n, rate.ravel() / rate.sum(), runs).reshape(runs, *rate.shape)
    sampling = gs.Truncated(xr.DataArray(observed, dims=["onset", "x"]), cohort="onset")
    return Gathered(xr.DataArray(counts, dims=["run", "onset", "x"]), sampling, _truth(p))


def lifetimes(p, n, runs, rng, share=1 / 3):
    """Each cell has the same hazard of censoring, which censors the given share of lifetimes."""
    hazards, steps = np.linspace(0, 0.9, 5000)[:, None], np.arange(len(p))
    hazard = hazards[np.argmin(abs(1 - (1 - hazards) ** steps @ p - share)), 0]
    followed, alive = (1 - hazard) ** steps, (1 - np.cumsum(p)).clip(0)
    beyond = alive * followed * np.append(np.full(len(p) - 1, hazard), 1)
    chances = np.append(p * followed, beyond)
    both = rng.multinomial(n, chances / chances.sum(), runs).reshape(runs, 2, -1)
    ended, censored = (xr.DataArray(both[:, kind], dims=["run", "x"]) for kind in range(2))
    return Gathered(ended, gs.Censored(censored), _truth(p))


def weighted(p, n, runs, rng, sigma=1.0):
    """Log-normal weights, which also undo a threefold oversampling of the last cells."""
    tilt = np.linspace(1, 3, len(p))
    cells = rng.choice(len(p), (runs, n), p=p * tilt / (p @ tilt))
    weights = rng.lognormal(0, sigma, cells.shape) / tilt[cells]
    sums, squares = (
        xr.DataArray(_tally(cells, len(p), weights**power), dims=["run", "x"]) for power in (1, 2)
    )
    return Gathered(sums, gs.Weighted(squares), _truth(p))


def daily_series(p, n, runs, rng, correlation=0.9, years=30):
    """A Gaussian AR(1) series of `n` days, cut into cells that have the probabilities `p`."""
    noise = rng.standard_normal((runs, 200 + n)) * np.sqrt(1 - correlation**2)
    series = signal.lfilter([1], [1, -correlation], noise)[:, 200:]
    cells = np.searchsorted(stats.norm.ppf(np.cumsum(p)[:-1].clip(0, 1)), series)
    counts = _tally(cells.reshape(runs * years, -1), len(p)).reshape(runs, years, -1)
    return Gathered(
        xr.DataArray(counts, dims=["run", "year", "x"]), gs.Clustered("year"), _truth(p)
    )


def survey(p, n, runs, rng, strata=14, clusters=31):
    """Two or three clusters in each stratum, and unequal weights, as in NHANES.

    The strata lean towards opposite ends, and each cluster strays from its stratum.
    """
    stratum = np.arange(clusters) % strata
    lean = np.linspace(-0.4, 0.4, strata)[stratum]
    place = np.linspace(-1, 1, len(p)) - np.linspace(-1, 1, len(p)) @ p
    means = p * (1 + (lean - lean.mean())[:, None] * place)
    totals = np.empty((runs, clusters, len(p)))
    for cluster, mean in enumerate(means):
        own = rng.gamma(150 * mean, size=(runs, len(p)))
        own /= own.sum(axis=1, keepdims=True)
        cells = (rng.random((runs, n // clusters, 1)) > own.cumsum(axis=1)[:, None, :-1]).sum(
            axis=2
        )
        totals[:, cluster] = _tally(cells, len(p), rng.lognormal(10, 0.8, cells.shape))
    counts = xr.DataArray(totals, {"stratum": ("psu", stratum)}, ["run", "psu", "x"])
    return Gathered(counts, gs.Clustered("psu", strata="stratum"), _truth(p))


def in_clusters(make, clusters=15):
    """Gather each cluster as `make` would, from a distribution that leans its own way."""

    def gather(p, n, runs, rng):
        place = np.linspace(-1, 1, len(p)) - np.linspace(-1, 1, len(p)) @ p
        own = (p * (1 + lean * place) for lean in rng.uniform(-0.2, 0.2, runs * clusters))
        parts = [make(leaning, n // clusters, 1, rng) for leaning in own]

        def joined(arrays):
            values = np.reshape(arrays, (runs, clusters, *arrays[0].shape[1:]))
            return xr.DataArray(values, dims=["run", "county", *arrays[0].dims[1:]])

        seen = parts[0].sampling
        if isinstance(seen, gs.Censored):
            seen = gs.Censored(joined([part.sampling.beyond for part in parts]))
        counts = joined([part.counts for part in parts])
        return Gathered(counts, [seen, gs.Clustered("county")], _truth(p))

    return gather


def with_weights(make):
    """Give each observation that `make` gathers a weight of 0.5 or 2.5."""

    def gather(p, n, runs, rng):
        counts, seen, truth = make(p, n, runs, rng)

        def sums_and_squares(counts):
            heavy = rng.binomial(counts, 0.3)
            return [(counts - heavy) * 0.5**power + heavy * 2.5**power for power in (1, 2)]

        sums, squares = sums_and_squares(counts)
        if not isinstance(seen, gs.Censored):
            return Gathered(sums, [seen, gs.Weighted(squares)], truth)
        beyond, its_squares = sums_and_squares(seen.beyond)
        sampling = [gs.Censored(beyond), gs.Weighted(squares, beyond=its_squares)]
        return Gathered(sums, sampling, truth)

    return gather


def _tally(cells, size, weights=None):
    """Count each row of `cells`."""
    flat = (cells + size * np.arange(len(cells))[:, None]).ravel()
    weights = None if weights is None else weights.ravel()
    return np.bincount(flat, weights, size * len(cells)).reshape(-1, size)
