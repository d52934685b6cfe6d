"""Bands that hold for any distribution at any sample size."""

import numpy as np

from gsest_xr._types import Floats


def binomial_upper(successes: Floats, n: float, error: float) -> Floats:
    """Return Clopper-Pearson upper bounds, each wrong with probability at most `error`."""
    from scipy.special import betaincc, betainccinv

    k, position = np.unique(successes, return_inverse=True)
    bound = _inverse(betaincc, betainccinv, k + 1, np.maximum(n - k, 1), error, safe=1.0)
    return np.where(k < n, bound, 1.0)[position].reshape(successes.shape)


def binomial_lower(successes: Floats, n: float, error: float) -> Floats:
    """Return the matching lower bounds."""
    from scipy.special import betainc, betaincinv

    k, position = np.unique(successes, return_inverse=True)
    bound = _inverse(betainc, betaincinv, np.maximum(k, 1), n - k + 1, error, safe=0.0)
    return np.where(k > 0, bound, 0.0)[position].reshape(successes.shape)


def _inverse(
    tail: np.ufunc, inverse: np.ufunc, a: Floats, b: Floats, error: float, safe: float
) -> Floats:
    """Solve ``tail(a, b, x) = error``, where the tail is 0 at `safe`.

    SciPy 1.17's inverse is far off when one parameter is 1000 and the other huge, so every
    answer is checked, and found again by bisection if need be.
    """
    x = inverse(a, b, error)
    wrong = np.flatnonzero(~(np.abs(tail(a, b, x) / error - 1) < 1e-6))
    if len(wrong):
        outer, inner = np.full(len(wrong), safe), np.full(len(wrong), 1 - safe)
        for _ in range(120):
            middle = (outer + inner) / 2
            holds = tail(a[wrong], b[wrong], middle) <= error
            outer, inner = np.where(holds, middle, outer), np.where(holds, inner, middle)
        x[wrong] = outer
    return np.asarray(x)


def bounds(counts: Floats, measure: Floats, prob: float) -> tuple[Floats, Floats]:
    """Share the error equally among both sides of all possible cells."""
    n, error = counts.sum(), (1 - prob) / (2 * np.count_nonzero(measure))
    return binomial_lower(counts, n, error), binomial_upper(counts, n, error)


def cdf_bounds(counts: Floats, prob: float) -> tuple[Floats, Floats]:
    """Return the Dvoretzky-Kiefer-Wolfowitz band around each row's empirical distribution."""
    n = counts.sum(axis=1, keepdims=True)
    n = np.where(n > 0, n, np.nan)
    empirical = counts.cumsum(axis=1) / n
    reach = np.sqrt(np.log(2 / (1 - prob)) / (2 * n))
    return (empirical - reach).clip(0), (empirical + reach).clip(None, 1)
