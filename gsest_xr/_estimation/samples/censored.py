"""Lifetimes on a line of cells, some known only to lie after a cell: Kaplan and Meier's case."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from gsest_xr._estimation.arrays import after, reciprocal
from gsest_xr._estimation.samples.sample import Chances, Flag, Sample
from gsest_xr._estimation.streams import Streams
from gsest_xr._types import Bools, Floats


@dataclass(frozen=True, kw_only=True)
class CensoredSample(Sample):
    """`counts` are the lifetimes that ended, and `beyond` those last seen alive after each cell.

    A cell's exposure is `n` times the chance of not being censored before it.
    """

    beyond: Floats

    held_out: ClassVar[str] = "lifetimes that ended, with the censoring as estimated from all"
    open_ended: ClassVar[bool] = True

    @classmethod
    def of(cls, ended: Floats, measure: Floats, beyond: Floats) -> Self:
        n, usable = np.sum(ended + beyond, axis=1), ended.max(axis=1) > 0
        survivors = after(ended + beyond) + beyond
        followed = np.divide(survivors - beyond, survivors, out=ended * 0 + 1, where=survivors > 0)
        exposure = (n * usable)[:, None] * _product_before(followed)
        unseen = (exposure == 0) & (measure > 0) & usable[:, None]
        flags = (
            Flag(
                (n > 0) & ~usable,
                "Every observation is censored, so nothing shows when lifetimes end",
                "Fit the counts of lifetimes that ended, and pass the others to gs.Censored.",
            ),
            Flag(
                unseen.any(axis=1),
                "No observation was followed into the last cells",
                "Their probability is part of the remainder. Select the cells before them to "
                "accept that.",
                fatal=False,
                cells=unseen,
            ),
        )
        return cls(
            counts=ended,
            exposure=exposure,
            measure=measure,
            n=n,
            units=ended.sum(axis=1),
            flags=flags,
            beyond=beyond,
        )

    def distribution(self, mass: Floats) -> Floats:
        """A remainder that Kaplan-Meier lacks is shared out, if it is well within the noise."""
        pmf = super().distribution(mass)
        total, raw = (rows.sum(axis=1) for rows in (pmf, super().distribution(self.counts)))
        slight = (raw > 1 - 1e-12) & (1 - total < 0.5 * reciprocal(np.sqrt(self.units)))
        return np.asarray(pmf / np.where(slight | (total > 1), total, 1)[:, None])

    def extras(self, pmf: Floats) -> dict[str, Floats]:
        remainder = 1 - pmf.sum(axis=1)
        return {"remainder": np.where(remainder < 1e-12, 0, remainder)}

    def leave_each_out(self, pmf: Floats, forecast: Callable[[Sample], Floats]) -> Chances:
        both = np.concatenate([self.counts, self.beyond])
        kinds, chances = np.nonzero(both), []

        def by_kind(pmf: Floats) -> Floats:
            return np.concatenate([pmf, after(pmf) + self.extras(pmf)["remainder"]])

        for kind in zip(*kinds, strict=True):
            rest = both.copy()
            rest[kind] -= 1
            chances.append(by_kind(forecast(self.of(rest[:1], self.measure, rest[1:])))[kind])
        return Chances(kinds[1], kinds[0] > 0, both[kinds], np.array(chances), by_kind(pmf)[kinds])

    @property
    def variance(self) -> Floats:
        """Greenwood's formula."""
        ended, survivors = self.counts, after(self.counts + self.beyond) + self.beyond
        per_risk = reciprocal(ended + survivors)
        terms = ended * per_risk * reciprocal(survivors)
        own = survivors * per_risk * reciprocal(ended)
        return np.asarray(self.empirical**2 * (terms.cumsum(axis=1) - terms + own))

    def with_more(self, observations: float, chosen: Bools) -> Floats:
        """A late observation says little of early cells, so the estimate is made again."""
        ended = self.counts[:, None] + observations * chosen[..., :-1] * (self.measure[:, None] > 0)
        beyond = np.repeat(self.beyond[:, None], chosen.shape[1], axis=1)
        beyond[..., -1] += observations * chosen[..., -1]
        pmf = _from_hazards(ended, after(ended + beyond) + beyond)
        return np.where(self.counted[:, None, None], pmf, np.nan)

    def replicates(self, row: int, draws: int, streams: Streams, prior: Floats) -> Floats:
        """The hazards are independent beta variables. The prior is censored as the data are."""
        counts, size = self.counts[row] + prior, (draws, prior.shape[-1])
        beyond = self.beyond[row] * counts.sum(axis=-1, keepdims=True) / self.units[row]
        # If the longest lifetime ended, it may be only because a longer one was censored.
        last = np.flatnonzero(self.counts[row] + self.beyond[row])[-1]
        beyond[..., last] += (1 - self.exposure[row, last] / self.n[row]) / 2
        shapes = counts, after(counts + beyond) + beyond
        pmf = _from_hazards(*(streams.own.standard_gamma(shape, size) for shape in shapes))
        # The remainder may lie in any cell that nobody was followed into. A third of the draws put
        # it in the first of those, a third spread it over the first few, and a third after them.
        unseen = np.flatnonzero((self.exposure[row] == 0) & (self.measure[row] > 0))
        if len(unseen):
            kind = streams.own.integers(3, size=(draws, 1))
            few = 1 + streams.own.integers(len(unseen), size=(draws, 1)) * (kind == 1)
            each = (1 - pmf.sum(axis=1, keepdims=True)).clip(0) * (kind < 2) / few
            pmf[:, unseen] += each * (np.arange(len(unseen)) < few)
        return pmf


def _from_hazards(ended: Floats, survived: Floats) -> Floats:
    hazard = np.divide(ended, ended + survived, out=np.zeros(ended.shape), where=ended > 0)
    return hazard * _product_before(1 - hazard)


def _product_before(rows: Floats) -> Floats:
    return np.concatenate([np.ones_like(rows[..., :1]), rows[..., :-1].cumprod(axis=-1)], axis=-1)
