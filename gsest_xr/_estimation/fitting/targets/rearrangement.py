"""Rearrangement: the same frequencies, sorted into the order."""

import itertools

import numpy as np

from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats

_MOST_AXES = 4


def objection(order: Order) -> str | None:
    """Say why `order` will not do, if it will not."""
    if not all(factor.is_chain for factor in order.core.factors):
        return "a graph can be filled with sorted values in many ways"
    if len(order.axes) > _MOST_AXES:
        return f"it sorts along at most {_MOST_AXES} ordered dimensions"
    return None


def apply(mass: Floats, measure: Floats, order: Order) -> Floats:
    """Sort along each axis in turn; average over the sequences of axes, since they differ."""
    if np.ptp(measure[measure > 0]) or (len(order.shape) > 1 and not measure.all()):
        raise ValueError(
            "target='rearrangement' swaps cells, so they must be of one size and, in several "
            "dimensions, all possible. Drop measure= and support=, or use target='isotonic'."
        )
    if not measure.all():
        possible = np.flatnonzero(measure)[:: -1 if order.directions[0] == "decreasing" else 1]
        result = mass.copy()
        if order.axes:
            result[:, possible] = np.sort(mass[:, possible])
        return result

    negated = -order.to_core(mass).reshape(-1, *order.core.shape)
    sequences = list(itertools.permutations(range(1, negated.ndim)))
    total = np.zeros(negated.shape)
    for sequence in sequences:
        tables = negated
        for axis in sequence:
            tables = np.sort(tables, axis)
        total -= tables
    return order.from_core(total / len(sequences))
