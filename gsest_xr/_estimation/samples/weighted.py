"""Independent observations with weights, known by each cell's sum and sum of squares."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from gsest_xr._estimation.arrays import proportions, reciprocal
from gsest_xr._estimation.samples.independent import IndependentSample
from gsest_xr._estimation.samples.sample import Flag, Sample
from gsest_xr._estimation.streams import Streams
from gsest_xr._types import Floats

_ROUNDING = 1e-5  # wide enough for sums in single precision


@dataclass(frozen=True, kw_only=True)
class WeightedSample(Sample):
    """`counts` add up to Kish's effective sample size.

    `typical` is a cell's squares over its sum, on that scale. Observations of that one weight
    would give the cell its sum and its variance.
    """

    typical: Floats

    held_out: ClassVar[str] = "observations, each of its cell's typical weight"
    countable: ClassVar[bool] = False

    @classmethod
    def of(cls, sums: Floats, measure: Floats, squares: Floats) -> Self:
        odd = (squares > sums**2 * (1 + _ROUNDING)) | ((squares == 0) & (sums > 0))
        flag = Flag(
            odd.any(axis=1),
            "squares cannot belong to these sums",
            "A cell's sum of squared weights is positive if its sum is, and at most that sum "
            "squared. Count the same rows, with the squares of their weights as weights=.",
            cells=odd,
        )
        same = (squares == sums).all(axis=1) & (sums % 1 != 0).any(axis=1) & ~flag.tables
        doubt = Flag(
            same,
            "squares are the sums themselves",
            "Count the same rows again, with the squares of their weights as weights=.",
            fatal=False,
        )
        n = sums.sum(axis=1)
        scale = (~flag.tables * n * reciprocal(squares.sum(axis=1)))[:, None]
        typical = np.minimum(squares * reciprocal(sums), sums)
        return cls(
            counts=sums * scale,
            exposure=n[:, None] * scale,
            measure=measure,
            n=n,
            units=~flag.tables * np.sum(sums * reciprocal(typical), axis=1).round(6),
            flags=(flag, doubt),
            typical=typical * scale,
        )

    @classmethod
    def pool(cls, sums: Floats, measure: Floats, squares: Floats) -> Sample:
        return IndependentSample.of(sums, measure)

    @property
    def observation(self) -> Floats:
        return self.typical

    @property
    def variance(self) -> Floats:
        p, own = self.empirical, self.counts * self.typical * reciprocal(self.exposure) ** 2
        return np.asarray((own * (1 - 2 * p) + p**2 * own.sum(axis=1, keepdims=True)).clip(0))

    def replicates(self, row: int, draws: int, streams: Streams, prior: Floats) -> Floats:
        mean = self.counts[row] + prior
        scale = (self.counts[row] * self.typical[row] + prior) * reciprocal(mean)
        shape = mean * reciprocal(scale)
        return proportions(streams.own.standard_gamma(shape, (draws, shape.shape[-1])) * scale)
