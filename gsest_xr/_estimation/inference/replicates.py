"""Draws that scatter about one table's raw estimate as that does about the truth.

Under a sampling they come from the units' influence, times normal multipliers, so they have the
variances of `variance.spread` and are not bounded by the units themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsest_xr._estimation.arrays import proportions, reciprocal, with_column
from gsest_xr._estimation.inference.variance import Spread, spread
from gsest_xr._estimation.samples.influence import CELLS, Level, Sums, Units
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.streams import Streams, in_parts
from gsest_xr._solvers import tasks
from gsest_xr._types import Floats

# The cells, and then all of them together, whose error is the remainder's but for its sign.
_OUTCOMES = Sums.shares(lambda values: with_column(values, values.sum(axis=-1)))


@dataclass(frozen=True)
class Errors:
    """The errors of one table's `sums`, by its `levels`.

    With `together`, tables that share their units get the same multipliers, which keeps their
    covariance. With `student`, the errors are Student's t and not normal.
    """

    levels: tuple[Level, ...]
    sums: Sums = CELLS
    together: bool = False
    student: bool = True

    @cached_property
    def spread(self) -> Spread:
        return spread(self.levels, self.sums)

    def draw(self, draws: int, streams: Streams) -> Floats:
        """Return (draw, sum).

        The coarsest level sees how the sums err together, so the others only fill what it lacks.
        """
        normal, factors = [], []
        for number, level in enumerate(self.levels):
            shared = self.together and level.shared
            rng = np.random.default_rng([*streams.shared, number]) if shared else streams.own
            normal.append(self.sums.of(self._combiners[number](draws, rng)[None], slice(0, 1))[0])
            known = not self.student or np.isinf(degrees := level.degrees[0])
            factors.append(1 if known else degrees / rng.chisquare(degrees, (draws, 1)))
        if len(normal) == 1:
            return np.asarray(normal[0] * np.sqrt(factors[0]))
        found = self.spread
        lacking = found._replace(variances=found.variances[::-1]).parts[::-1]
        total = np.sum(normal * np.sqrt(lacking * reciprocal(found.variances)), axis=0)
        drawn = sum(factor * part for factor, part in zip(factors, found.parts, strict=True))
        return np.asarray(total * np.sqrt(drawn * reciprocal(found.variance)))

    def largest(self, scale: Floats | float, prob: float, draws: int, seed: int) -> float:
        """Return the `prob` quantile of the largest absolute error times `scale`."""

        def maxima(size: int, streams: Streams) -> Floats:
            return np.asarray(np.abs(self.draw(size, streams) * scale).max(axis=1))

        parts = in_parts(maxima, 3 * self.levels[0].cells, draws, seed, mend="Lower draws=.")
        return float(np.quantile(np.concatenate([*parts]), prob))

    @cached_property
    def _combiners(self) -> list[Callable[[int, np.random.Generator], Floats]]:
        return [
            _combiner(level.units(0), level.cells, keep_units=self.together and level.shared)
            for level in self.levels
        ]


@dataclass(frozen=True)
class Replicates:
    """Distributions that scatter about the raw estimate of one `table`, by some `errors`."""

    table: Sample
    errors: Errors

    @classmethod
    def of(cls, table: Sample, level: int | None = None, together: bool = True) -> "Replicates":
        """Draw by all levels with Student's t, or by one `level` with normal errors."""
        levels = table.levels() if level is None else (table.levels()[level],)
        return cls(table, Errors(levels, _OUTCOMES, together=together, student=level is None))

    def draw(
        self, draws: int, streams: Streams, prior: Floats, level: float = 1, scale: float = 1
    ) -> Floats:
        """`prior` holds pseudo-counts to add to the counts first, for all draws or for each.

        It expects `level` times as many counts as there were. The errors are multiplied by `scale`.
        """
        table, rng, shape = self.table, streams.own, (draws, prior.shape[-1])
        if table.multinomial:  # the Dirichlet distribution
            drawn = rng.standard_gamma(table.counts[0] + prior, shape)
            drawn /= drawn.sum(axis=1, keepdims=True)
            return drawn
        outcomes, added = self._positive(self.errors.draw(draws, streams), scale), np.zeros(shape)
        if prior.any():
            # The counts' own total is as uncertain as the pseudo-counts' is.
            total = max(table.counts.sum(), 1)
            added = rng.standard_gamma(prior, shape) * total / rng.standard_gamma(total, (draws, 1))
        return table.seen.replicates(outcomes, table.unscaled(added), level, rng)

    def _positive(self, errors: Floats, scale: float) -> Floats:
        """Turn normal errors into gamma variates of the same variance, by Wilson and Hilferty."""
        outcomes = self.table.outcomes
        errors[:, -1] *= -1
        per_outcome = scale * reciprocal(outcomes)
        squared_cv = np.minimum(self.errors.spread.variance * per_outcome**2, 1)
        root = (1 - squared_cv / 9 + errors * per_outcome / 3).clip(0)
        drawn = outcomes * root * root * root
        # What the cubes add to the total is taken back from where the noise is.
        exposure = self.table.seen.outcome_exposure
        least = exposure.min(initial=np.inf, where=exposure > 0)
        noise = proportions(drawn / np.maximum(exposure, least))
        return proportions((drawn - (drawn.sum(axis=1, keepdims=True) - 1) * noise).clip(0))


def _combiner(
    units: Units, cells: int, keep_units: bool
) -> Callable[[int, np.random.Generator], Floats]:
    """Return a way to draw normal errors. Many units give way to a root of their covariance."""
    number, combine = units.number, units.combine
    if combine is None:
        if number > cells and not keep_units:
            values, vectors = np.linalg.eigh(sum(u.T @ u for u in units.in_parts(cells)))
            root = (vectors * np.sqrt(values.clip(0))).T
        else:
            root = np.vstack([*units.in_parts(cells)])
        number, combine = len(root), lambda multipliers: multipliers @ root

    def draw(draws: int, rng: np.random.Generator) -> Floats:
        parts = tasks.pieces(draws, number)
        return np.vstack([combine(rng.standard_normal((p.stop - p.start, number))) for p in parts])

    return draw
