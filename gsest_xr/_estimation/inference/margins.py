"""The mean, standard deviation and quantiles of a margin, with intervals."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._estimation.inference import intervals
from gsest_xr._estimation.inference.intervals import Span
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.streams import Streams
from gsest_xr._solvers import tasks
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats, Ints

_FEWEST_DRAWS = 999
_NUMBERS_AT_ONCE = 2**20
_FEWEST_DRAWS_AT_ONCE = 25  # or merging their extremes would take longer than drawing them
_CELLS_AT_ONCE = 128  # whose draws fit in a processor's cache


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

    def powers(self, origin: Floats | float) -> Floats:
        """Return the first two moments of each cell about `origin`, along a new first axis."""
        middle = self.start + self.width / 2 - origin
        return np.array([middle, middle**2 + self.width**2 / 12])

    def unbounded(self, pmf: Floats) -> tuple[Bools, Bools]:
        """Say which tables have probability in a cell that is open below, and above."""
        below, above = (pmf[:, np.isinf(end)].sum(axis=1) > 1e-9 for end in (self.left, self.right))
        return below, above

    def quantiles(self, cdf: Floats, levels: Floats, side: int = 0) -> Floats:
        """Invert each `cdf`, and take the end of the cell on that `side`.

        With no side, interpolate within the cell, or give NaN if it is open.
        """
        cell = np.sum(cdf[:, None, :-1] < levels[:, None] - 1e-12, axis=2)
        if side:
            return np.asarray((self.left if side < 0 else self.right)[cell])
        padded = np.pad(cdf, ((0, 0), (1, 0)))
        before, at = (np.take_along_axis(padded, cell + step, axis=1) for step in (0, 1))
        share = ((levels - before) * reciprocal(at - before)).clip(0, 1)
        inside = self.start[cell] + share * self.width[cell]
        return np.where(np.isinf(self.left[cell]) | np.isinf(self.right[cell]), np.nan, inside)


class _Question(NamedTuple):
    """What is asked of every table. `gammas` is `_gammas` with a memory."""

    order: Order
    ruler: Ruler
    line: _Line
    levels: Floats
    prob: float
    seed: int
    gammas: Callable[..., Floats]

    @property
    def draws(self) -> int:
        return draws_for(self.prob)

    def margin(self, rows: Floats) -> Floats:
        """Sum probabilities onto the cells of the `line`."""
        margin = np.empty((len(rows), len(self.line.left)))
        margin[:, :-1] = self.order.margin(rows, self.ruler.axis)[:, self.ruler.places]
        remainder = 1 - margin[:, :-1].sum(axis=1)
        margin[:, -1] = np.where(remainder < 1e-12, 0, remainder)
        return margin


def describe(
    pmf: Floats, sample: Sample, order: Order, ruler: Ruler, levels: Floats, prob: float, seed: int
) -> Floats:
    """Return the estimate, the raw estimate and two bounds, as (table, 4, statistic).

    The statistics are the mean, the standard deviation, and the quantiles at `levels`. All tables
    use the same random numbers, so a table's answer does not depend on its batch.
    """
    line, found = _Line.of(ruler), np.empty((len(pmf), 4, 2 + len(levels)))
    gammas = lru_cache(32 if len(line.left) * draws_for(prob) <= _NUMBERS_AT_ONCE else 0)(_gammas)
    question = _Question(order, ruler, line, levels, prob, seed, gammas)

    def one_task(rows: slice) -> None:
        part = sample.take(rows)
        for column, probabilities in enumerate([pmf[rows], part.empirical]):
            margin = question.margin(probabilities)
            unknown = np.logical_or(*line.unbounded(margin))[:, None]
            found[rows, column, :2] = np.where(unknown, np.nan, _moments(margin, line))
            found[rows, column, 2:] = line.quantiles(margin.cumsum(axis=1), levels)
        held = Span.of(found[rows, :2], axis=1).join(_bounds(part, question))
        found[rows, 2], found[rows, 3] = held

    tasks.for_rows(one_task, pmf.shape, "tables", 30 * _CELLS_AT_ONCE)
    return found


def draws_for(prob: float) -> int:
    """Leave at least ten draws outside an interval."""
    return max(_FEWEST_DRAWS, round(10 / (1 - prob)) - 1)


def seconds(sample: Sample, ruler: Ruler, prob: float) -> float:
    """Guess how long one table takes, within a factor of a few."""
    return (
        1e-7
        * draws_for(prob)
        * (len(ruler.places) if sample.multinomial else sample.counts.shape[1])
    )


def _mean_and_sd(moments: Floats, origin: Floats) -> Floats:
    """Turn two moments about `origin`, along the first axis, into the two statistics."""
    return np.array([moments[0] + origin, np.sqrt((moments[1] - moments[0] ** 2).clip(0))])


def _moments(margin: Floats, line: _Line) -> Floats:
    mean = np.sum(margin * line.powers(0)[0], axis=1)
    return np.column_stack([mean, np.sqrt(np.sum(margin * line.powers(mean[:, None])[1], axis=1))])


def _bounds(sample: Sample, question: _Question) -> Span:
    """Find intervals for both moments and for the distribution function, and invert the latter."""
    raw, line, prob = question.margin(sample.empirical), question.line, question.prob
    centre = np.hstack([_moments(raw, line), raw.cumsum(axis=1)])
    cells = len(line.left) if sample.multinomial else question.order.size
    parts = tasks.slices(question.draws, max(_NUMBERS_AT_ONCE // cells, _FEWEST_DRAWS_AT_ONCE))
    spans = np.empty((2, 2, *centre.shape))
    for rows in tasks.slices(len(raw), _CELLS_AT_ONCE // len(line.left)):
        draw = partial(_statistics, sample.take(rows), question, centre[rows, :1])
        spans[:, :, rows] = intervals.tails(map(draw, parts), question.draws, prob)
    one, several = (_after_more(sample, question, centre, k) for k in (1, intervals.missable(prob)))
    lower, upper = intervals.interval(
        centre, Span(*spans[0]), Span(*spans[1]), one, several, sample.stretch(prob)[:, None]
    )

    below, above = line.unbounded(raw)
    lower[below, 0], upper[above, 0], upper[below | above, 1] = -np.inf, np.inf, np.inf
    lowest, highest = (np.maximum.accumulate(cdf[:, 2:], axis=1) for cdf in (lower, upper))
    return Span(
        np.hstack([lower[:, :2], line.quantiles(highest, question.levels, -1)]),
        np.hstack([upper[:, :2], line.quantiles(lowest, question.levels, 1)]),
    )


def _statistics(sample: Sample, question: _Question, mean: Floats, part: slice) -> Floats:
    """Draw the mean, the deviation and the distribution function, as (table, statistic, draw)."""
    order, ruler, size = question.order, question.ruler, part.stop - part.start
    values = np.zeros((len(mean), 2 + len(question.line.left), size))
    cells = values[:, 2:]
    if sample.multinomial:
        # The margin is Dirichlet, and its gamma variates are sums over the counts' binary digits.
        counts = order.margin(sample.counts, ruler.axis)[:, ruler.places].astype(np.int64)
        for digit in range(int(counts.max()).bit_length()):
            gammas = question.gammas(question.seed, part.start, digit, (counts.shape[1], size))
            np.add(
                cells[:, :-1], gammas, out=cells[:, :-1], where=counts[..., None] >> digit & 1 > 0
            )
        cells /= cells.sum(axis=1, keepdims=True)
    else:
        for row, own in enumerate(cells):
            streams = Streams.of(question.seed, part=part.start)
            own[:] = question.margin(sample.replicates(row, size, streams, np.zeros(order.size))).T

    moments = np.einsum("mtc,tcd->mtd", question.line.powers(mean), cells)
    values[:, :2] = _mean_and_sd(moments, mean).swapaxes(0, 1)
    if cells.shape[1] > size:
        np.cumsum(cells, axis=1, out=cells)
    else:  # several times faster than cumsum, on a short axis
        for cell in range(1, cells.shape[1]):
            cells[:, cell] += cells[:, cell - 1]
    return values


def _gammas(seed: int, part: int, digit: int, shape: tuple[int, int]) -> Floats:
    return Streams.of(seed, digit, part).own.standard_gamma(2.0**digit, shape)


def _after_more(sample: Sample, question: _Question, centre: Floats, observations: float) -> Span:
    """Return the range of each statistic when any one cell gets so many more observations."""
    order, ruler, line = question.order, question.ruler, question.line
    by_cell = sample.steps(observations).reshape(-1, *order.shape)
    others = tuple(1 + axis for axis in range(len(order.shape)) if axis != ruler.axis)
    step = by_cell.max(axis=others)[:, ruler.places]
    step = np.hstack([step, step[:, -1:] * sample.open_ended])

    mean, variance = centre[:, :1], centre[:, 1:2] ** 2
    moments = step * line.powers(mean)
    moments[1] += (1 - step) * variance
    moved = Span.of(_mean_and_sd(moments, mean), axis=2)
    cdf = intervals.cumulative_span(centre[:, 2:], step, sample.open_ended)
    return Span(*(np.hstack([own.T, other]) for own, other in zip(moved, cdf, strict=True)))
