"""Cohorts that share one distribution, of which each could see only a window of the cells.

Cohort ``c`` counts ``Poisson(N[c] * p[j])`` in the cells that it could see. A cell's exposure is
the sum of the sizes ``N`` of the cohorts that could see it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from gsest_xr._estimation.arrays import proportions, reciprocal
from gsest_xr._estimation.samples.sample import Chances, Flag, Sample
from gsest_xr._estimation.streams import Streams
from gsest_xr._solvers import tasks
from gsest_xr._types import Bools, Floats

_MOST_STEPS = 200


class _Windows(NamedTuple):
    """One table's distinct windows that hold counts, as (window, cell), with those counts."""

    observed: Bools
    counts: Floats


@dataclass(frozen=True, kw_only=True)
class TruncatedSample(Sample):
    """`cohorts` and `observed` are (table, cohort, cell)."""

    cohorts: Floats
    observed: Bools

    held_out: ClassVar[str] = "observations, with the cohorts' sizes as estimated from all"

    @classmethod
    def of(cls, cohorts: Floats, measure: Floats, observed: Bools) -> Self:
        counts, exposure = cohorts.sum(axis=1), np.zeros(measure.shape)
        stray = np.asarray((~observed & (cohorts > 0)).any(axis=1))
        apart, unsettled = np.zeros((2, len(counts)), bool)

        def solve(row: int) -> None:
            windows = _windows(cohorts[row], observed[row])
            if not _connected(windows):
                apart[row] = True
            elif (found := _exposure(windows)) is None:
                unsettled[row] = True
            else:
                exposure[row] = found

        rows = np.flatnonzero(counts.any(axis=1) & ~stray.any(axis=1))
        tasks.run(solve, rows.tolist(), "truncation", threaded=False)
        usable = exposure.max(axis=1) > 0
        unseen = (exposure == 0) & (measure > 0) & usable[:, None]
        return cls(
            counts=counts * usable[:, None],
            exposure=exposure,
            measure=measure,
            n=counts.sum(axis=1),
            units=counts.sum(axis=1) * usable,
            flags=_flags(stray, apart, unsettled, unseen),
            cohorts=cohorts,
            observed=observed,
        )

    @classmethod
    def pool(cls, cohorts: Floats, measure: Floats, observed: Bools) -> Sample:
        """One table's stray counts must not spoil the others' targets."""
        return cls.of(cohorts * observed, measure, observed)

    def distribution(self, mass: Floats) -> Floats:
        return proportions(super().distribution(mass))

    def extras(self, pmf: Floats) -> dict[str, Floats]:
        seen = np.einsum("tkc,tc->tk", self.observed, pmf)
        return {"cohort_size": self.cohorts.sum(axis=2) / np.where(seen > 0, seen, np.nan)}

    def leave_each_out(self, pmf: Floats, forecast: Callable[[Sample], Floats]) -> Chances:
        """Observations run by cell, and within a cell by cohort. Each is given its window."""
        cohorts, observed = self.cohorts[0], self.observed[0]
        windows, chances = _windows(cohorts, observed), {}
        for window, cell in np.argwhere(windows.counts):
            rest, seen = windows.counts.copy(), windows.observed[window]
            rest[window, cell] -= 1
            p = forecast(self.of(rest[None], self.measure, windows.observed[None]))[0]
            chances[seen.tobytes(), cell] = p[cell] and p[cell] / p[seen].sum()
        cells, whose = np.nonzero(cohorts.T)
        found = [chances[observed[k].tobytes(), c] for k, c in zip(whose, cells, strict=True)]
        fitted = pmf[0, cells] / (observed @ pmf[0])[whose]
        return Chances(cells, cells < 0, cohorts[whose, cells], np.array(found), fitted)

    @property
    def variance(self) -> Floats:
        """The counts' own part, and that of not knowing the exposure."""
        p = self.empirical
        own = p * reciprocal(self.exposure)
        variance = own * (1 - 2 * p) + p**2 * own.sum(axis=1, keepdims=True)
        for row in np.flatnonzero(self.counted).tolist():
            shares, root = self._size_errors(row)
            moves = root.T @ shares
            variance[row] += p[row] ** 2 * np.sum((moves - (moves @ p[row])[:, None]) ** 2, axis=0)
        return np.asarray(variance.clip(0))

    def replicates(self, row: int, draws: int, streams: Streams, prior: Floats) -> Floats:
        """Draw the cohorts' sizes, and then each cell's rate given the exposure that they make."""
        if row not in self._remembered:
            self._remembered.clear()
            self._remembered[row] = self._size_errors(row)
        shares, root = self._remembered.get(row) or self._size_errors(row)  # threads may clear it
        errors = streams.own.standard_normal((draws, root.shape[1])) @ root.T
        exposure = np.exp(errors) @ shares * self.exposure[row]
        rates = streams.own.standard_gamma(self.counts[row] + prior, exposure.shape)
        return proportions(rates * reciprocal(exposure))

    @cached_property
    def _remembered(self) -> dict[int, tuple[Floats, Floats]]:
        """The last table's `_size_errors`, since its draws come in many parts."""
        return {}

    def _size_errors(self, row: int) -> tuple[Floats, Floats]:
        """Return each window's share in each cell's exposure, and a square root of the
        covariance of the logarithms of the windows' sizes.
        """
        windows = _windows(self.cohorts[row], self.observed[row])
        sizes = windows.counts.sum(axis=1) / (windows.observed @ self.empirical[row])
        shares = _shares(windows, sizes)
        values, vectors = np.linalg.eigh(_information(shares, self.counts[row]))
        return shares, vectors[:, 1:] / np.sqrt(values[1:])  # a common factor changes nothing


def _flags(stray: Bools, apart: Bools, unsettled: Bools, unseen: Bools) -> tuple[Flag, ...]:
    return (
        Flag(
            stray.max(axis=1),
            "There are counts in cells that observed marks as unseen",
            "Correct observed, or drop those counts with counts.where(observed, 0).",
            cells=stray,
        ),
        Flag(
            apart,
            "The cohorts' windows do not connect",
            "Some cohorts counted nothing in the cells that the others could see, so their sizes "
            "cannot be compared. Drop the cells or cohorts that stand apart, such as the longest "
            "delays, or use wider bins.",
        ),
        Flag(
            unsettled,
            "The estimate of the cohorts' sizes does not converge",
            "Their windows barely connect. Drop the cells that few cohorts could see.",
        ),
        Flag(
            unseen.max(axis=1),
            "No cohort with counts could see some cells",
            "The estimate is conditional on the other cells, and 0 in these. Drop them, or rule "
            "them out with support=, to accept that.",
            fatal=False,
            cells=unseen,
        ),
    )


def _windows(cohorts: Floats, observed: Bools) -> _Windows:
    """Cohorts with the same window act as one."""
    live = cohorts.any(axis=1)
    packed = np.ascontiguousarray(np.packbits(observed[live], axis=1))
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    _, first, window = np.unique(keys, return_index=True, return_inverse=True)
    counts = np.zeros((len(first), cohorts.shape[1]))
    np.add.at(counts, window, cohorts[live])
    return _Windows(observed[live][first], counts)


def _connected(windows: _Windows) -> bool:
    """Vardi's condition: every window leads to every other, by way of counts that both saw."""
    for leaves, arrives in (
        (windows.counts > 0, windows.observed),
        (windows.observed, windows.counts > 0),
    ):
        reached, new = np.zeros(len(leaves), bool), np.arange(len(leaves)) == 0
        while new.any():
            reached |= new
            new = arrives[:, leaves[new].any(axis=0)].any(axis=1) & ~reached
        if not reached.all():
            return False
    return True


def _exposure(windows: _Windows) -> Floats | None:
    """Maximise the likelihood over the windows' sizes, in whose logarithms it is concave.

    Newton's steps are cut to change no size by more than a factor of e, and halved if need be.
    """
    occupied = windows.counts.any(axis=0)
    seen, counts = windows.counts.sum(axis=1), windows.counts.sum(axis=0)

    def likelihood(sizes: Floats) -> float:
        exposure = (sizes @ windows.observed)[occupied]
        return float(seen @ np.log(sizes) - counts[occupied] @ np.log(exposure))

    sizes = seen / (windows.observed @ counts)
    for _ in range(_MOST_STEPS):
        shares, step = _shares(windows, sizes), np.zeros(len(sizes))
        slope = seen - shares @ counts
        try:
            step[1:] = np.linalg.solve(_information(shares, counts)[1:, 1:], slope[1:])
        except np.linalg.LinAlgError:
            return None
        step /= max(1, np.abs(step).max())
        before = likelihood(sizes)
        settled = np.abs(step).max() < 1e-7
        while likelihood(sizes * np.exp(step)) < before - 1e-12 * (abs(before) + counts.sum()):
            step /= 2
        sizes = sizes * np.exp(step)
        if settled:
            exposure = sizes @ windows.observed
            return np.asarray(exposure * np.sum(counts * reciprocal(exposure)))
    return None


def _shares(windows: _Windows, sizes: Floats) -> Floats:
    return np.asarray(windows.observed * sizes[:, None] * reciprocal(sizes @ windows.observed))


def _information(shares: Floats, counts: Floats) -> Floats:
    links = (shares * counts) @ shares.T
    np.fill_diagonal(links, 0)
    return np.asarray(np.diag(links.sum(axis=1)) - links)
