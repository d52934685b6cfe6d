"""Clopper-Pearson bounds for many counts at once, each distinct one computed once."""

from typing import NamedTuple

import numpy as np

from gsest_xr._types import Bools, Floats, Ints


class Binomials(NamedTuple):
    """For each table, its total `n` and the probability `error` that one bound is wrong."""

    n: Floats
    error: Floats

    def bound(self, successes: Floats, table: Ints, upper: bool) -> Floats:
        """Bound the probability behind each of `successes`, which was counted in that `table`."""
        kinds, kind = np.unique(self.n + 1j * self.error, return_inverse=True)
        counts, position = _distinct(successes.astype(np.int64))
        pairs = np.arange(len(counts))
        if len(kinds) > 1:
            pairs, position = _distinct(kind[table] * len(counts) + position)
        k, setting = counts[pairs % len(counts)].astype(float), kinds[pairs // len(counts)]
        return (_upper if upper else _lower)(k, setting.real, setting.imag)[position]

    def may_exclude(self, successes: Floats, p: Floats, upper: bool) -> Bools:
        """Say cheaply whether a bound may exclude `p`; if not, it surely does not.

        Tables lie along the last axis. A binomial tail is at least the normal tail beyond the
        root of the deviance (Zubkov and Serov, 2013).
        """
        from scipy.special import ndtri

        k, rest = successes, self.n - successes
        with np.errstate(all="ignore"):  # a p beyond 0 or 1 gives NaN, which is not ruled out
            gap = p * (self.n * (1 + 1e-12 if upper else 1 - 1e-12)) - k
            log_ratio = k * np.log1p(gap / np.maximum(k, 1))
            log_ratio += rest * np.log1p(-gap / np.maximum(rest, 1))
        plausible = (log_ratio > -0.499 * ndtri(self.error) ** 2) & (gap < rest) & (gap > -k)
        return np.asarray(~plausible & (gap >= 0 if upper else gap <= 0))


def _distinct(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct `keys` and each key's position among them; small keys need no sort."""
    if keys.max(initial=0) > 4 * keys.size:
        return np.unique(keys, return_inverse=True)
    present = np.zeros(keys.max(initial=0) + 1, bool)
    present[keys] = True
    return np.flatnonzero(present), (present.cumsum() - 1)[keys]


def _upper(k: Floats, n: Floats, error: Floats) -> Floats:
    from scipy.special import betainc, betaincc, betainccinv

    a, b = k + 1, np.maximum(n - k, 1)
    x = np.asarray(betainccinv(a, b, error), float)
    # The complement is several times cheaper than the tail, and mostly accurate enough.
    doubted = np.flatnonzero(~_agree(1 - np.asarray(betainc(a, b, x), float), error))
    x[doubted] = _checked(betaincc, a[doubted], b[doubted], x[doubted], error[doubted], safe=1.0)
    return np.where(k < n, x, 1.0)


def _lower(k: Floats, n: Floats, error: Floats) -> Floats:
    from scipy.special import betainc, betaincinv

    a, b = np.maximum(k, 1), n - k + 1
    x = np.asarray(betaincinv(a, b, error), float)
    return np.where(k > 0, _checked(betainc, a, b, x, error, safe=0.0), 0.0)


def _checked(tail: np.ufunc, a: Floats, b: Floats, x: Floats, error: Floats, safe: float) -> Floats:
    """Mend each `x` that does not solve ``tail(a, b, x) = error``; the tail is 0 at `safe`.

    SciPy 1.17's inverse is far off when one parameter is 1000 and the other huge, so every
    answer is checked, and found again by bisection if need be.
    """
    wrong = np.flatnonzero(~_agree(tail(a, b, x), error))
    if len(wrong):
        outer, inner = np.full(len(wrong), safe), np.full(len(wrong), 1 - safe)
        for _ in range(120):
            middle = (outer + inner) / 2
            holds = tail(a[wrong], b[wrong], middle) <= error[wrong]
            outer, inner = np.where(holds, middle, outer), np.where(holds, inner, middle)
        x[wrong] = outer
    return x


def _agree(tail: Floats, error: Floats) -> Bools:
    return np.abs(tail / error - 1) < 1e-6
