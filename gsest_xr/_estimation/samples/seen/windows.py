"""One table's cohorts, each of which could see only a window of the cells.

Cohort ``c`` counts ``Poisson(N[c] * p[j])`` in the cells that it could see. A cell's exposure is
the sum of the sizes ``N`` of the cohorts that could see it. Windows that lie within each other,
as those of a reporting triangle do, have a closed form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from gsest_xr._estimation.arrays import proportions, reciprocal
from gsest_xr._estimation.samples.influence import Units
from gsest_xr._estimation.samples.seen.risk_set import RiskSet
from gsest_xr._types import Bools, Floats, Ints

_MOST_STEPS = 200
Failure = Literal["apart", "unsettled"]


class Windows(Protocol):
    """The maximum likelihood estimate. A count is expected to be `rate` times `exposed`."""

    @property
    def exposure(self) -> Floats: ...

    @property
    def rate(self) -> Floats: ...

    def exposed(self, cohorts: Floats) -> Floats:
        """Say what each of some counts, as (..., cohort, cell), had exposed in each cell."""

    def errors(self, residual: Floats) -> Floats:
        """Map rows of residuals to errors in the distribution."""

    def observations(self, squares: Floats) -> Units:
        """Return the kinds of observation, given their squared weights as (cohort, cell)."""


def solve(cohorts: Floats, observed: Bools) -> Windows | Failure:
    live = cohorts.any(axis=1)
    sequence = np.argsort(observed[live].sum(axis=0), kind="stable")
    hidden, rank = np.count_nonzero(~observed, axis=1), np.argsort(sequence)
    if (observed == (rank >= hidden[:, None]))[live].all():
        nested = _Nested(cohorts, observed, sequence, rank, hidden)
        return "apart" if nested.risk.gaps.any() else nested

    windows, counts = distinct(cohorts, observed)
    if not _connected(windows, counts > 0):
        return "apart"
    exposure = _exposure(windows, counts)
    return "unsettled" if exposure is None else _General(cohorts, observed, exposure)


def distinct(cohorts: Floats, observed: Bools) -> tuple[Bools, Floats]:
    """Return the windows that hold counts, with those counts. Alike cohorts act as one."""
    live = np.flatnonzero(cohorts.any(axis=1))
    packed = np.ascontiguousarray(np.packbits(observed[live], axis=1))
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    _, first, window = np.unique(keys, return_index=True, return_inverse=True)
    cohort, cell = np.nonzero(cohorts[live])
    size = len(first) * cohorts.shape[1]
    counts = np.bincount(
        window[cohort] * cohorts.shape[1] + cell, cohorts[live[cohort], cell], size
    )
    return observed[live[first]], counts.reshape(len(first), -1).astype(float)


@dataclass(frozen=True)
class _Nested:
    """A risk set that runs through the cells in `sequence`, from the least seen to the most.

    Each cohort enters after the cells that are `hidden` from it (Lynden-Bell's estimate).
    """

    cohorts: Floats
    observed: Bools
    sequence: Ints
    rank: Ints
    hidden: Ints

    @cached_property
    def risk(self) -> RiskSet:
        return self._risk_set(self.cohorts)

    @property
    def exposure(self) -> Floats:
        return np.asarray(self.risk.exposure[0, self.rank])

    @property
    def rate(self) -> Floats:
        return np.asarray(self.risk.hazard[0, self.rank, 0])

    def exposed(self, cohorts: Floats) -> Floats:
        waiting = cohorts.take(self.sequence[::-1], axis=-1).cumsum(axis=-1)
        exposed = waiting.take(len(self.rank) - 1 - self.rank, axis=-1)
        exposed *= self.observed
        return np.asarray(exposed)

    def errors(self, residual: Floats) -> Floats:
        return self._to_cells(self.risk.errors(residual.take(self.sequence, 1)[None, ..., None])[0])

    def observations(self, squares: Floats) -> Units:
        return self.risk.observations(self._risk_set(squares)).mapped(self._to_cells)

    def _to_cells(self, steps: Floats) -> Floats:
        return steps[..., 0].take(self.rank, axis=1)

    def _risk_set(self, totals: Floats) -> RiskSet:
        cells = len(self.sequence)
        entered = np.bincount(self.hidden, totals.sum(axis=1), cells + 1)[None, 1:].astype(float)
        ended = totals.sum(axis=0)[None, self.sequence, None]
        return RiskSet(ended=ended, beyond=np.zeros((1, cells)), entered=entered)


@dataclass(frozen=True)
class _General:
    """Windows of any shape. Errors come from the information of the Poisson model."""

    cohorts: Floats
    observed: Bools
    exposure: Floats

    @cached_property
    def rate(self) -> Floats:
        return np.asarray(self.cohorts.sum(axis=0) * reciprocal(self.exposure))

    def exposed(self, cohorts: Floats) -> Floats:
        return np.asarray((cohorts.sum(axis=-1) * self._per_seen)[..., None] * self.observed)

    def errors(self, residual: Floats) -> Floats:
        counts, occupied = self.cohorts.sum(axis=0), self.rate > 0
        residual = residual - np.outer(residual.sum(axis=1), proportions(counts))
        relative = np.zeros(residual.shape)
        relative[:, occupied] = self._relative_errors(residual[:, occupied])
        return np.asarray(self.rate * (relative - (relative @ self.rate)[:, None]))

    def observations(self, squares: Floats) -> Units:
        cohort, cell = np.nonzero(squares)

        def influence(part: slice) -> Floats:
            whose, at = cohort[part], cell[part]
            residual = -(self.observed[whose] * self.rate * self._per_seen[whose, None])
            residual[np.arange(len(at)), at] += 1
            return self.errors(residual * np.sqrt(squares[whose, at])[:, None])

        return Units(len(cell), influence)

    @cached_property
    def _per_seen(self) -> Floats:
        return reciprocal(self.observed @ self.rate)

    @cached_property
    def _relative_errors(self) -> Callable[[Floats], Floats]:
        """Invert the information of the windows or of the occupied cells, whichever are fewer."""
        windows, counts = distinct(self.cohorts, self.observed)
        occupied = self.rate > 0
        by_window, by_cell = counts.sum(axis=1), counts.sum(axis=0)[occupied]
        fitted = proportions(windows[:, occupied] * self.rate[occupied]) * by_window[:, None]
        if len(by_window) > len(by_cell):
            inverse = _inverse(_information(fitted.T / by_window, by_window))
            return lambda residual: residual @ inverse
        shares = fitted / by_cell
        inverse = _inverse(_information(shares, by_cell))
        return lambda residual: residual / by_cell + residual @ shares.T @ inverse @ shares


def _connected(windows: Bools, occupied: Bools) -> bool:
    """Vardi's condition: every window leads to every other, by way of counts that both saw."""
    for leaves, arrives in ((occupied, windows), (windows, occupied)):
        reached, new = np.zeros(len(leaves), bool), np.arange(len(leaves)) == 0
        visited = np.zeros(leaves.shape[1], bool)
        while new.any():
            reached |= new
            cells = leaves[new].any(axis=0) & ~visited
            visited |= cells
            new = arrives[:, cells].any(axis=1) & ~reached
        if not reached.all():
            return False
    return True


def _exposure(windows: Bools, counts: Floats) -> Floats | None:
    """Windows and cells play the same part, so only the fewer of them are searched for."""
    by_window, by_cell = counts.sum(axis=1), counts.sum(axis=0)
    occupied = by_cell > 0
    seen = windows[:, occupied].astype(float)
    if len(by_window) <= np.count_nonzero(occupied):
        sizes = _row_factors(seen, by_window, by_cell[occupied])
    else:
        rates = _row_factors(seen.T, by_cell[occupied], by_window)
        sizes = None if rates is None else by_window / (seen @ rates)
    if sizes is None:
        return None
    exposure = sizes @ windows
    return np.asarray(exposure * np.sum(by_cell * reciprocal(exposure)))


def _row_factors(seen: Floats, by_row: Floats, by_column: Floats) -> Floats | None:
    """Maximise the likelihood over the rows' factors, in whose logarithms it is concave.

    Newton's steps are cut to change no factor by more than e times, and halved if need be.
    """

    def likelihood(factors: Floats) -> float:
        return float(by_row @ np.log(factors) - by_column @ np.log(factors @ seen))

    factors = by_row / (seen @ by_column)
    for _ in range(_MOST_STEPS):
        shares, step = seen * factors[:, None] / (factors @ seen), np.zeros(len(factors))
        slope = by_row - shares @ by_column
        try:
            step[1:] = np.linalg.solve(_information(shares, by_column)[1:, 1:], slope[1:])
        except np.linalg.LinAlgError:
            return None
        step /= max(1, np.abs(step).max())
        before, settled = likelihood(factors), np.abs(step).max() < 1e-7
        while likelihood(factors * np.exp(step)) < before - 1e-12 * (abs(before) + by_row.sum()):
            step /= 2
        factors = factors * np.exp(step)
        if settled:
            return factors
    return None


def _information(shares: Floats, totals: Floats) -> Floats:
    links = (shares * totals) @ shares.T
    np.fill_diagonal(links, 0)
    return np.asarray(np.diag(links.sum(axis=1)) - links)


def _inverse(information: Floats) -> Floats:
    """A common factor changes nothing, so the first is held fixed."""
    return np.pad(np.linalg.inv(information[1:, 1:]), (1, 0))
