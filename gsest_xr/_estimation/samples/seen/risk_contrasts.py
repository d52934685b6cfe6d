"""Variances of a product limit's contrasts within blocks, in time that is linear in the steps."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gsest_xr._estimation.arrays import before, carried, reciprocal
from gsest_xr._estimation.samples.seen.risk_variances import RiskVariances
from gsest_xr._types import Bools, Floats, Ints


def of_contrasts(
    variances: RiskVariances, block: Ints, weights: Floats, direction: Floats
) -> Floats:
    """Return the variances of `Contrasts` whose arrays are (table, step, cause)."""
    if not weights.any():
        return np.zeros(weights.shape)
    block = block + block[0].size * np.arange(len(block))[:, None, None]
    along = weights * direction
    tie = _with_own_block(variances, np.where(weights != 0, block, -1), along)
    of_block = np.bincount(block.ravel(), (along * tie).ravel())[block]
    found = weights**2 * variances.risk.variance(variances.squares) - 2 * along * tie
    return np.asarray((found + direction**2 * of_block).clip(0))


def _with_own_block(variances: RiskVariances, block: Ints, weights: Floats) -> Floats:
    """Return each cell's covariance with the weighted sum of its `block`, if that is not -1.

    Outside a block's span of steps, its slopes are those of what was lost before it, and of
    those at risk after it. So they are mapped back, and forwards again, only within the span.
    """
    risk, (later, stayed), lost = variances.risk, variances.squares.later, variances.slopes_of_lost
    cells = np.flatnonzero(block >= 0)
    spans = _Spans.of(block.ravel()[cells], cells // block.shape[2])
    take, member = spans.take, spans.take(block) == spans.block[:, None]
    weights, hazard, reached = take(weights) * member, take(risk.hazard), take(risk.reached)
    per_risk, per_survivor = reciprocal(take(risk.at_risk)), reciprocal(take(risk.survivors))
    # How much more has been lost before the span, for each one more who began it.
    spared = np.pad((-stayed * lost[..., -1])[:, :-1], ((0, 0), (1, 0)))
    spared, stayed = take(spared) * spans.first, take(stayed)

    # Backwards, to the slopes, as in `RiskVariances`. Each times its noise is a covariance.
    ahead = spans.backwards(np.sum(weights * hazard, axis=1) * reached)
    slopes = weights * (reached * per_risk)[:, None]
    slopes -= (np.roll(ahead, -1) * ~spans.last * per_survivor)[:, None]
    by_risk = -np.sum(slopes * hazard, axis=1)
    by_began = spans.forwards(by_risk - ahead * spared, np.roll(stayed, 1))
    kinds = slopes + by_began[:, None], by_began - risk.missed * by_risk, -by_began
    moves = np.column_stack(kinds) * take(variances.noise)

    # Forwards, to the cells, as in `RiskSet.observations`.
    ended, beyond, entered = moves[:, :-2], moves[:, -2], moves[:, -1]
    outlasting = spans.last * by_began * stayed**2 * take(later)
    began = spans.backwards(ended.sum(axis=1) + beyond - entered + outlasting, stayed)
    residual = ended - hazard * (began - risk.missed * beyond)[:, None]
    earlier = spared * began - spans.first * ahead * take(before(variances.product(lost, lost)))
    gone = spans.forwards(earlier + np.roll(residual.sum(axis=1) * per_survivor, 1) * ~spans.first)
    errors = reached[:, None] * (residual * per_risk[:, None] - hazard * gone[:, None])

    found, (place, cause) = np.zeros(block.shape), np.nonzero(member)
    found.reshape(-1, block.shape[2])[spans.step[place], cause] = errors[place, cause]
    return found


class _Spans(NamedTuple):
    """The steps from each block's first to its last, laid end to end.

    Each place has its `block`, and its `step` among those of all tables.
    """

    block: Ints
    step: Ints
    first: Bools
    last: Bools

    @classmethod
    def of(cls, block: Ints, step: Ints) -> Self:
        """Take the block and the step of each cell, by rising step."""
        blocks, earliest = np.unique(block, return_index=True)
        latest = np.unique(block[::-1], return_index=True)[1]
        lengths = step[::-1][latest] - step[earliest] + 1
        place = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        steps, first = np.repeat(step[earliest], lengths) + place, place == 0
        return cls(np.repeat(blocks, lengths), steps, first, np.roll(first, -1))

    def take(self, values: NDArray[Any]) -> NDArray[Any]:
        """Turn (table, step, ...) into (place, ...)."""
        return values.reshape(-1, *values.shape[2:])[self.step]

    def forwards(self, values: Floats, kept: Floats | float = 1) -> Floats:
        return carried(values, np.where(self.first, 0, kept))

    def backwards(self, values: Floats, kept: Floats | float = 1) -> Floats:
        return carried(values[::-1], np.where(self.last, 0, kept)[::-1])[::-1]
