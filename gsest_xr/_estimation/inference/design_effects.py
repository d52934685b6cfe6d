"""How a sampling changes the null distribution of Pearson's statistic within blocks of cells.

These are Rao and Scott's corrections. The statistic is divided by the mean design effect in the
directions that it tests. Where the effects differ between directions, fewer of them count.
"""

from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._estimation.inference.variance import Spread
from gsest_xr._estimation.samples.influence import Level, Sums
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._types import Floats, Ints


class DesignEffect(NamedTuple):
    """For each table, the `mean` effect, and the `dimensions` that equal effects would need to
    make the statistic as variable. `degrees` are those of the mean, for each dimension.
    """

    mean: Floats
    dimensions: Floats
    degrees: Floats


def within_blocks(sample: Sample, fitted: Floats, block: Ints) -> DesignEffect:
    """Compare the variance of the counts about their blocks' totals with that of plain counts."""
    contrasts, levels = _contrasts(sample, fitted, block), sample.levels()
    totals = np.array([level.variance(contrasts).sum(axis=1) for level in levels])
    share = fitted * reciprocal(block_totals(fitted[:, None], block)[:, 0])
    poisson = np.sum(sample.counts * reciprocal(fitted) * (1 - share), axis=1)
    # A variance that is taken at the raw estimate shrinks in the very samples that look odd. Plain
    # observations' would shrink alike, so that is no design effect.
    plain = totals[0]
    if sample.independent.scale is not None:
        plain = sample.plain_variance(contrasts).sum(axis=1)
    plain = np.minimum(plain, poisson)
    found = Spread(totals, np.array([level.degrees for level in levels]))
    # Satterthwaite's rule combines the levels' parts.
    weight = (found.parts * reciprocal(found.variance)) ** 2
    per_dimension = np.array([_unevenness(level, contrasts) for level in levels])
    with np.errstate(divide="ignore"):
        dimensions = 1 / np.sum(weight * per_dimension, axis=0)
        degrees = 1 / np.sum(weight / found.degrees, axis=0)
    known = np.minimum(found.variance, plain) > 1e-9 * poisson  # clusters may agree exactly
    return DesignEffect(np.where(known, found.variance * reciprocal(plain), 1), dimensions, degrees)


def block_totals(values: Floats, block: Ints) -> Floats:
    """Give each cell of (table, any, cell) the total of its block."""
    first = block - block.min(axis=1, keepdims=True)
    tables, rows, cells = values.shape
    keys = first[:, None] + cells * np.arange(tables * rows).reshape(tables, rows, 1)
    return np.asarray(np.bincount(keys.ravel(), values.ravel(), values.size)[keys], float)


def _contrasts(sample: Sample, fitted: Floats, block: Ints) -> Sums:
    """Pearson's residuals, given the blocks' totals."""
    exposure, per_fitted = sample.exposure[:, None], reciprocal(fitted)[:, None]
    share = fitted[:, None] * reciprocal(block_totals(fitted[:, None], block))

    def of(errors: Floats, rows: slice) -> Floats:
        counts = errors * exposure[rows]
        return np.asarray(
            (counts - share[rows] * block_totals(counts, block[rows])) * np.sqrt(per_fitted[rows])
        )

    def of_squares(variances: Floats, rows: slice) -> Floats:
        own, part = variances * exposure[rows] ** 2, share[rows]
        return np.asarray(
            (own * (1 - 2 * part) + part**2 * block_totals(own, block[rows])) * per_fitted[rows]
        )

    return Sums(of, of_squares)


def _unevenness(level: Level, contrasts: Sums) -> Floats:
    """Return ``trace(V²) / trace(V)²`` for the contrasts' covariance, less its estimate's noise.

    That is Huynh and Feldt's estimate. Independent observations are taken to add nothing to it.
    """
    found = np.zeros(len(level.degrees))
    if np.isinf(level.degrees).all():
        return found
    for rows, influence in level.influences():
        u, degrees = contrasts.of(influence, rows), level.degrees[rows]
        gram = u @ u.swapaxes(1, 2) if u.shape[1] < u.shape[2] else u.swapaxes(1, 2) @ u
        raw = np.einsum("tab,tab->t", gram, gram) * reciprocal(np.einsum("taa->t", gram)) ** 2
        # With one degree of freedom, the estimate has one direction whatever the truth has.
        unbiased = (degrees * raw - 1) * reciprocal(degrees + 1 - 2 * raw)
        found[rows] = np.where(degrees >= 2, unbiased, 1).clip(0, 1)
    return found
