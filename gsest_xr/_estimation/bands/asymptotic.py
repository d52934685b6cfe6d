"""The critical value of the paper's band, by quadrature.

It is a quantile of ``max|Y|``, where ``Y`` is normal with covariance ``diag(p) - outer(p, p)``:
the law of independent ``W_j ~ N(0, p_j)`` given that they sum to zero. So the coverage of ``q`` is
the density at zero of a sum of truncated normals, relative to the untruncated sum's. That
density is the integral of a product of characteristic functions.
"""

import math

import numpy as np

from gsest_xr._types import Floats

# A normal variable is this many standard deviations from its mean with probability 3e-14.
_REACH = 7.6
_MOST_POINTS = 2**20


def critical_value(pmf: Floats, prob: float) -> float:
    """Return the `prob` quantile of ``max|Y|``."""
    from scipy.optimize import brentq
    from scipy.special import ndtri

    p, copies = np.unique(pmf[pmf > 0], return_counts=True)
    rest = np.sum(p[:-1] * copies[:-1]) + p[-1] * (copies[-1] - 1)  # 1 - max(p), accurately
    widest = math.sqrt(p[-1] * rest)
    lowest = -float(ndtri((1 - prob) / 2)) * widest
    if copies.sum() <= 2:
        return lowest
    bonferroni = -float(ndtri((1 - prob) / (2 * copies.sum()))) * widest
    tolerance = min(5e-6, 1e-3 * (1 - prob), 1e-3 * prob)

    def surplus(q: float) -> float:
        return _coverage(q, np.sqrt(p), copies.astype(float), rest, tolerance) - prob

    if surplus(lowest) >= 0:
        return lowest
    if surplus(bonferroni) <= 0:
        return bonferroni
    return float(brentq(surplus, lowest, bonferroni, xtol=1e-8 * widest))


def _coverage(q: float, sd: Floats, copies: Floats, rest: float, tolerance: float) -> float:
    """Integrate by the trapezoid rule, on ever longer stretches until the tail is negligible.

    The rule's only error is the sum's density at multiples of ``2 * pi / step``, which is
    chosen to lie beyond the sum's reach.
    """
    from scipy.special import wofz

    truncated = sd * _REACH > q
    free_variance = np.sum(sd[~truncated] ** 2 * copies[~truncated])
    sd, copies = sd[truncated, None], copies[truncated, None]
    step = 2 * math.pi / min(_REACH, q + _REACH * math.sqrt(rest))
    scale = 2 * step / math.sqrt(2 * math.pi)

    total, start, stop = 0.0, 0, 12
    while stop <= _MOST_POINTS:
        t = step * np.arange(start, stop)
        whole = np.exp(-((sd * t) ** 2) / 2)
        tails = np.exp(-((q / sd) ** 2) / 2 + 1j * q * t) * wofz((sd * t + 1j * q / sd) / 2**0.5)
        free = np.exp(-free_variance * t**2 / 2)
        terms = free * np.prod((whole - tails.real) ** copies, axis=0)
        total += scale * (terms.sum() - (terms[0] / 2 if start == 0 else 0))
        # From here on the terms fall at least as 1 / t², so their sum is at most this.
        envelope = free[-1] * np.prod(np.minimum(whole[:, -1:] + abs(tails[:, -1:]), 1) ** copies)
        if scale * envelope * stop < tolerance:
            break
        start, stop = stop, 2 * stop
    return float(total)
