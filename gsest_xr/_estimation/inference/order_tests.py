"""Tests of the order, and for a trend along it. All tables here have counts.

Where the direction was chosen from the data, `orders` lists all that it was chosen from.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gsest_xr._estimation.arrays import proportions, reciprocal
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.streams import Streams, in_parts
from gsest_xr._solvers import isotonic, tasks
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats, Ints

_ENOUGH_EXTREMES = 50  # for a p-value with a standard error of at most a seventh of itself
Test = Callable[[Sample, Sequence[Order], int, int], Floats]


def of_order(sample: Sample, orders: Sequence[Order], draws: int, seed: int) -> Floats:
    """Return Pearson's distance from the projection, and its p-value, as two rows.

    The order is refuted only as far as its most plausible direction is.
    """
    found = np.array([_of_one_order(sample, order, draws, seed) for order in orders])
    return np.asarray(found[found[:, 1].argmax(axis=0), :, np.arange(len(sample.n))].T)


def of_flatness(sample: Sample, orders: Sequence[Order], draws: int, seed: int) -> Floats:
    """Return Pearson's distance of the projection from the flat table, and its p-value."""
    counts, measure = sample.counts, sample.exposed_measure
    statistic, p_value = _trend(counts, measure, orders), np.empty(len(counts))
    # Multinomial tables of one size and measure have one null distribution.
    keys = np.column_stack([sample.n, measure]) if sample.multinomial else np.arange(len(counts))
    alike: dict[bytes, list[int]] = {}
    for row, key in enumerate(keys):
        alike.setdefault(key.tobytes(), []).append(row)

    def simulate(rows: list[int]) -> None:
        n, flat = counts[rows[0]].sum(), proportions(measure[rows[0]])

        def trend(size: int, streams: Streams) -> Floats:
            if sample.multinomial:
                tables = streams.own.multinomial(int(n), flat[flat > 0], size)
                drawn = np.zeros((size, len(flat)))
                drawn[:, flat > 0] = tables
            else:
                drawn = n * flat + _noise(sample, rows[0], size, streams)
            found = _trend(drawn, np.broadcast_to(measure[rows[0]], drawn.shape), orders, n)
            return found * _unsure_scale(sample, rows[0], size, streams)

        p_value[rows] = _simulated_p(statistic[rows], trend, len(flat), draws, seed)

    tasks.run(simulate, list(alike.values()), "tests", threaded=len(alike) > 1)
    return np.array([statistic, p_value])


NULLS: dict[str, Test] = {"order": of_order, "flat": of_flatness}


def _trend(
    counts: Floats, measure: Floats, orders: Sequence[Order], n: float | None = None
) -> Floats:
    total, room = counts.sum(axis=1, keepdims=True), measure.sum(axis=1, keepdims=True)
    explained = [
        np.sum(measure * (isotonic.project(order, counts, measure) - total / room) ** 2, axis=1)
        for order in orders
    ]
    return np.asarray(np.max(explained, axis=0) * (room / (n or total))[:, 0])


def _of_one_order(sample: Sample, order: Order, draws: int, seed: int) -> Floats:
    """Given the projection's blocks, the counts should be flat within each."""
    counts, measure = sample.counts, sample.exposed_measure
    found = np.empty((2, len(counts)))

    def test(rows: slice) -> None:
        level = isotonic.project(order, counts[rows], measure[rows])
        fitted, block = level * measure[rows], _blocks(order, level)
        statistic = np.sum((counts[rows] - fitted) ** 2 * reciprocal(fitted), axis=1)
        statistic[statistic < 1e-10] = 0
        p_value = (statistic == 0).astype(float)
        if sample.countable:
            # Equal neighbours may as well be one block as two, so each view counts half.
            tilted = counts[rows] + _slight_fall(order, level) * measure[rows]
            finest = _blocks(order, isotonic.project(order, tilted, measure[rows]))
            cumulants = (_cumulants(fitted, block) + _cumulants(fitted, finest)) / 2
            p_value = _gamma_tail(statistic, *cumulants)
        if not sample.multinomial:  # the exposure is estimated, so the weaker evidence stands
            for row in np.flatnonzero(statistic).tolist():
                misfit = _misfit_by_chance(sample, rows.start + row, fitted[row], block[row])
                simulated = _sequential_p(statistic[row], misfit, order.size, draws, seed)
                p_value[row] = max(p_value[row], simulated)
        found[:, rows] = statistic, p_value

    tasks.for_rows(test, counts.shape, "tests")
    return found


def _blocks(order: Order, level: Floats) -> Ints:
    """Number the connected sets of cells that share a level, through all rows."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    tail, head = order.edges
    rows, tight = np.nonzero(level[:, tail] == level[:, head])
    ends = rows * order.size + tail[tight], rows * order.size + head[tight]
    graph = coo_array((np.ones(len(rows), bool), ends), shape=(level.size, level.size))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64).reshape(level.shape)


def _slight_fall(order: Order, level: Floats) -> Floats:
    """Return levels that fall strictly along the order, by too little to matter but for ties."""
    fall = np.zeros(order.shape)
    for axis, steps in enumerate(np.indices(order.shape, sparse=True)):
        fall += steps if order.rising[axis] else -steps
    return np.asarray(1e-10 * level.max(axis=1, keepdims=True) * fall.ravel())


def _cumulants(fitted: Floats, block: Ints) -> Floats:
    """Return the first three cumulants of Pearson's statistic, given each block's total.

    In full blocks they are those of a chi-square on the cells less the blocks. In sparse ones the
    statistic counts coincidences, and is more skewed. Unequal cells add Haldane's leading terms.
    """

    def in_block(values: Floats) -> Floats:
        return np.asarray(np.bincount(block.ravel(), values.ravel()), float)[block]

    live = (fitted > 0).astype(float)
    cells, per_count = in_block(live), reciprocal(in_block(fitted))
    flat = live * cells * per_count  # one over the fitted count, if the cells were equal
    free, uneven = live - live * reciprocal(cells), reciprocal(fitted) - flat
    finite = (1 - per_count).clip(0)
    variance = 2 * free * finite + uneven
    third = (8 + 4 * flat) * free * finite**2 + uneven * (22 + uneven - flat)
    return np.array([terms.sum(axis=1) for terms in (free, variance, third)])


def _gamma_tail(statistic: Floats, mean: Floats, variance: Floats, third: Floats) -> Floats:
    """Refer the statistic to the shifted gamma distribution that has these cumulants.

    Beyond a skewness of 2, more of it would bring the usual critical values closer again.
    """
    from scipy.special import gammaincc

    p_value, rows = np.ones(len(mean)), (statistic > 0) & (variance > 1e-9)
    variance, excess = variance[rows], (statistic - mean)[rows]
    least, most = 2 * variance**2 / mean[rows], 2 * variance**1.5  # the first is a plain gamma's
    scale = np.maximum(np.minimum(third[rows], most), np.minimum(least, 4 * variance)) / (
        2 * variance
    )
    shape = variance / scale**2
    p_value[rows] = gammaincc(shape, (shape + excess / scale).clip(0))
    return p_value


def _misfit_by_chance(
    sample: Sample, row: int, fitted: Floats, block: Ints
) -> Callable[[int, Streams], Floats]:
    """Return a way to draw the statistic that the sampling's noise alone would give."""
    by_block = np.argsort(block, kind="stable")
    starts = np.flatnonzero(np.diff(block[by_block], prepend=-1))
    per_total = reciprocal(np.add.reduceat(fitted[by_block], starts))

    def misfit(size: int, streams: Streams) -> Floats:
        noise = _noise(sample, row, size, streams)
        sums = np.add.reduceat(noise[:, by_block], starts, axis=1)
        within = np.einsum("dc,dc,c->d", noise, noise, reciprocal(fitted))
        within -= np.einsum("db,db,b->d", sums, sums, per_total)
        return np.asarray(within * _unsure_scale(sample, row, size, streams))

    return misfit


def _noise(sample: Sample, row: int, size: int, streams: Streams) -> Floats:
    noise = sample.errors(row, size, streams)
    noise *= sample.exposure[row]
    return noise


def _unsure_scale(sample: Sample, row: int, size: int, streams: Streams) -> Floats | float:
    """Draw the true variance over the estimated one."""
    degrees = sample.degrees_of_freedom[row]
    return degrees / streams.own.chisquare(degrees, size) if np.isfinite(degrees) else 1.0


def _simulated_p(
    statistics: Floats, draw: Callable[[int, Streams], Floats], cells: int, draws: int, seed: int
) -> Floats:
    """Count the observed value among the draws, and ties against it, so that the test is valid."""
    null = np.sort(np.concatenate(list(in_parts(draw, cells, draws, seed))))
    return np.asarray((1 + draws - np.searchsorted(null, _less_rounding(statistics))) / (1 + draws))


def _sequential_p(
    statistic: float, draw: Callable[[int, Streams], Floats], cells: int, draws: int, seed: int
) -> float:
    """Do the same for one table, but stop once enough draws are as extreme (Besag and Clifford)."""
    done = extreme = 0
    for null in in_parts(draw, cells, draws, seed, most=4 * _ENOUGH_EXTREMES):
        at = np.flatnonzero(null >= _less_rounding(statistic))
        if extreme + len(at) >= _ENOUGH_EXTREMES:
            return float(_ENOUGH_EXTREMES / (done + at[_ENOUGH_EXTREMES - extreme - 1] + 1))
        done, extreme = done + len(null), extreme + len(at)
    return (1 + extreme) / (1 + draws)


def _less_rounding(statistics: Floats | float) -> Floats | float:
    return statistics * (1 - 1e-9) - 1e-12
