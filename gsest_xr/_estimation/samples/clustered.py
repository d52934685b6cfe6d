"""Independent clusters of dependent, perhaps weighted, observations, drawn within strata."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np

from gsest_xr._estimation.arrays import proportions, reciprocal
from gsest_xr._estimation.samples.sample import Flag, Sample, failed
from gsest_xr._estimation.streams import Streams
from gsest_xr._solvers import tasks
from gsest_xr._types import Bools, Floats, Ints

# Below this many degrees of freedom, Student's t widens a band by more than about a third.
FEWEST_DEGREES = 8
_VALUES_IN_A_TASK = 100_000


@dataclass(frozen=True, kw_only=True)
class ClusteredSample(Sample):
    """`clusters` is (table, cluster, cell). A `stratum` of -1 marks a place with no cluster.

    `counts` add up to the number of independent observations that would estimate the cells as
    well, in the sum of their variances.
    """

    clusters: Floats
    stratum: Ints
    linearised_variance: Floats
    degrees: Floats

    held_out: ClassVar[str] = "whole clusters"
    countable: ClassVar[bool] = False
    shares_units: ClassVar[bool] = True

    @classmethod
    def of(cls, clusters: Floats, measure: Floats, stratum: Ints) -> Self:
        totals, variance = np.empty((2, *measure.shape))
        occupied = np.empty(stratum.shape, bool)

        def summarise(rows: slice) -> None:
            totals[rows], occupied[rows] = clusters[rows].sum(axis=1), clusters[rows].any(axis=2)
            residuals = _residuals(clusters[rows], stratum[rows], totals[rows])
            variance[rows] = np.einsum("tkc,tkc->tc", residuals, residuals)

        tasks.for_rows(summarise, (len(clusters), clusters[0].size), "clusters", _VALUES_IN_A_TASK)

        n, units = totals.sum(axis=1), occupied.sum(axis=1).astype(float)
        sizes = _stratum_sizes(stratum)
        degrees = np.minimum(units - 1, (sizes - 1).clip(0).sum(axis=1))
        alone = (np.take_along_axis(sizes, stratum.clip(0), 1) == 1) & (stratum >= 0)
        flags = _flags(n > 0, degrees, alone & (units > 1)[:, None])
        usable = (n > 0) & ~failed(flags)

        p, spread = proportions(totals), variance.sum(axis=1)
        # Clusters that agree exactly say nothing of the noise; each then counts as one.
        effective = np.divide(
            np.sum(p * (1 - p), axis=1), spread, out=units.copy(), where=spread > 1e-20
        )
        exposure = (effective * usable)[:, None]
        return cls(
            counts=p * exposure,
            exposure=exposure,
            measure=measure,
            n=n,
            units=units * usable,
            flags=flags,
            clusters=clusters,
            stratum=stratum,
            linearised_variance=variance,
            degrees=degrees,
        )

    @classmethod
    def pool(cls, clusters: Floats, measure: Floats, stratum: Ints) -> Sample:
        """A pool needs no variance, so one cluster will do."""
        sample = cls.of(clusters, measure, stratum)
        return replace(sample, counts=clusters.sum(axis=1), exposure=sample.n[:, None], flags=())

    def folds(self, number: int | None, seed: int) -> Floats:
        """Hold out each cluster, or each of a `number` of random groups of them.

        Differences between strata are no noise. So a cluster is first moved from its stratum's
        mean to the common mean, and stretched so that the design's variance is kept.
        """
        folds = self.clusters
        stratified = np.count_nonzero(self.stratum, axis=1) > 0
        if stratified.any():
            present = self.stratum[..., None] >= 0
            share = reciprocal(present.sum(axis=1, keepdims=True).astype(float))
            moved = folds.sum(axis=1, keepdims=True) * share * present
            moved += np.sqrt(1 - share) * _deviations(folds, self.stratum)
            folds = np.where(stratified[:, None, None], moved, folds)
        if number is not None and number < folds.shape[1]:
            shuffled = np.random.default_rng(seed).permutation(folds.shape[1])
            groups = [folds[:, shuffled[first::number]].sum(axis=1) for first in range(number)]
            folds = np.stack(groups, axis=1)
        return np.asarray(folds * self._scale)

    def variance_of_total(self, values: Floats) -> float:
        deviations = _deviations(self.clusters, self.stratum) * self._scale
        return float(np.sum(np.einsum("tkc,tc->k", deviations, values) ** 2))

    @property
    def variance(self) -> Floats:
        return self.linearised_variance

    @property
    def degrees_of_freedom(self) -> Floats:
        return self.degrees

    def replicates(self, row: int, draws: int, streams: Streams, prior: Floats) -> Floats:
        """A Bayesian bootstrap of the clusters in each stratum, with the design's variance."""
        stratum, clusters = self.stratum[row].astype(np.int64).tobytes(), self.clusters[row]
        drawn = np.empty((draws, clusters.shape[1]))
        for part in tasks.slices(draws, _VALUES_IN_A_TASK // len(clusters)):
            weights = _bootstrap((*streams.shared, part.start), len(drawn[part]), stratum)
            np.matmul(weights, clusters, out=drawn[part])
        if prior.any():
            drawn += streams.own.standard_gamma(prior, drawn.shape) / self._scale[row]
        totals = drawn.sum(axis=1)
        if not totals.all():  # a small group's few clusters may all be left out
            drawn[totals == 0], totals[totals == 0] = self.empirical[row], 1
        drawn /= totals[:, None]
        return drawn

    @property
    def _scale(self) -> Floats:
        return (self.exposure * reciprocal(self.n[:, None]))[:, None]


def _flags(counted: Bools, degrees: Floats, alone: Bools) -> tuple[Flag, ...]:
    lonely = alone.max(axis=1)
    return (
        Flag(
            counted & lonely,
            "A stratum has only one cluster",
            "Its variance is unknown, so merge it with a similar stratum. If it has other clusters "
            "with no counts, list all along one dimension with the strata as a coordinate.",
            units=alone,
        ),
        Flag(
            counted & ~lonely & (degrees < 1),
            "All counts lie in one cluster, so their variance is unknown",
            "Use smaller clusters, such as months in place of years.",
        ),
        Flag(
            counted & ~lonely & (degrees >= 1) & (degrees < FEWEST_DEGREES),
            f"There are too few clusters: less the strata, they number under {FEWEST_DEGREES}",
            "Intervals are then wide and beta is unsure. Use more or smaller clusters, and "
            "if they are numbered within strata, name those with strata=.",
            fatal=False,
        ),
    )


def _stratum_sizes(stratum: Ints) -> Ints:
    """Count the clusters in each table's strata."""
    places = max(stratum.max(), 0) + 2
    numbered = stratum + 1 + places * np.arange(len(stratum))[:, None]
    return np.bincount(numbered.ravel(), minlength=len(stratum) * places).reshape(-1, places)[:, 1:]


def _deviations(clusters: Floats, stratum: Ints) -> Floats:
    """Subtract each stratum's mean, and scale so that the squares add up to a total's variance."""
    sizes = _stratum_sizes(stratum).astype(float)
    stretch = np.sqrt(sizes * reciprocal(sizes - 1))
    if not stratum.any():
        deviations = clusters - clusters.sum(axis=1, keepdims=True) / clusters.shape[1]
        deviations *= stretch[..., None]
        return np.asarray(deviations)
    at = np.arange(len(stratum))[:, None], stratum
    sums = np.zeros((*sizes.shape, clusters.shape[2]))
    np.add.at(sums, at, clusters)  # a place with no cluster adds zeros
    means = sums[at] / sizes[at].clip(1)[..., None]
    return np.asarray((clusters - means) * (stretch[at] * (stratum >= 0))[..., None])


def _residuals(clusters: Floats, stratum: Ints, totals: Floats) -> Floats:
    """Return each cluster's part in the error of the proportions."""
    residuals = _deviations(clusters, stratum)
    residuals -= residuals.sum(axis=2, keepdims=True) * proportions(totals)[:, None]
    residuals *= reciprocal(totals.sum(axis=1))[:, None, None]
    return residuals


@lru_cache(maxsize=32)
def _bootstrap(seed: tuple[int, ...], draws: int, strata: bytes) -> Floats:
    """Weight each stratum's ``k`` clusters by a Dirichlet with the parameter ``1 - 2 / k``.

    Of two clusters that picks one. All tables get the same weights, which keeps the covariance of
    tables that share clusters.
    """
    rng, stratum = np.random.default_rng(seed), np.frombuffer(strata, np.int64)
    sequence = np.argsort(stratum, kind="stable")[np.count_nonzero(stratum < 0) :]
    _, starts, sizes = np.unique(stratum[sequence], return_index=True, return_counts=True)
    shares = rng.standard_gamma(np.repeat(1 - 2 / sizes, sizes), (draws, len(sequence)))
    pairs = starts[sizes == 2]
    shares[np.arange(draws)[:, None], pairs + rng.integers(2, size=(draws, len(pairs)))] = 1
    weights = np.zeros((draws, len(stratum)))
    weights[:, sequence] = shares * np.repeat(sizes / np.add.reduceat(shares, starts, 1), sizes, 1)
    return weights
