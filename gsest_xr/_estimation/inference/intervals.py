"""Intervals for any function of the distribution, which hold whether or not the order does.

They start from the middle of the function's distribution, as replicates or a variance give it.
Neither sees beyond the occupied cells, so each end then moves out by as much as one more
observation, in any cell, could move the function; but by no more than a quarter of the width, or
one far cell would rule the interval of a mean. Where there is no spread at all, as on an empty
tail, the interval is what the most observations that could have been missed would do.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.inference.extremes import extremes
from gsest_xr._types import Floats

_MOST_WIDENING = 0.25


class Span(NamedTuple):
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, values: Floats, axis: int = 0) -> "Span":
        """Return the range of `values`, leaving out NaN."""
        return cls(np.fmin.reduce(values, axis), np.fmax.reduce(values, axis))

    def join(self, other: "Span") -> "Span":
        return Span(np.fmin(self.lower, other.lower), np.fmax(self.upper, other.upper))


def missable(prob: float) -> float:
    """Return the expected count at which a cell stays empty with the interval's one-sided error."""
    return float(-np.log((1 - prob) / 2))


def moved(share: Floats, step: Span) -> Span:
    """Return a `share` after the probability `step.lower` is put outside it, or `upper` inside."""
    return Span(share * (1 - step.lower), share + step.upper * (1 - share))


def cumulative_steps(step: Floats) -> Span:
    """Turn the steps of a line's outcomes into the greatest after, and up to, each of them."""
    early = np.maximum.accumulate(step, axis=-1)
    late = np.zeros(step.shape)
    late[..., :-1] = np.maximum.accumulate(step[..., :0:-1], axis=-1)[..., ::-1]
    # A lifetime that outlasts a cell needs only to have been followed that far.
    return Span(np.where(step[..., -1:] > 0, early, late), early)


def tails(parts: Iterable[Floats], draws: int, prob: float) -> tuple[Span, Span]:
    """Return the middle `prob` of the draws, and their range; see `extremes`."""
    rank = max(1, int((draws + 1) * (1 - prob) / 2 + 1e-9))
    low, high = extremes(parts, rank)
    middle, limits = (Span(*np.array([low[..., at], high[..., at]])) for at in (-1, 0))
    return middle, limits


def interval(centre: Floats, middle: Span, limits: Span, one: Span, several: Span) -> Span:
    """Widen the `middle` for the counts' discreteness, as far as the `limits` or `several` go.

    `centre` is the function of the raw estimate. `one` and `several` are its ranges after one more
    observation, and after the `missable` number.
    """
    with np.errstate(invalid="ignore"):  # a function may be infinite
        width = middle.upper - middle.lower
        agreed = ~(width > 1e-12 * np.abs(centre))
        down, up = (
            np.fmin(move.clip(0), _MOST_WIDENING * width)
            for move in (centre - one.lower, one.upper - centre)
        )
        seen, hidden = limits.join(several), middle.join(several)
        return Span(
            np.where(agreed, hidden.lower, np.fmax(middle.lower - down, seen.lower)),
            np.where(agreed, hidden.upper, np.fmin(middle.upper + up, seen.upper)),
        )


def with_jumps(
    found: Span, centre: Floats, middle: Span, seen: Span, occupied: Span, beyond: Span
) -> Span:
    """Allow for a term that no count bears on, such as one group's empty tail in a difference.

    `occupied` is the function's range when the `missable` observations fall in an occupied cell,
    and `beyond` the nearest values outside that which an empty cell gives. The jump between them is
    slight for a mean, and a whole term for an empty tail. It adds to the noise in squares,
    within the range `seen`.
    """
    with np.errstate(invalid="ignore"):
        down = np.hypot(centre - middle.lower, occupied.lower - beyond.lower)
        up = np.hypot(middle.upper - centre, beyond.upper - occupied.upper)
        return found.join(
            Span(np.maximum(centre - down, seen.lower), np.minimum(centre + up, seen.upper))
        )
