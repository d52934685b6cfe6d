"""The questions that every sampling answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._estimation.streams import Streams
from gsest_xr._types import Bools, Floats, Ints

_LARGEST_URN = 10**9  # NumPy's limit for drawing without replacement


class Flag(NamedTuple):
    """What is wrong with some `tables`, and perhaps which `cells` or `units` show it.

    A fatal flag leaves those tables without an estimate.
    """

    tables: Bools
    cause: str
    mend: str
    fatal: bool = True
    cells: Bools | None = None
    units: Bools | None = None


class Chances(NamedTuple):
    """Each kind of observation, with its chance when it is `left_out`, and in the whole `fit`."""

    cell: Ints
    censored: Bools
    times: Floats
    left_out: Floats
    fit: Floats


@dataclass(frozen=True, kw_only=True)
class Sample(ABC):
    """A block of tables. Every array has one row for each.

    Each sampling reduces its data to `counts` and `exposure`, so that a cell's count is about
    as noisy as a Poisson variable with mean ``exposure * probability``. `exposure` has a single
    column where all cells are exposed alike. A table that cannot be estimated has no `counts`.
    `n` is the total of the data, and `units` the number of independent pieces in them. `pools`
    holds, under a member's name, what other tables counted.
    """

    counts: Floats
    exposure: Floats
    measure: Floats
    n: Floats
    units: Floats
    flags: tuple[Flag, ...] = ()
    pools: Mapping[str, "Sample"] = field(default_factory=dict)

    # What cross-validation holds out, in words.
    held_out: ClassVar[str] = "observations"
    # The counts are one multinomial draw, so finite-sample results hold.
    multinomial: ClassVar[bool] = False
    # Each count is one independent observation.
    countable: ClassVar[bool] = True
    # The tables of a batch are made of the same independent units.
    shares_units: ClassVar[bool] = False
    # Probability may lie beyond the last cell.
    open_ended: ClassVar[bool] = False

    @classmethod
    def pool(cls, *arrays: Any) -> "Sample":
        """Do as `of` with sums over other tables, of which only the raw estimate is needed."""
        sample: Sample = cls.of(*arrays)  # type: ignore[attr-defined]
        return sample

    def take(self, rows: Any) -> Self:
        """Return some of the tables."""
        values = {part.name: getattr(self, part.name) for part in fields(self)}
        arrays: Any = {k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)}
        pools = {name: pool.take(rows) for name, pool in self.pools.items()}
        return replace(self, flags=(), pools=pools, **arrays)

    @cached_property
    def counted(self) -> Bools:
        """Which tables have an estimate."""
        return np.asarray(self.exposure.any(axis=1))

    # The raw estimate

    @cached_property
    def empirical(self) -> Floats:
        """The unconstrained estimate."""
        return self.distribution(self.counts)

    def distribution(self, mass: Floats) -> Floats:
        """Turn mass on the scale of `counts`, with the same total, into probabilities."""
        exposure = np.where(self.counted[:, None], self.exposure, np.nan)
        return np.asarray(mass / np.where(exposure == 0, np.inf, exposure))

    def extras(self, pmf: Floats) -> dict[str, Floats]:
        """Return what this sampling adds to a fit."""
        return {}

    # The cells' say in a projection

    @cached_property
    def visibility(self) -> Floats | None:
        """Each cell's exposure as a share of the greatest, unless all are exposed alike."""
        if self.exposure.shape[1] == 1:
            return None
        most = self.exposure.max(axis=1, keepdims=True)
        return np.where(most > 0, self.exposure / np.where(most > 0, most, 1), 1)

    @cached_property
    def exposed_measure(self) -> Floats:
        """The measure against which the density of `counts` is that of the distribution."""
        return self.measure if self.visibility is None else self.measure * self.visibility

    # What cross-validation holds out

    @property
    def scoring_measure(self) -> Floats:
        """What divides a squared error in `counts` to make it one in the distribution."""
        return self.measure if self.visibility is None else self.measure * self.visibility**2

    @property
    def observation(self) -> Floats:
        """How much of each cell's count one observation makes up."""
        return np.broadcast_to(1.0, self.counts.shape)

    def folds(self, number: int | None, seed: int) -> Floats | None:
        """Split `counts` into (table, fold, cell), or return None to hold out each observation."""
        if number is None:
            return None
        held = np.maximum(np.rint(self.counts * reciprocal(self.observation)), self.counts > 0)
        dealt = np.array([_deal(row, number, seed) for row in held])
        return dealt if self.countable else dealt * (self.counts * reciprocal(held))[:, None]

    def variance_of_total(self, values: Floats) -> float:
        """Return the variance of ``sum(counts * values)`` over all tables, whose mean is 0."""
        n = self.units.sum()
        return float(np.sum(self.counts * self.observation * values**2) * n / (n - 1))

    def leave_each_out(self, pmf: Floats, forecast: Callable[["Sample"], Floats]) -> Chances:
        """Refit one table without each observation, where that changes the exposure."""
        raise NotImplementedError

    # The raw estimate's uncertainty

    @property
    @abstractmethod
    def variance(self) -> Floats:
        """The variance of `empirical` in each cell, to first order."""

    @property
    def degrees_of_freedom(self) -> Floats:
        """Those of `variance`."""
        return np.full(len(self.n), np.inf)

    def standard_error(self, pmf: Floats) -> Floats:
        """Return the standard error of `empirical`, taking `pmf` for the truth in empty cells."""
        empty = pmf / np.where(self.exposure > 0, self.exposure, np.nan)
        return np.sqrt(np.where(self.counts > 0, self.variance, empty))

    def stretch(self, prob: float) -> Floats:
        """Return Student's quantile over the normal's, by which to widen what `replicates` show."""
        from scipy.special import ndtri, stdtrit

        return np.asarray(
            stdtrit(self.degrees_of_freedom.clip(1), 0.5 + prob / 2) / ndtri(0.5 + prob / 2)
        )

    def errors(self, row: int, draws: int, streams: Streams) -> Floats:
        """Draw the errors of one table's `empirical`, in the cells that were exposed."""
        errors = self.replicates(row, draws, streams, np.zeros(self.counts.shape[1]))
        errors -= self.empirical[row]
        if self.open_ended:
            errors *= self.exposure[row] > 0
        return errors

    def steps(self, observations: float) -> Floats:
        """Return the share of the distribution that so many more observations give each cell."""
        mass = observations * np.maximum(self.observation, 1)
        # Unless there is a remainder, the estimate is conditional on the cells that could be seen.
        possible = (self.measure > 0) & (self.open_ended | (self.exposure > 0))
        return np.asarray(possible * mass / (self.exposure + mass))

    def with_more(self, observations: float, chosen: Bools) -> Floats:
        """Return the raw estimate with so many more observations in each `chosen` cell.

        That is (table, probe, cell), with one more cell for the remainder if there can be one.
        """
        added = chosen * self.steps(observations)[:, None]
        added /= np.maximum(added.sum(axis=2, keepdims=True), 1)
        return np.asarray(self.empirical[:, None] * (1 - added.sum(axis=2, keepdims=True)) + added)

    @abstractmethod
    def replicates(self, row: int, draws: int, streams: Streams, prior: Floats) -> Floats:
        """Draw distributions that scatter about one table's `empirical` as that does about the
        truth. `prior` holds pseudo-counts to add to `counts` first, for all draws or for each.
        """


def failed(flags: tuple[Flag, ...]) -> Bools:
    """Which tables have a fatal flag."""
    return np.asarray(np.any([flag.tables for flag in flags if flag.fatal], axis=0))


def _deal(counts: Floats, folds: int, seed: int) -> Floats:
    """Deal the observations at random into `folds` tables, or one each if they are fewer.

    The tables are of equal size. Beyond a billion observations they are so only on average.
    """
    rng = np.random.default_rng(seed)
    cells = np.flatnonzero(counts)
    left = counts[cells].astype(np.int64)
    dealt = np.zeros((folds, len(counts)))
    for waiting in range(min(folds, left.sum()), 0, -1):
        if left.sum() < _LARGEST_URN:
            taken = rng.multivariate_hypergeometric(left, left.sum() // waiting)
        else:
            taken = rng.binomial(left, 1 / waiting)
        dealt[waiting - 1, cells] = taken
        left -= taken
    return dealt
