"""Simultaneous confidence bands. A method is one file and one line in `METHODS`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.bands import asymptotic, exact, monotone, monte_carlo
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats

# The paper's band needs this many observations outside the fullest cell; see docs/bands.md.
FEWEST_FOR_NORMAL = 30


class Request(NamedTuple):
    """Tables with counts and one order, as rows, and what is asked of their bands."""

    pmf: Floats
    counts: Floats
    measure: Floats
    order: Order
    prob: float
    draws: int
    seed: int


class Band(NamedTuple):
    lower: Floats
    upper: Floats
    critical_value: Floats | float = np.nan


def _around_estimate(request: Request, critical_value: Floats) -> Band:
    reach = (critical_value / np.sqrt(request.counts.sum(axis=1)))[:, None]
    return Band(request.pmf - reach, request.pmf + reach, critical_value)


METHODS: dict[str, Callable[[Request], Band]] = {
    "asymptotic": lambda r: _around_estimate(r, asymptotic.critical_value(r.pmf, r.prob)),
    "monte-carlo": lambda r: _around_estimate(
        r, monte_carlo.critical_value(r.pmf, r.prob, r.draws, r.seed)
    ),
    "exact": lambda r: Band(*exact.bounds(r.counts, r.measure, r.prob)),
    "monotone": lambda r: Band(*monotone.bounds(r.counts, r.measure, r.order, r.prob)),
}
NORMAL_METHODS = ("asymptotic", "monte-carlo")


def band(method: str, request: Request) -> Band:
    """Return a band within 0 and 1 that holds the estimate, or NaN if its bounds cross."""
    lower, upper, critical_value = METHODS[method](request)
    crossed = (lower > upper * (1 + 1e-12)).any(axis=1)
    lower[crossed] = upper[crossed] = np.nan
    lower = np.minimum(lower, request.pmf).clip(0)
    upper = np.maximum(upper, request.pmf).clip(None, 1) * (request.measure > 0)
    return Band(lower, upper, critical_value)


def too_small_for_normal(counts: Floats, measure: Floats) -> Bools:
    """Flag the tables on which the paper's band may cover less often than it claims."""
    n = counts.sum(axis=1)
    return np.asarray(
        (n > 0)
        & (np.count_nonzero(measure, axis=1) > 1)
        & (n - counts.max(axis=1) < FEWEST_FOR_NORMAL)
    )


def peak_is_flattened(counts: Floats, pmf: Floats, beta: Floats, critical_value: Floats) -> Bools:
    """Flag the tables whose fullest cell is a real peak that the mixture pulled far down.

    That both shifts and narrows the paper's band, and only a larger sample cures it.
    """
    from scipy.special import betainc

    n, peak = counts.sum(axis=1), (np.arange(len(counts)), counts.argmax(axis=1))
    with np.errstate(invalid="ignore", divide="ignore"):  # no counts, or no mixing
        pull = counts[peak] / n - pmf[peak]
        target = (counts[peak] / n - pull / beta).clip(0, 1)
        by_chance = counts.shape[1] * betainc(counts[peak], n - counts[peak] + 1, target)
        return np.asarray((pull * np.sqrt(n) > 0.6 * critical_value) & (by_chance < 0.005))
