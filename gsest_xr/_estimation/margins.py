"""The mean, standard deviation and quantiles of a margin, with intervals."""

from typing import NamedTuple

import numpy as np

from gsest_xr._estimation import intervals
from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._estimation.intervals import Span
from gsest_xr._estimation.samplings.independent import IndependentSample
from gsest_xr._estimation.samplings.sample import Sample, Streams
from gsest_xr._solvers import tasks
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats, Ints

_DRAWS = 999
_NUMBERS_AT_ONCE = 2**21
_TABLES_IN_A_TASK = 25


class Ruler(NamedTuple):
    """Where some `places` along an `axis` of the order lie, from least to greatest.

    A cell is a point, or a bin over which its probability is spread evenly. An end may be infinite.
    """

    axis: int
    places: Ints
    left: Floats
    right: Floats


class _Line(NamedTuple):
    """A ruler with one more, open-ended cell for any remainder. Open cells stand at their edge."""

    left: Floats
    right: Floats
    start: Floats
    width: Floats

    @classmethod
    def of(cls, ruler: Ruler) -> "_Line":
        left, right = np.append(ruler.left, ruler.right[-1]), np.append(ruler.right, np.inf)
        start = np.where(np.isfinite(left), left, np.where(np.isfinite(right), right, np.nan))
        start[-1] = start[-2] if np.isinf(left[-1]) else left[-1]
        with np.errstate(invalid="ignore"):
            return cls(left, right, start, np.nan_to_num(right - left, posinf=0))

    def powers(self, origin: float) -> Floats:
        """Return the first two moments of each cell about `origin`."""
        middle = self.start + self.width / 2 - origin
        return np.array([middle, middle**2 + self.width**2 / 12])

    def unbounded(self, pmf: Floats) -> tuple[Bools, Bools]:
        """Say which tables have probability in a cell that is open below, and above."""
        below, above = (pmf[:, np.isinf(end)].sum(axis=1) > 1e-9 for end in (self.left, self.right))
        return below, above

    def quantiles(self, cdf: Floats, levels: Floats, open_cell: float) -> Floats:
        """Invert each `cdf`. In an open cell take the end on the side of `open_cell`, or NaN."""
        cell = np.stack([np.sum(cdf[:, :-1] < level - 1e-12, axis=1) for level in levels], axis=1)
        before, at = (
            np.take_along_axis(np.pad(cdf, ((0, 0), (1, 0))), cell + i, 1) for i in (0, 1)
        )
        share = ((levels - before) * reciprocal(at - before)).clip(0, 1)
        end = self.left if open_cell < 0 else self.right if open_cell > 0 else self.left * np.nan
        is_open = np.isinf(self.left) | np.isinf(self.right)
        inside = self.start[cell] + share * self.width[cell]
        return np.asarray(np.where(is_open[cell], end[cell], inside))


def describe(
    pmf: Floats, sample: Sample, order: Order, ruler: Ruler, levels: Floats, prob: float, seed: int
) -> Floats:
    """Return the estimate, the raw estimate and two bounds, as (table, 4, statistic).

    The statistics are the mean, the standard deviation, and the quantiles at `levels`.
    """
    line, found = _Line.of(ruler), np.empty((len(pmf), 4, 2 + len(levels)))

    def one_task(rows: slice) -> None:
        part = sample.take(rows)
        for column, probabilities in enumerate([pmf[rows], part.empirical]):
            margin = _margin(probabilities, order, ruler)
            found[rows, column, :2] = _known_moments(margin, line)
            found[rows, column, 2:] = line.quantiles(margin.cumsum(axis=1), levels, np.nan)
        bounds = _bounds(part, order, ruler, line, levels, prob, seed)
        held = Span.of(found[rows, :2], axis=1).join(bounds)
        found[rows, 2], found[rows, 3] = held

    parts = tasks.slices(len(pmf), _TABLES_IN_A_TASK)
    tasks.run(one_task, parts, "tables", threaded=len(parts) > 1)
    return found


def _margin(rows: Floats, order: Order, ruler: Ruler) -> Floats:
    """Sum probabilities onto the cells of a `_Line`."""
    margin = np.empty((len(rows), len(ruler.places) + 1))
    margin[:, :-1] = order.margin(rows, ruler.axis)[:, ruler.places]
    margin[:, -1] = 1 - margin[:, :-1].sum(axis=1)
    margin[margin[:, -1] < 1e-12, -1] = 0
    return margin


def _mean_and_sd(moments: Floats, origin: Floats | float) -> Floats:
    """Turn two moments about `origin`, along the first axis, into the two statistics."""
    return np.array([moments[0] + origin, np.sqrt((moments[1] - moments[0] ** 2).clip(0))])


def _moments(margin: Floats, line: _Line) -> Floats:
    mean = np.einsum("tc,c->t", margin, line.powers(0)[0])
    second = [np.einsum("c,c->", p, line.powers(m)[1]) for p, m in zip(margin, mean, strict=True)]
    return np.column_stack([mean, np.sqrt(second)])


def _known_moments(margin: Floats, line: _Line) -> Floats:
    return np.where(np.logical_or(*line.unbounded(margin))[:, None], np.nan, _moments(margin, line))


def _bounds(
    sample: Sample, order: Order, ruler: Ruler, line: _Line, levels: Floats, prob: float, seed: int
) -> Span:
    """Find intervals for both moments and for the distribution function, and invert the latter."""
    raw = _margin(sample.empirical, order, ruler)
    centre = np.hstack([_moments(raw, line), raw.cumsum(axis=1)])
    spans = [
        _after_more(raw, centre, _steps(sample, order, ruler, more), line, sample.open_ended)
        for more in (1, intervals.missable(prob))
    ]
    if sample.multinomial:  # its margin is multinomial too, and quicker to draw
        counts = order.margin(sample.counts, ruler.axis)
        sample = IndependentSample.of(counts, np.ones(counts.shape))
        order, ruler = Order.decreasing(order.factors[ruler.axis]), ruler._replace(axis=0)

    def statistics(row: int, part: slice) -> Floats:
        size, streams = len(range(_DRAWS)[part]), Streams.of(seed, part=part.start)
        drawn = sample.replicates(row, size, streams, np.zeros(order.size))
        cells = order.margin(drawn, ruler.axis).T[ruler.places]
        values = np.empty((centre.shape[1], size))
        np.cumsum(cells, axis=0, out=values[2:-1])
        values[-1] = 1
        powers = line.powers(centre[row, 0])
        moments = np.einsum("mc,cd->md", powers[:, :-1], cells)
        if sample.open_ended:
            moments += powers[:, -1:] * (1 - values[-2])
        values[:2] = _mean_and_sd(moments, centre[row, 0])
        return values

    parts = tasks.slices(_DRAWS, _NUMBERS_AT_ONCE // order.size)
    drawn = np.array(
        [
            intervals.tails((statistics(row, part) for part in parts), _DRAWS, prob)
            for row in range(len(raw))
        ]
    ).transpose(1, 2, 0, 3)
    lower, upper = intervals.interval(centre, Span(*drawn[0]), Span(*drawn[1]), *spans)

    below, above = line.unbounded(raw)
    lower[below, 0], upper[above, 0], upper[below | above, 1] = -np.inf, np.inf, np.inf
    highest = np.maximum.accumulate(upper[:, 2:], axis=1)
    lowest = np.maximum.accumulate(lower[:, 2:], axis=1)
    return Span(
        np.hstack([lower[:, :2], line.quantiles(highest, levels, -1)]),
        np.hstack([upper[:, :2], line.quantiles(lowest, levels, 1)]),
    )


def _steps(sample: Sample, order: Order, ruler: Ruler, observations: float) -> Floats:
    by_cell = intervals.steps(sample, observations).reshape(-1, *order.shape)
    others = tuple(1 + axis for axis in range(len(order.shape)) if axis != ruler.axis)
    steps = by_cell.max(axis=others)[:, ruler.places]
    return np.hstack([steps, steps[:, -1:] * sample.open_ended])


def _after_more(raw: Floats, centre: Floats, step: Floats, line: _Line, open_ended: bool) -> Span:
    """Return the range of each statistic when any one cell takes its `step`."""
    mean, variance = centre[:, :1], centre[:, 1:2] ** 2
    offset = line.powers(0)[0] - mean
    second = (1 - step) * variance + step * (offset**2 + line.width**2 / 12)
    moments = Span.of(_mean_and_sd(np.array([step * offset, second]), mean), axis=2)
    cdf = intervals.cumulative_span(centre[:, 2:], step, open_ended)
    return Span(*(np.hstack([own.T, other]) for own, other in zip(moments, cdf, strict=True)))
