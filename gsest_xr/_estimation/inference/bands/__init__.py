"""Confidence bands. A method is one file and one line in `METHODS`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.inference.bands import (
    asymptotic,
    exact,
    monotone,
    monte_carlo,
    pointwise,
    sampled,
)
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats


class Request(NamedTuple):
    """Tables that have counts and one order, and what is asked of their bands."""

    pmf: Floats
    sample: Sample
    order: Order
    prob: float
    draws: int
    seed: int
    posteriors: pointwise.Posteriors | None = None


class Band(NamedTuple):
    lower: Floats
    upper: Floats
    critical_value: Floats | float = np.nan


class Method(NamedTuple):
    """A `normal` method has one width, from the normal limit. One that simulates has a default
    number of `draws` for each level. A `pointwise` one holds each cell alone, by the posterior.
    """

    bounds: Callable[[Request], Band]
    normal: bool = False
    needs_order: bool = False
    needs_multinomial: bool = False
    pointwise: bool = False
    draws: Callable[[float], int] | None = None


def _asymptotic(r: Request) -> Band:
    if r.sample.multinomial:
        return _papers(r, asymptotic.critical_value(r.pmf, r.prob))
    return _of_one_width(r, sampled.sidak_reach(r.sample, r.prob))


def _monte_carlo(r: Request) -> Band:
    if r.sample.multinomial:
        return _papers(r, monte_carlo.critical_value(r.pmf, r.prob, r.draws, r.seed))
    return _of_one_width(r, sampled.simulated_reach(r.sample, r.prob, r.draws, r.seed))


def _scaled(r: Request) -> Band:
    return _exact(r) if r.sample.multinomial else Band(*sampled.scaled(r.sample, r.prob))


def _exact(r: Request) -> Band:
    return Band(*exact.bounds(r.sample.counts, r.sample.measure, r.prob))


def _monotone(r: Request) -> Band:
    return Band(*monotone.bounds(r.sample.counts, r.sample.measure, r.order, r.prob))


def _pointwise(r: Request) -> Band:
    assert r.posteriors is not None
    return Band(*pointwise.bounds(r.posteriors, r.prob, r.draws, r.seed))


def _papers(r: Request, critical_value: Floats) -> Band:
    reach = (critical_value / np.sqrt(r.sample.n))[:, None]
    return Band(r.pmf - reach, r.pmf + reach, critical_value)


def _of_one_width(r: Request, reach: Floats) -> Band:
    lower, upper = sampled.of_one_width(r.sample, reach[:, None], r.prob)
    return Band(lower, upper, reach * np.sqrt(r.sample.n))


METHODS = {
    "asymptotic": Method(_asymptotic, normal=True),
    "monte-carlo": Method(_monte_carlo, normal=True, draws=lambda prob: 100_000),
    "exact": Method(_exact, needs_multinomial=True),
    "monotone": Method(_monotone, needs_order=True, needs_multinomial=True),
    "scaled": Method(_scaled),
    "pointwise": Method(
        _pointwise, needs_order=True, pointwise=True, draws=pointwise.default_draws
    ),
}


def band(method: str, request: Request) -> Band:
    """Return bands within 0 and 1 that hold the estimate, or NaN where their bounds cross."""
    lower, upper, critical_value = METHODS[method].bounds(request)
    crossed = (lower > upper * (1 + 1e-12)).any(axis=1)
    lower = np.minimum(lower, request.pmf).clip(0)
    upper = np.maximum(upper, request.pmf).clip(None, 1) * (request.sample.measure > 0)
    lower[crossed] = upper[crossed] = np.nan
    return Band(lower, upper, critical_value)
