"""Independent, complete observations: one multinomial draw for each table."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.streams import Streams
from gsest_xr._types import Floats


@dataclass(frozen=True, kw_only=True)
class IndependentSample(Sample):
    multinomial: ClassVar[bool] = True

    @classmethod
    def of(cls, counts: Floats, measure: Floats) -> Self:
        n = counts.sum(axis=1)
        return cls(counts=counts, exposure=n[:, None], measure=measure, n=n, units=n)

    @property
    def variance(self) -> Floats:
        return self.standard_error(self.empirical) ** 2

    def standard_error(self, pmf: Floats) -> Floats:
        return np.sqrt(self.distribution((pmf * (1 - pmf)).clip(0)))

    def replicates(self, row: int, draws: int, streams: Streams, prior: Floats) -> Floats:
        drawn = streams.own.standard_gamma(self.counts[row] + prior, (draws, prior.shape[-1]))
        drawn /= drawn.sum(axis=1, keepdims=True)
        return drawn
