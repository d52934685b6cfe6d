"""What each member of a mixture forecasts for observations that it has not seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.targets import Member
from gsest_xr._solvers import tasks
from gsest_xr._solvers.isotonic import Removal
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats, Ints

_CELLS_IN_A_TASK = 100_000
_LARGEST_URN = 10**9  # NumPy's limit for drawing without replacement


class HeldOut(NamedTuple):
    """All that any loss needs of one table's refits.

    A *unit* is one `cell`, observed some `times`, and held out from one `refit`. With ``E`` the
    refit's frequencies and ``d`` a member's forecast less ``E``, `raw` and `lift` are ``E`` and
    ``d`` at the unit's cell. `norm`, `cross` and `gram` are the inner products ``<E, E>``,
    ``<E, d>`` and ``<d, d>`` of each refit, with each cell's term divided by its `size`.
    """

    cell: Ints  # unit
    times: Floats  # unit
    size: Floats  # unit
    refit: Ints  # unit
    raw: Floats  # unit
    lift: Floats  # unit, member
    norm: Floats  # refit
    cross: Floats  # refit, member
    gram: Floats  # refit, member, member


def reciprocal(measure: Floats) -> Floats:
    """Return ``1 / measure``, and 0 for impossible cells."""
    return np.asarray(np.divide(1, measure, out=np.zeros(measure.shape), where=measure > 0))


def from_removal(counts: Floats, measure: Floats, removal: Removal) -> HeldOut:
    """Leave one out of the isotonic target, whose forecast is orthogonal to its residual."""
    cells = np.flatnonzero(counts)
    residual = (removal.base - measure * removal.base_level) * reciprocal(measure)
    misfit = np.sum(residual**2 * measure)
    rest, size = counts.sum() - 1, measure[cells]
    lift = 1 - size * (residual + removal.drop)[cells]
    distance = (misfit - (2 * residual + removal.energy)[cells] + 1 / size) / rest**2
    return _one_member(counts, measure, lift / rest, -distance, distance)


def from_fixed(counts: Floats, measure: Floats, target: Floats) -> HeldOut:
    """Leave one out of a target that ignores the data."""
    cells, one, per_size = np.flatnonzero(counts), 1 / (counts.sum() - 1), reciprocal(measure)
    gap = target - counts * one
    lift = gap[cells] + one
    own = (counts[cells] * one - lift) * one * per_size[cells]
    cross = np.sum(counts * one * gap * per_size) + own
    gram = np.sum(gap**2 * per_size) + (gap[cells] + lift) * one * per_size[cells]
    return _one_member(counts, measure, lift, cross, gram)


def _one_member(
    counts: Floats, measure: Floats, lift: Floats, cross: Floats, gram: Floats
) -> HeldOut:
    x, size, rest = counts[counts > 0], measure[counts > 0], counts.sum() - 1
    norm = (np.sum(x**2 / size) - (2 * x - 1) / size) / rest**2
    by_member = lift[:, None], norm, cross[:, None], gram[:, None, None]
    return HeldOut(np.flatnonzero(counts), x, size, np.arange(len(x)), (x - 1) / rest, *by_member)


def by_refitting(
    counts: Floats, measure: Floats, order: Order, members: Sequence[Member], folds: Floats | None
) -> HeldOut:
    """Refit every member without each of the `folds`, or without one count of each cell."""
    if folds is None:
        cell = np.flatnonzero(counts)
        refit, count = np.arange(len(cell)), counts[cell]
    else:
        refit, cell = np.nonzero(folds)
        count = folds[refit, cell]
    per_size = reciprocal(measure)

    def forecast(part: slice) -> tuple[Floats, ...]:
        units = slice(*np.searchsorted(refit, [part.start, part.stop]))
        at = refit[units] - part.start, cell[units]
        seen = np.tile(counts, (at[0][-1] + 1, 1))
        seen[at] -= 1 if folds is None else count[units]
        total = seen.sum(axis=1, keepdims=True)
        raw = seen / total
        lifts = np.stack([(m.apply(seen, measure, order) - seen) / total for m in members], axis=1)
        scaled = lifts * per_size
        return (
            raw[at],
            lifts[at[0], :, at[1]],
            np.einsum("rc,rc,c->r", raw, raw, per_size),
            np.einsum("rc,rac->ra", raw, scaled),
            np.einsum("rac,rbc->rab", lifts, scaled),
        )

    parts = tasks.slices(int(refit[-1]) + 1, _CELLS_IN_A_TASK // len(counts))
    threaded = len(parts) > 1 and all(member.thread_safe for member in members)
    pieces = tasks.run(forecast, parts, "cross-validation", threaded=threaded)
    return HeldOut(
        cell, count, measure[cell], refit, *map(np.concatenate, zip(*pieces, strict=True))
    )


def split(counts: Floats, folds: int, seed: int) -> Floats:
    """Deal the observations at random into `folds` tables, or one each if they are fewer.

    The tables are of equal size. Beyond a billion observations they are so only on average.
    """
    rng = np.random.default_rng(seed)
    cells = np.flatnonzero(counts)
    left = counts[cells].astype(np.int64)
    dealt = np.zeros((min(folds, left.sum()), len(counts)))
    for waiting in range(len(dealt), 0, -1):
        if left.sum() < _LARGEST_URN:
            taken = rng.multivariate_hypergeometric(left, left.sum() // waiting)
        else:
            taken = rng.binomial(left, 1 / waiting)
        dealt[waiting - 1, cells] = taken
        left -= taken
    return dealt
