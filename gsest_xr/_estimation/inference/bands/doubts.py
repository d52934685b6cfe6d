"""Signs that a band which rests on the normal limit may cover less often than it claims."""

import numpy as np

from gsest_xr._estimation.inference.order_tests import of_order
from gsest_xr._estimation.inference.variance import standard_error
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats

# The band needs this many observations outside the fullest cell; see docs/bands.md.
FEWEST_FOR_NORMAL = 30
_NOTICEABLE = 0.375  # of the band's half-width
_REFUTED = 0.01


def too_small(sample: Sample) -> Bools:
    outside = sample.counts.sum(axis=1) - sample.counts.max(axis=1)
    several = np.count_nonzero(sample.measure, axis=1) > 1
    return np.asarray(sample.counted & several & (outside < FEWEST_FOR_NORMAL))


def peak_is_flattened(sample: Sample, pmf: Floats, beta: Floats, reach: Floats) -> Bools:
    """Flag the tables whose fullest cell is a real peak that the mixture pulled far down.

    That both shifts and narrows the band, and only a larger sample cures it.
    """
    from scipy.special import betainc

    counts, n = sample.counts, sample.counts.sum(axis=1)
    peak = np.arange(len(counts)), counts.argmax(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):  # no counts, or no mixing
        pull = sample.empirical[peak] - pmf[peak]
        target = (counts[peak] / n * (1 - pull / beta / sample.empirical[peak])).clip(0, 1)
        by_chance = counts.shape[1] * betainc(counts[peak], n - counts[peak] + 1, target)
        return np.asarray((pull > 0.6 * reach) & (by_chance < 0.08))


def pulled_to_a_false_order(
    sample: Sample, pmf: Floats, order: Order, beta: Floats, reach: Floats
) -> Bools:
    """Flag the multinomial tables that refute the order, and whose mixture moved a cell so far
    that, if the move is all bias, the band would miss that cell alone once in twenty times.
    """
    pull = np.abs(sample.empirical - pmf) / reach[:, None]
    noise = (1 - beta[:, None]) * standard_error(sample, sample.empirical) / reach[:, None]
    flagged = np.asarray(((pull > _NOTICEABLE) & (pull + 1.645 * noise > 1)).any(axis=1))
    if flagged.any() and order.axes:
        flagged[flagged] = of_order(sample.take(flagged), [order], 0, 0)[1] < _REFUTED
    return np.asarray(flagged & bool(order.axes))
