"""Heaps at regular steps, as where people round to tens or report on one day of the week.

Smoothing levels them, so a model that learns only from neighbours is too low at every heap.
"""

from functools import reduce

import numpy as np

from gsest_xr._estimation.arrays import with_totals
from gsest_xr._solvers import tasks
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats

_LONGEST_PERIOD = 60  # the minutes of an hour
_FEWEST_REPEATS = 3
_ODDS = 20  # against all periods together, before the counts are seen


def heaped(smooth: Floats, seen: Floats, order: Order) -> Floats:
    """Give one table's `smooth` mass any pattern that the `seen` counts repeat along a chain."""
    both = np.array([seen, with_totals(smooth, seen)])
    by_axis = [
        _factors(*order.margin(both, axis)) if factor.is_chain else np.ones(factor.size)
        for axis, factor in enumerate(order.factors)
    ]
    return with_totals(smooth * reduce(np.multiply.outer, by_axis).ravel(), smooth)


def _factors(seen: Floats, expected: Floats) -> Floats:
    """Take the period at which the other cells in step with each best forecast its count.

    No cell has a say in its own factor, so one peak makes no pattern. The first cell has none in
    any, since it is often a class apart, such as those who never smoke.
    """
    seen, expected, best = seen[1:], expected[1:], np.ones(len(seen))
    periods = np.arange(2, min(_LONGEST_PERIOD, len(seen) // _FEWEST_REPEATS) + 1)[:, None]
    most = np.log(_ODDS * max(1, len(periods)))
    for some in tasks.each(tasks.pieces(len(periods), 4 * len(seen)), "periods"):
        # Each period numbers its steps apart from the others'.
        step = np.arange(len(seen)) % periods[some] + _LONGEST_PERIOD * periods[some]
        others, due = (
            np.bincount(step.ravel(), np.tile(counts, len(step)))[step] - counts
            for counts in (seen, expected)
        )
        found = (others + 1) / (due + 1)
        gain = np.log(found) @ seen - (found - 1) @ expected  # in Poisson's log likelihood
        if gain.max() > most:
            best[1:], most = found[gain.argmax()], gain.max()
    return best
