"""The mass that draws of a distribution give to cells with few counts, or none.

As Good and Turing saw, empty cells hold about as much as the cells that were barely seen, and at
their expense. So each occupied cell lends part of a count to the cells around it.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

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
    """That of one table, whose `counts` give each cell a `precision`.

    A cell has `lent` so many counts. It has `received` a probability, times random `factors`.
    Nobody was followed into the `unexposed` cells. They share what lies beyond the others with the
    remainder, by their `claims`.
    """

    counts: Floats
    precision: Floats
    received: Floats
    factors: "_Skewed"
    lent: Floats
    unexposed: Bools
    claims: Floats

    @classmethod
    def of_each(cls, sample: Sample, order: Order) -> list[Self]:
        counts, occupied = sample.counts, (sample.counts > 0).astype(float)
        possible = sample.steps(1)[:, :-1] > 0
        measure, unexposed = sample.measure * possible, possible & (sample.exposure == 0)
        near = smooth.averaged(occupied, measure, order, smooth.ladder(order)[1:])
        # One more occupied cell might have been anywhere.
        likely = heaps.heaped(near + proportions(measure), occupied, order)
        received = (_LENT * likely * ~unexposed).clip(max=_JEFFREYS)
        # Good and Turing's count of singletons shows where empty cells are empty for a reason.
        empty, once = counts == 0, (counts > 0) & (counts < 1.5 * sample.observation)
        excess = np.sum(received * empty, axis=1) / (1 + once.sum(axis=1))
        received /= np.where(empty, excess.clip(1)[:, None], 1)
        each = (received.sum(axis=1) / occupied.sum(axis=1).clip(1))[:, None]
        lent, gains = each * counts / (counts + each), received / (sample.exposure + 1)
        factors = map(_Skewed.like, received.clip(_LEAST_SHAPE))
        claims = (
            np.append(proportions(own[unseen]), _REMAINDERS_CLAIM)
            for own, unseen in zip(likely, unexposed, strict=True)
        )
        rows = zip(
            counts, sample.exposure + 1, gains, factors, lent, unexposed, claims, strict=True
        )
        return [cls(*row) for row in rows]

    def added_to(self, drawn: Floats, prior: Floats, rng: np.random.Generator) -> Floats:
        """Move mass within distributions that were `drawn` from the counts and another `prior`.

        It uses up `drawn`.
        """
        from gsest_xr._solvers import priors

        counts, precision = self.counts, self.precision
        drawn, prior = np.ascontiguousarray(drawn), np.atleast_2d(prior)
        remainder = np.maximum(1 - summed(drawn, 1), 0)[:, None]
        # How much is unseen is itself unknown. It counts for less beside a strong `prior`.
        own = 1 + counts.sum()
        unseen = rng.standard_exponential(len(drawn)) * own / (own + summed(prior, 1))
        # An empty cell lends nothing, whatever it is divided by.
        lenders = self.lent, counts + (counts == 0), prior
        priors.exchange(drawn, *lenders, self.received, unseen, self.factors.draw(len(drawn), rng))
        if len(precision) == 1:
            drawn *= 1 / (summed(drawn, 1)[:, None] + remainder)
            return drawn
        whole = _summing_to_one(
            np.hstack([drawn, remainder]), np.append(precision, precision.min())
        )
        beyond = np.append(self.unexposed, True)
        shares = proportions(self.claims * rng.standard_gamma(_LEAST_SHAPE, whole[:, beyond].shape))
        whole[:, beyond] = shares * whole[:, beyond].sum(axis=1, keepdims=True)
        return whole[:, :-1]


class _Skewed(NamedTuple):
    """Factors of mean 1 that vary as gamma variables do.

    They are each a `power` of a uniform variable, which costs a sixth as much.
    """

    power: NDArray[np.float32]

    @classmethod
    def like(cls, shape: Floats) -> Self:
        return cls((1 / (np.sqrt(1 + shape) - 1)).astype(np.float32))

    def draw(self, draws: int, rng: np.random.Generator) -> NDArray[np.float32]:
        drawn = rng.random((draws, len(self.power)), np.float32)
        np.log(np.subtract(1, drawn, out=drawn), out=drawn)
        drawn *= self.power
        np.exp(drawn.clip(_LEAST_LOG, 0, out=drawn), out=drawn)
        drawn *= 1 + self.power
        return drawn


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
