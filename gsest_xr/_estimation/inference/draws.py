"""Posterior draws of a distribution, and observations drawn from those.

The mixture is the posterior mean under a Dirichlet prior that is centred on the target, and worth
``n * beta / (1 - beta)`` observations. A draw comes from that posterior, after the target and
`beta` have been drawn themselves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.arrays import proportions, with_totals
from gsest_xr._estimation.fitting.mixture import applied
from gsest_xr._estimation.fitting.targets import Member, apply_each, tuned
from gsest_xr._estimation.inference.replicates import Replicates
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.streams import Streams
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats, Ints, Nodes

# A target costs many times what the rest of a draw does.
DRAWS_FOR_A_TARGET = 4
# The target's error is far from evenly spread, so more cells do not pin `beta` down further.
_MOST_DEGREES = 10
# Stands for gamma draws too small for a float, so that no possible cell is given exactly 0.
_TINY = 1e-30


class Posterior(NamedTuple):
    """One `table`, its adapted `members`, and their fitted `beta`."""

    table: Sample
    order: Order
    members: Sequence[Member]
    beta: Floats
    pmf: Floats
    fitted_target: Floats
    degrees_of_freedom: float
    replicates: Replicates

    @classmethod
    def of(
        cls, table: Sample, order: Order, members: Sequence[Member], beta: Floats, pmf: Floats
    ) -> "Posterior":
        """`beta` is known about as well as a variance is from the cells that the mixture moved."""
        moved = np.count_nonzero(np.abs(pmf - table.empirical[0]) > 1e-12)
        degrees = max(
            1.0, min(float(moved - 1), float(1 / np.sum(proportions(pmf) ** 2)), _MOST_DEGREES)
        )
        used = np.flatnonzero(beta)
        maps = [members[at] for at in used.tolist()]
        maps = tuned(maps, table.counts[0], table.exposed_measure[0], order)
        target = proportions(beta[used]) @ applied(maps, table, order) if maps else table.counts[0]
        return cls(table, order, maps, beta[used], pmf, target, degrees, Replicates.of(table))

    def draw(self, draws: int, streams: Streams) -> Floats:
        table, rng = self.table, streams.own
        # A prior of random size lets an empty cell come close to 0.
        weak = _weak_prior(table.counts[0], table.exposed_measure[0])
        prior = rng.standard_exponential((draws, 1)) * weak
        if self.members:
            few = -(-draws // DRAWS_FOR_A_TARGET)
            targets = self._targets(prior[:few], streams._replace(shared=(*streams.shared, 1)))
            beta = self._drawn_beta(draws, rng)[:, None]
            # The target and the counts err together, but are drawn apart. Stretching the target's
            # error restores the covariance of a target that follows the counts halfway.
            errors = np.repeat(targets - self.fitted_target, DRAWS_FOR_A_TARGET, axis=0)[:draws]
            pull = beta * self.fitted_target + np.sqrt(beta) * errors
            prior += pull.clip(0) / (1 - beta)
        drawn = self.replicates.draw(draws, streams, prior)
        drawn += _TINY * (weak > 0)
        return drawn

    def _targets(self, prior: Floats, streams: Streams) -> Floats:
        """Pass replicates through the members, on the scale of the counts."""
        table = self.table
        mass = self.replicates.draw(len(prior), streams, prior) * table.exposure[0]
        mass = with_totals(mass, table.counts)
        measure, shares = table.exposed_measure[0], proportions(self.beta)
        each = apply_each(self.members, mass, measure, self.order)
        first, *others = (share * target for share, target in zip(shares, each, strict=True))
        return np.asarray(sum(others, first)).clip(0)

    def _drawn_beta(self, draws: int, rng: np.random.Generator) -> Floats:
        """Scale the total `beta` by a chi-square over its degrees, given that it stays below 1."""
        beta, degrees = np.ones(draws), self.degrees_of_freedom
        while len(again := np.flatnonzero(beta > 1 - 1e-6)):
            beta[again] = self.beta.sum() * rng.chisquare(degrees, len(again)) / degrees
        return beta


def _weak_prior(counts: Floats, measure: Floats) -> Floats:
    """Return pseudo-counts, shared among the possible cells in proportion to their size.

    They are Jeffreys' half a count for each cell, but in all no more than would move an
    occupied cell by about half its standard error, and no less than half a count.
    """
    total = min(np.count_nonzero(measure), np.sqrt(max(1, counts.sum() - counts.max()))) / 2
    return np.asarray(total * measure / measure.sum())


def observations(counts: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Return the cell of each of `size` observations, taken at random if there are more."""
    n = int(counts.sum())
    chosen = np.arange(n) if size == n else np.sort(rng.choice(n, size, replace=False))
    return np.searchsorted(np.cumsum(counts), chosen, side="right")


def predictive(chances: Floats, names: Nodes, size: int, rng: np.random.Generator) -> Nodes:
    """Draw the `names` of `size` cells for each row, in proportion to its `chances`."""
    from gsest_xr._solvers import categorical

    cells = np.empty((len(chances), size), np.int32)
    categorical.invert(np.ascontiguousarray(chances), names, rng.random(cells.shape), cells)
    return cells
