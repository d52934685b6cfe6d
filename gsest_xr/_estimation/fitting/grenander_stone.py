"""The Grenander-Stone `beta` and score of many tables at once, from a few sums each.

For a held-out count in cell ``j`` let ``y = x - e_j``, let ``H`` be its projection, and let
``R_j`` be their squared distance. Both losses depend on the mixture only through
``D = sum(x_j * (y_j - H_j))``, called `shortfall`, and ``A = sum(x_j * R_j)``, called `spread`.
"""

from collections import Counter
from fractions import Fraction

import numpy as np

from gsest_xr._solvers import isotonic
from gsest_xr._solvers.isotonic import Removal, Totals
from gsest_xr._types import Floats


def mix(
    counts: Floats, measure: Floats, removal: Removal, loss: str, beta: Floats | None
) -> tuple[Floats, Floats]:
    """Return each table's `beta`, cross-validated unless `beta` gives it, and its score.

    Results for tables of fewer than two counts mean nothing. `loss` is ``"l1"`` or ``"l2"``.
    """
    sums = isotonic.totals(counts, measure, removal)
    if loss == "l2":
        return _mix_l2(sums, beta)

    # Without cell sizes the two sums are equal, and only the first is free of cancellation.
    plain = ((measure == 0) | (measure == 1)).all(axis=1)
    shortfall = np.where(plain, sums.misfit, sums.pull) - sums.mass_regained
    if beta is None:
        beta = (shortfall < 0).astype(float)
        for row in np.flatnonzero(np.abs(shortfall) < 1e-9 * sums.mass_regained).tolist():
            beta[row] = _exact_shortfall(counts[row], measure[row], removal.row(row)) < 0
    hits = sums.squares - sums.n - beta * shortfall
    return beta, 2 - 2 * hits / (sums.n * (sums.n - 1))


def _mix_l2(sums: Totals, beta: Floats | None) -> tuple[Floats, Floats]:
    n = sums.n
    shortfall = sums.misfit - sums.regained
    spread = (n - 2) * sums.misfit + sums.unspent
    if beta is None:
        # This is A - (n - 1) D, with the large terms cancelled by hand.
        gain = sums.unspent + (n - 1) * sums.regained - sums.misfit
        beta = np.divide(gain, spread, out=np.zeros_like(n), where=spread > 0).clip(0, 1)
        beta[(spread > 0) & (shortfall <= 1e-13 * sums.regained)] = 1
    hits = sums.scaled_squares - sums.scaled_n - beta * shortfall
    norms = (n - 2) * sums.scaled_squares + sums.scaled_n - beta * (2 - beta) * spread
    return beta, (sums.scaled_n - 2 * hits / (n - 1) + norms / (n - 1) ** 2) / n


def _exact_shortfall(counts: Floats, measure: Floats, removal: Removal) -> Fraction:
    """Recompute a nearly zero `shortfall`: each refitted level is a whole mass over its pool.

    Fractional cell sizes are themselves rounded, so with them a near tie counts as a tie.
    """
    if (measure % 1).any():
        return Fraction(0)
    pooled_mass = np.rint((removal.base_level - removal.drop) * removal.pool)
    columns = np.array([counts, measure, removal.base, pooled_mass, removal.pool])[:, counts > 0]
    by_pool: Counter[int] = Counter()
    for cell in columns.T.tolist():
        x, w, base, mass, pool = map(int, cell)
        by_pool[pool] += x * ((base - 1) * pool - w * mass)
    return sum((Fraction(total, pool) for pool, total in by_pool.items()), Fraction(0))
