"""Any function of the distribution, with an interval."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation.inference import intervals
from gsest_xr._estimation.inference.intervals import Span
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.streams import Streams
from gsest_xr._labelled.inputs.arguments import (
    check_free,
    check_integer,
    check_probability,
    check_seed,
)
from gsest_xr._labelled.inputs.limits import check_size
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.answers import NAMES, Unit, answer
from gsest_xr._labelled.results.reading import Fit
from gsest_xr._solvers import tasks
from gsest_xr._types import Bools, Floats

_VALUES_AT_ONCE = 10_000_000
_FEWEST_DRAWS_AT_ONCE = 20
_PROBES_OF_A_BATCH = 500  # enough to meet most pairs of cells from two small tables
_MOST_PROBES = 2000
_MOST_SINGLE_PROBES = 5000
_BY_NAME = (
    "It is handed many draws at once, along the dimension 'draw', so it must name the dimensions "
    "that it reduces or selects, as in p.sum('delay') and not p.sum()."
)


@dataclass(frozen=True)
class _Function:
    """The user's function, as a map from (table, draw, cell) to (*result, draw)."""

    function: Callable[[xr.DataArray], Any]
    fit: Fit
    like: xr.DataArray

    @property
    def unit(self) -> Unit:
        return Unit.of(self.like.to_numpy())

    def of_one(self, pmf: xr.DataArray) -> Floats:
        return self._floats(_call(self.function, pmf), [])

    def __call__(self, rows: Floats) -> Floats:
        variable = self.fit.labelled(self.fit.layout.from_cells(rows), "draw")
        pmf = xr.DataArray(variable, self.fit.data["pmf"].coords, name="pmf")
        values = self._floats(_call(self.function, pmf), ["draw"])
        mixed = values.shape[-1] != rows.shape[1]
        for draw in (0, -1):
            alone = self.of_one(pmf.isel(draw=draw))
            slack = 1e-9 * np.abs(alone, where=np.isfinite(alone), out=np.zeros(alone.shape)).max()
            mixed = mixed or not np.allclose(values[..., draw], alone, 1e-6, slack + 1e-12, True)
        if mixed:
            raise ValueError(
                f"function mixes up the draws: alone, a draw gives another value. {_BY_NAME}"
            )
        return values

    def _floats(self, result: xr.DataArray, last: list[str]) -> Floats:
        sizes = {dim: size for dim, size in result.sizes.items() if dim not in last}
        if sizes != dict(self.like.sizes) or not set(last) <= set(result.dims):
            raise ValueError(
                f"function mixes up the draws: it must return the dimensions "
                f"{(*last, *self.like.dims)}, of the same sizes every time, "
                f"but returns {dict(result.sizes)}. {_BY_NAME}"
            )
        for dim in self.like.dims:
            if not result.get_index(dim).equals(self.like.get_index(dim)):
                raise ValueError(
                    f"The labels that function returns along {dim!r} depend on the values. "
                    "Return the same labels every time."
                )
        return self.unit.to_floats(result.transpose(*self.like.dims, *last).to_numpy())


def derive(data: xr.Dataset, function: Any, ci_prob: float, draws: int, seed: Any) -> xr.Dataset:
    """Return `function` of the estimate and of the raw estimate, and an interval for the truth."""
    if not callable(function):
        raise TypeError(
            f"derive takes a function, such as lambda p: p.sum('delay'), not {function!r}."
        )
    prob, seed = check_probability(ci_prob), check_seed(seed)
    draws = check_integer(f"draws, at ci_prob={prob:g},", draws, round(2 / (1 - prob)))
    fit = reading.read(data)
    pmf = fit.data["pmf"]
    check_free([*pmf.dims, *pmf.coords], ["draw"])
    mend = "Select fewer tables at a time, or use .gs.describe(), which stays lazy."
    check_size(pmf.size * _FEWEST_DRAWS_AT_ONCE, "One batch of draws has too many values", mend)
    fit = fit.computed()
    sample, estimate = fit.tables().sample, _call(function, fit.data["pmf"].copy())
    check_free([*estimate.dims, *estimate.coords], [*NAMES, "draw"])

    apply = _Function(function, fit, estimate)
    own, centre = (
        apply.unit.to_floats(estimate.to_numpy()),
        apply.of_one(fit.data["empirical"].copy()),
    )
    step = max(_FEWEST_DRAWS_AT_ONCE, _VALUES_AT_ONCE // pmf.size)
    with np.errstate(all="ignore"):
        replicates = (_replicates(sample, part, seed) for part in tasks.slices(draws, step))
        middle, drawn = intervals.tails(map(apply, replicates), draws, prob)
        one, several = (
            reduce(Span.join, (Span.of(apply(rows), -1) for rows in _probes(sample, k, step, seed)))
            for k in (1, intervals.missable(prob))
        )
        ci = intervals.interval(
            centre, middle, drawn, one, several, sample.stretch(prob)[sample.counted].max(initial=1)
        )
        if pmf.size <= _MOST_SINGLE_PROBES:
            jumps = _jumps(apply, sample, prob, step)
            ci = intervals.with_jumps(ci, centre, middle, drawn.join(several), *jumps)
    ci = ci.join(Span.of(np.array([own, centre])))
    values = own, centre, np.stack(ci, axis=-1)
    variables = (
        xr.Variable([*estimate.dims, "ci_bound"][: array.ndim], apply.unit.from_floats(array))
        for array in values
    )
    return answer(variables, estimate.coords, prob)


def _call(function: Callable[[xr.DataArray], Any], pmf: xr.DataArray) -> xr.DataArray:
    try:
        result = function(pmf)
    except Exception as error:
        where = f"on many draws. {_BY_NAME}" if "draw" in pmf.dims else f"on a pmf of {pmf.dims}."
        raise ValueError(f"function raised {error!r} {where}") from error
    if not isinstance(result, xr.DataArray) or result.dtype.kind not in "iufbmM":
        found = result.dtype if isinstance(result, xr.DataArray) else type(result).__name__
        raise TypeError(
            f"function must return a DataArray of numbers or times, not {found}. Keep to "
            "xarray's own operations, and join several results with xr.concat."
        )
    return result


def _replicates(sample: Sample, part: slice, seed: int) -> Floats:
    size, cells = part.stop - part.start, sample.counts.shape[1]
    drawn = np.full((len(sample.n), size, cells), np.nan)

    def fill(rows: Any) -> None:
        for row in rows.tolist():
            streams = Streams.of(seed, row, part.start)
            drawn[row] = sample.replicates(row, size, streams, np.zeros(cells))

    counted = np.flatnonzero(sample.counted)
    groups = [counted[rows] for rows in tasks.slices(len(counted), 200_000 // (size * cells))]
    tasks.run(fill, groups, "draws", threaded=len(groups) > 1)
    return drawn


def _probes(sample: Sample, observations: float, step: int, seed: int) -> Iterator[Floats]:
    """Yield the raw estimate with so many more observations in one cell of each table.

    Every cell gets its turn, and any remainder too. In a large table several share one.
    """
    tables, places = len(sample.n), sample.counts.shape[1] + sample.open_ended
    count = min(places if tables == 1 else max(places, _PROBES_OF_A_BATCH), _MOST_PROBES)
    rounds = np.tile(np.arange(places), (tables, -(-count // places), 1))
    turn = np.random.default_rng(seed).permuted(rounds, axis=2) % count
    for part in tasks.slices(count, step):
        probe = np.arange(count)[part]
        yield sample.with_more(observations, turn[:, probe // places] == (probe % places)[:, None])


def _jumps(apply: _Function, sample: Sample, prob: float, step: int) -> tuple[Span, Span]:
    """Probe one cell of one table at a time; see `intervals.with_jumps`."""
    tables, places = len(sample.n), sample.counts.shape[1] + sample.open_ended

    def values(cells: Bools) -> Iterator[Floats]:
        table, cell = np.nonzero(cells)
        for part in tasks.slices(len(cell), step):
            chosen = np.zeros((tables, len(cell[part]), places), bool)
            chosen[table[part], np.arange(chosen.shape[1]), cell[part]] = True
            yield apply(sample.with_more(intervals.missable(prob), chosen))

    unknown = Span(*np.full((2, *apply.like.shape), np.nan))
    occupied = reduce(
        Span.join, (Span.of(found, -1) for found in values(sample.counts > 0)), unknown
    )
    low, high = (end[..., None] for end in occupied)
    slack, nearest = 1e-9 * np.fmax(np.abs(low), np.abs(high)), unknown
    for found in values(sample.counts == 0):
        below = Span.of(np.where(found < low - slack, found, np.nan), -1).upper
        above = Span.of(np.where(found > high + slack, found, np.nan), -1).lower
        nearest = Span(np.fmax(nearest.lower, below), np.fmin(nearest.upper, above))
    return occupied, nearest
