"""Posterior draws of a distribution, and observations drawn from those.

The mixture is the posterior mean under a Dirichlet prior that is centred on the target, and worth
``n * beta / (1 - beta)`` observations. A draw comes from that posterior, after the prior has been
drawn itself. A weak prior then gives mass to the cells that both leave nearly empty.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.fitting.targets import Member
from gsest_xr._estimation.inference.replicates import Replicates
from gsest_xr._estimation.inference.target_prior import TargetPrior
from gsest_xr._estimation.inference.weak_prior import WeakPrior
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.streams import Streams
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats, Ints, Nodes


class Posterior(NamedTuple):
    """That of one `table`. It has no `target_prior` if the estimate is the raw one."""

    table: Sample
    replicates: Replicates
    weak_prior: WeakPrior
    target_prior: TargetPrior | None = None

    @classmethod
    def of(
        cls,
        table: Sample,
        order: Order,
        members: Sequence[Member],
        beta: Floats,
        pmf: Floats,
        together: bool = True,
    ) -> "Posterior":
        """The `members` are adapted to the table, and `beta` and `pmf` are as fitted.

        Drawing tables `together` keeps their covariance, at the cost of a multiplier for each unit.
        """
        raw = cls(table, Replicates.of(table, together=together), WeakPrior.of(table, order))
        if not (beta.any() and table.counts.any()):
            return raw
        return raw._replace(target_prior=TargetPrior.of(table, order, members, beta, pmf, raw.draw))

    def draw(self, draws: int, streams: Streams) -> Floats:
        """Return (draw, cell)."""
        prior, level = np.zeros(self.table.counts.shape[1]), 1.0
        if (own := self.target_prior) is not None:
            prior, level = own.draw(draws, streams), own.target.sum() / own.counts.sum()
        drawn = self.replicates.draw(draws, streams, prior, level)
        return self.weak_prior.added_to(drawn, prior, streams.own)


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
