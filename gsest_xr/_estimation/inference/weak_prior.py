"""The mass that draws of a distribution give to cells with few counts, or none.

As Good and Turing saw, empty cells hold about as much as the cells that were barely seen, and at
their expense. So each occupied cell lends part of a count to the cells around it.
"""

from typing import NamedTuple, Self

import numpy as np

from gsest_xr._estimation.arrays import proportions, summed
from gsest_xr._estimation.fitting.targets import smooth
from gsest_xr._estimation.inference import heaps
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats

_LENT = 2 / 3  # counts, by each occupied cell
_JEFFREYS = 0.5
# A gamma variable of much smaller shape is nearly always 0, and so would be the upper bound.
_LEAST_SHAPE = 0.1
_REMAINDERS_CLAIM = 0.25  # beside 1 for all unexposed cells together
_LEAST_LOG = -80  # single precision would give a possible cell exactly 0
_NEWTON_STEPS = 4


class WeakPrior(NamedTuple):
    """What each cell of one `table` has `received` and `lent` on average, in counts.

    Nobody was followed into the `unexposed` cells. They share what lies beyond the others with the
    remainder, by their `claims`.
    """

    table: Sample
    received: Floats
    lent: Floats
    unexposed: Bools
    claims: Floats

    @classmethod
    def of(cls, table: Sample, order: Order) -> Self:
        counts, occupied = table.counts[0], (table.counts > 0).astype(float)
        possible = table.steps(1)[0, :-1] > 0
        measure, unexposed = table.measure[0] * possible, possible & (table.exposure[0] == 0)
        near = [smooth.plain(occupied, measure, order, w)[0] for w in smooth.ladder(order)[1:]]
        # One more occupied cell might have been anywhere.
        likely = heaps.heaped(np.mean(near, axis=0) + proportions(measure), occupied[0], order)
        received = (_LENT * likely * ~unexposed).clip(max=_JEFFREYS)
        # Good and Turing's count of singletons shows where empty cells are empty for a reason.
        empty, once = counts == 0, (counts > 0) & (counts < 1.5 * table.observation[0])
        received[empty] /= max(1, received[empty].sum() / (1 + once.sum()))
        each = received.sum() / max(1, occupied.sum())
        claims = np.append(proportions(likely[unexposed]), _REMAINDERS_CLAIM)
        return cls(table, received, each * counts / (counts + each), unexposed, claims)

    def added_to(self, drawn: Floats, prior: Floats, rng: np.random.Generator) -> Floats:
        """Move mass within distributions that were `drawn` from the counts and another `prior`."""
        counts, precision = self.table.counts[0], self.table.exposure[0] + 1
        factors = _skewed(self.received.clip(_LEAST_SHAPE), len(drawn), rng)
        moved = factors * (self.received / precision)
        # How much is unseen is itself unknown. It counts for less beside a strong `prior`.
        share = (1 + counts.sum()) / (1 + counts.sum() + summed(prior, -1)[..., None])
        moved *= share * rng.standard_exponential((len(drawn), 1))
        # An empty cell lends nothing, whatever it is divided by.
        repaid = self.lent / (prior + np.where(counts > 0, counts, 1))
        moved += drawn
        moved -= drawn * repaid
        remainder = (1 - summed(drawn, 1)[:, None]).clip(0)
        if len(precision) == 1:
            moved /= summed(moved, 1)[:, None] + remainder
            return np.asarray(moved)
        whole = _summing_to_one(
            np.hstack([moved, remainder]), np.append(precision, precision.min())
        )
        beyond = np.append(self.unexposed, True)
        shares = proportions(self.claims * rng.standard_gamma(_LEAST_SHAPE, whole[:, beyond].shape))
        whole[:, beyond] = shares * whole[:, beyond].sum(axis=1, keepdims=True)
        return whole[:, :-1]


def _skewed(shape: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Draw factors of mean 1 that vary as gamma variables of each `shape` do.

    They are powers of a uniform variable, which cost a fifth as much.
    """
    power = (1 / (np.sqrt(1 + shape) - 1)).astype(np.float32)
    logs = rng.standard_exponential((draws, len(shape)), np.float32)
    logs *= -power
    logs += np.log1p(power)
    return np.asarray(np.exp(logs.clip(_LEAST_LOG, out=logs), out=logs))


def _summing_to_one(rows: Floats, precision: Floats) -> Floats:
    """Share each row's excess or lack among its cells by their variances, ``rows / precision``.

    Plain scaling would pass the doubt about barely exposed cells on to all the others.
    """
    tilt = np.zeros((len(rows), 1))
    for _ in range(_NEWTON_STEPS):  # on the total's reciprocal, which is nearly straight
        softness = 1 / (precision + tilt)
        tilted = rows * precision * softness
        total = tilted.sum(axis=1, keepdims=True)
        tilt += (total - 1).clip(0) * total / np.sum(tilted * softness, axis=1, keepdims=True)
    rows = rows * precision / (precision + tilt)
    lack = (1 - rows.sum(axis=1, keepdims=True)).clip(0)
    return proportions(rows + lack * proportions(rows / precision))
