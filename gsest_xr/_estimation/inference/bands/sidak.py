"""The half-width of a band, from nothing but the cells' variances.

By Šidák's inequality, normal errors lie within a symmetric box at least as often as independent
ones would. So the band is valid in the limit whatever the covariance is.
"""

import numpy as np

from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._types import Floats

_NEWTON_STEPS = 6


def reach(sample: Sample, prob: float) -> Floats:
    """Return each table's half-width, stretched from the normal's tail to Student's."""
    from scipy.special import ndtr, ndtri, stdtrit

    error = np.sqrt(sample.variance)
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
    if not sample.open_ended:  # two cells have one error between them
        z[np.count_nonzero(error, axis=1) <= 2] = alone

    few = np.isfinite(sample.degrees_of_freedom)
    z[few] = -stdtrit(sample.degrees_of_freedom[few], ndtr(-z[few]))
    return np.asarray(z * widest)
