"""Bands that hold for any distribution at any sample size."""

import numpy as np

from gsest_xr._types import Floats


def binomial_upper(successes: Floats, n: float, error: float) -> Floats:
    """Return Clopper-Pearson upper bounds, each wrong with probability at most `error`."""
    from scipy.special import betainccinv

    k, position = np.unique(successes, return_inverse=True)
    bound = np.where(k < n, betainccinv(k + 1, np.maximum(n - k, 1), error), 1.0)
    return np.asarray(bound[position].reshape(successes.shape))


def binomial_lower(successes: Floats, n: float, error: float) -> Floats:
    """Return the matching lower bounds."""
    from scipy.special import betaincinv

    k, position = np.unique(successes, return_inverse=True)
    bound = np.where(k > 0, betaincinv(np.maximum(k, 1), n - k + 1, error), 0.0)
    return np.asarray(bound[position].reshape(successes.shape))


def bounds(counts: Floats, weight: Floats, prob: float) -> tuple[Floats, Floats]:
    """Share the error equally among both sides of all possible cells."""
    n, error = counts.sum(), (1 - prob) / (2 * np.count_nonzero(weight))
    return binomial_lower(counts, n, error), binomial_upper(counts, n, error)


def cdf_bounds(counts: Floats, prob: float) -> tuple[Floats, Floats]:
    """Return the Dvoretzky-Kiefer-Wolfowitz band around each row's empirical distribution."""
    n = counts.sum(axis=1, keepdims=True)
    n = np.where(n > 0, n, np.nan)
    empirical = counts.cumsum(axis=1) / n
    reach = np.sqrt(np.log(2 / (1 - prob)) / (2 * n))
    return (empirical - reach).clip(0), (empirical + reach).clip(None, 1)
