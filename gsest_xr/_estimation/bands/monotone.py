"""A band that holds at any sample size if the order does.

A cell's density is at most the mean density of any cells before it, and at least that of any
after it. Each side of the band takes binomial bounds on such *windows*, of lengths 1, 2, 4, ...
along each axis, and passes them along the order. The windows do not depend on the data, and
each combination of lengths gets an equal share of the error.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.bands.exact import binomial_lower, binomial_upper
from gsest_xr._estimation.held_out import reciprocal
from gsest_xr._solvers.order import Factor, Order
from gsest_xr._types import Floats, Ints

_MOST_COMBINATIONS = 150


class _Windows(NamedTuple):
    """Windows of one length along one axis, each ending at one of the `anchors`.

    `jumps` link each node to the one 1, 2, 4, ... steps away in a spanning forest, or to -1.
    A window `gathers` the path from its anchor along them, or else the tree that leads to it.
    """

    anchors: Ints
    jumps: tuple[Ints, ...]
    gathers: bool

    def totals(self, tables: Floats, axis: int) -> Floats:
        sums = np.moveaxis(tables, axis, 0).copy()
        for jump in self.jumps:
            linked = np.flatnonzero(jump >= 0)
            if self.gathers:
                sums[linked] += sums[jump[linked]]
            else:
                np.add.at(sums, jump[linked], sums[linked])
        return np.moveaxis(sums[self.anchors], 0, axis)


def bounds(counts: Floats, measure: Floats, order: Order, prob: float) -> tuple[Floats, Floats]:
    """Return lower and upper bounds on one table's probabilities. They may cross."""
    n, core = counts.sum(), order.core
    tables = np.array([order.to_core(a) for a in (counts, measure)]).reshape(2, -1, *core.shape)
    axes = tuple(range(2, tables.ndim))
    error = (1 - prob) / 2

    upper = _least(tables, core.factors, error, lambda k, e: binomial_upper(k, n, e))
    opposite = tuple(factor.reversed() for factor in core.factors)
    lower = -_least(np.flip(tables, axes), opposite, error, lambda k, e: -binomial_lower(k, n, e))
    lower = np.flip(lower, tuple(axis - 1 for axis in axes))

    possible = measure > 0
    low, high = (
        np.where(possible, order.from_core(side)[0], 0) * measure for side in (lower, upper)
    )
    return low, high


def _least(
    tables: Floats,
    factors: tuple[Factor, ...],
    error: float,
    bound: Callable[[Floats, float], Floats],
) -> Floats:
    """Return for each cell the least `bound`, for each unit of measure, of a window before it."""
    from gsest_xr._solvers.graph import spread_maximum

    combinations = _combinations([list(_windows(factor)) for factor in factors])
    least = np.full(tables.shape[1:], np.inf)
    totals: list[tuple[_Windows | None, Floats]] = [(None, tables)]
    for combination in combinations:
        # Neighbouring combinations share their first axes, whose sums are kept.
        for axis, windows in enumerate(combination):
            if axis + 1 >= len(totals) or totals[axis + 1][0] is not windows:
                totals[axis + 1 :] = [(windows, windows.totals(totals[axis][1], axis + 2))]
        counts, measure = totals[-1][1]
        share = error / len(combinations) / max(1, int(np.count_nonzero(measure)))
        density = np.where(measure > 0, bound(counts, share) * reciprocal(measure), np.inf)
        anchors = np.ix_(np.arange(len(least)), *(windows.anchors for windows in combination))
        least[anchors] = np.minimum(least[anchors], density)

    for axis, factor in enumerate(factors, 1):
        negated = np.ascontiguousarray(-np.moveaxis(least, axis, 0))
        tail, head = factor.edges
        spread_maximum(tail, head, negated.reshape(factor.size, -1), 0.0)
        least = -np.moveaxis(negated, 0, axis)
    return least


def _combinations(by_axis: list[list[_Windows]]) -> list[tuple[_Windows, ...]]:
    """Combine all lengths or, if those are too many, lengthen one axis after another."""
    if math.prod(map(len, by_axis)) <= _MOST_COMBINATIONS:
        return list(itertools.product(*by_axis))
    current = [lengths[0] for lengths in by_axis]
    chosen = [tuple(current)]
    for step in range(1, max(map(len, by_axis))):
        for axis, lengths in enumerate(by_axis):
            if step < len(lengths):
                current[axis] = lengths[step]
                chosen.append(tuple(current))
    return chosen


def _windows(factor: Factor) -> Iterator[_Windows]:
    """Yield single cells, then paths that lead to each node, then trees that do."""
    from gsest_xr._solvers.graph import spanning_forest

    yield _Windows(np.arange(factor.size), (), True)
    tail, head = factor.edges
    yield from _doublings(*spanning_forest(factor.size, tail, head), gathers=True)
    if np.bincount(head).max() > 1:
        yield from _doublings(*spanning_forest(factor.size, head[::-1], tail[::-1]), gathers=False)


def _doublings(link: Ints, depth: Ints, gathers: bool) -> Iterator[_Windows]:
    jumps: tuple[Ints, ...] = ()
    while (link >= 0).any():
        jumps += (link,)
        stride = max(1, 2 ** len(jumps) // 4)  # windows that overlap by more say little that is new
        anchors = (depth.max() - depth if gathers else depth) % stride == 0
        yield _Windows(np.flatnonzero(anchors), jumps, gathers)
        link = np.where(link >= 0, link[link], -1)
