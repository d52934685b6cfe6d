"""Bands under a sampling, for cells and for sums along an order, around the raw estimate."""

from collections.abc import Callable

import numpy as np

from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._estimation.inference import intervals, variance
from gsest_xr._estimation.inference.intervals import Span
from gsest_xr._estimation.inference.order_sums import OrderSums
from gsest_xr._estimation.inference.replicates import Errors
from gsest_xr._estimation.samples.influence import Sums
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._solvers import tasks
from gsest_xr._types import Floats

_NEWTON_STEPS = 6
# They leave a hundred draws beyond a 95% critical value, which is then right to about 1.5%.
_DRAWS, _SEED = 2000, 0


def sidak_reach(sample: Sample, prob: float) -> Floats:
    """Return the one half-width of each table's band, from nothing but the cells' variances.

    By Šidák's inequality, normal errors lie within a symmetric box at least as often as independent
    ones would. So the band is valid in the limit whatever the covariance is.
    """
    from scipy.special import ndtr, ndtri

    found = variance.spread(sample.levels())
    error = np.sqrt(found.variance)
    widest = error.max(axis=1)
    narrowing = np.divide(widest[:, None], error, out=np.full(error.shape, 99.0), where=error > 0)
    narrowing[widest == 0, 0] = 1

    alone = -ndtri((1 - prob) / 2)
    z = np.full(len(error), alone)
    for _ in range(_NEWTON_STEPS):  # on the logarithm of the hazard, which is nearly quadratic
        each = z[:, None] * narrowing
        outside = 2 * ndtr(-each)
        hazard = -np.log1p(-outside).sum(axis=1)
        fall = np.sum(narrowing * np.exp(-(each**2) / 2) / (1 - outside), axis=1)
        z += np.log(hazard / -np.log(prob)) * hazard * reciprocal(fall * np.sqrt(2 / np.pi))
    z[np.count_nonzero(sample.outcomes, axis=1) <= 2] = alone  # they have one error between them
    return np.asarray(found.reach(ndtr(-z)[:, None]).max(axis=1))


def simulated_reach(sample: Sample, prob: float, draws: int, seed: int) -> Floats:
    """Return the `prob` quantile of each table's largest error in a cell."""
    return _by_table(sample, lambda table: Errors(table.levels()).largest(1, prob, draws, seed))


def of_one_width(sample: Sample, reach: Floats, prob: float) -> Span:
    """An empty cell shows no variance, so its bound allows for what could have been missed."""
    missed = np.where(sample.seen.unexposed, 1, sample.steps(intervals.missable(prob))[:, :-1])
    return Span(sample.empirical - reach, np.maximum(sample.empirical + reach, missed))


def scaled(sample: Sample, prob: float) -> Span:
    """Share the error equally among both sides of all possible cells, as the exact band does."""
    tail = (1 - prob) / (2 * np.count_nonzero(sample.measure, axis=1, keepdims=True))
    found = variance.spread(sample.levels())
    step = sample.steps(variance.missable(found, tail))
    # A cell that holds all counts loses what any other gains. Elsewhere the variance shows that.
    loss = step.max(axis=1, keepdims=True) * (sample.empirical > 1 - 1e-12)
    gain = np.where(sample.seen.unexposed, 1, step[:, :-1])
    return variance.share_bounds(sample.empirical, found, tail, Span(loss, gain))


def sums_of_one_width(sample: Sample, centre: Floats, sums: OrderSums, prob: float) -> Span:
    """Reach as far as the largest error does, from where one more observation could put a sum."""
    linear = _linear(sums)
    reach = _by_table(sample, lambda t: Errors(t.levels(), linear).largest(1, prob, _DRAWS, _SEED))
    one, several = (
        intervals.moved(centre, _steps(sample, sums, more))
        for more in (1, intervals.missable(prob))
    )
    bounds = Span(one.lower - reach[:, None], one.upper + reach[:, None])
    return _rising(bounds.join(several), sums)


def scaled_sums(sample: Sample, centre: Floats, sums: OrderSums, prob: float) -> Span:
    """Give all sums the one level at which their largest standardised error says that they hold."""
    from scipy.special import ndtr

    linear = _linear(sums)
    found = variance.spread(sample.levels(), linear)
    varies = found.variance > 1e-24
    scales = iter(reciprocal(np.sqrt(found.variance)) * varies)

    def critical_value(table: Sample) -> float:
        errors = Errors(table.levels(), linear, student=False)
        return errors.largest(next(scales), prob, _DRAWS, _SEED)

    alone = (1 - prob) / 2
    tail = np.minimum(ndtr(-_by_table(sample, critical_value, threaded=False)), alone)
    # The errors say nothing of empty sets, which count as independent unless they are nested.
    empty = np.count_nonzero((centre == 0) & (sums(sample.measure) > 0), axis=1) / sums.longest_line
    tails = (1 / (1 / tail + empty / alone))[:, None]
    steps = _steps(sample, sums, variance.missable(found, tails))
    return _rising(variance.share_bounds(centre, found, tails, steps), sums)


def _by_table(
    sample: Sample, function: Callable[[Sample], float], threaded: bool | None = None
) -> Floats:
    rows = tasks.slices(len(sample.n), 1)
    found = tasks.run(lambda row: function(sample.take(row)), rows, "tables", threaded=threaded)
    return np.array(found)


def _linear(sums: OrderSums) -> Sums:
    """An upper tail holds any remainder, so it errs as the cells outside it do."""
    if sums.tail == "lower":
        return Sums.shares(sums)
    return Sums.shares(lambda values: values.sum(axis=-1, keepdims=True) - sums(values))


def _steps(sample: Sample, sums: OrderSums, observations: Floats | float) -> Span:
    """Return the greatest step that so many observations make outside each set, and inside it."""
    step = sample.steps(observations)
    step, remainder = step[:, :-1], step[:, -1:]
    lower, upper = (sums, sums.transposed)[:: 1 if sums.tail == "lower" else -1]
    early, late = lower.running_maximum(step), upper.running_maximum(step)
    if sums.tail == "upper" and len(sums.shape) == 1:  # the cell itself is inside
        early = np.pad(early, ((0, 0), (1, 0)))[:, :-1]
    # A lifetime that outlasts a cell needs only to have been followed that far.
    late = np.where(remainder > 0, early, late)
    outside, inside = (late, early) if sums.tail == "lower" else (early, late)
    possible = (step > 0).astype(float)
    lacking = possible.sum(axis=1, keepdims=True) - sums(possible)
    return Span(outside * (lacking + remainder * (sums.tail == "lower") > 0), inside)


def _rising(bounds: Span, sums: OrderSums) -> Span:
    """A sum is no less than that of a set within it."""
    return Span(sums.running_maximum(bounds.lower), -sums.transposed.running_maximum(-bounds.upper))
