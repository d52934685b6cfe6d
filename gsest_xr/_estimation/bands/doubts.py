"""Signs that a band which rests on the normal limit may cover less often than it claims."""

import numpy as np

from gsest_xr._estimation.samplings.sample import Sample
from gsest_xr._types import Bools, Floats

# The band needs this many observations outside the fullest cell; see docs/bands.md.
FEWEST_FOR_NORMAL = 30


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
        return np.asarray((pull > 0.6 * reach) & (by_chance < 0.005))
