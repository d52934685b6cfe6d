"""Adapt the members of a mixture to one table's sampling, and apply them."""

from collections.abc import Sequence

import numpy as np

from gsest_xr._estimation.arrays import proportions, reciprocal, with_totals
from gsest_xr._estimation.fitting import targets
from gsest_xr._estimation.fitting.targets import Member
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats


def adapted(
    members: Sequence[Member], table: Sample, folds: int | None = None, seed: int = 0
) -> list[Member]:
    """Return `members` as maps of one `table`'s counts and exposed measure."""
    found = [_pooled(m, table, folds, seed) if m.name in table.pools else m for m in members]
    if table.visibility is None:
        return found
    return [_with_exposure(member, table) for member in found]


def applied(members: Sequence[Member], table: Sample, order: Order) -> Floats:
    """Return each adapted member's mass for one `table`, as (member, cell)."""
    if not table.counts.any():  # every lifetime is censored
        lent = [0 * table.counts if m.lent is None else table.mass(m.lent[None]) for m in members]
        return np.vstack(lent)
    return np.vstack(targets.apply_each(members, table.counts, table.exposed_measure[0], order))


def fixed_forecasts(member: Member, tables: Sample, order: Order) -> Floats:
    """Return each table's forecast by a `fixed` member, where all cells are exposed alike."""
    if pool := tables.pools.get(member.name):
        return _on_support(pool.empirical, pool, tables.measure)
    measure, unit = tables.measure, np.eye(1, order.size)
    distinct = measure[:1] if (measure == measure[0]).all() else measure
    return np.vstack([member.apply(unit, own, order) for own in distinct])


def mixture(frequencies: Floats, targets: Floats, beta: Floats) -> Floats:
    """Mix each row of `frequencies` with its `targets`."""
    mixed = frequencies * (1 - beta.sum(axis=1, keepdims=True)).clip(0)
    for member in range(beta.shape[1]):
        mixed += beta[:, member, None] * targets[:, member]
    return np.asarray(mixed)


def _pooled(member: Member, table: Sample, folds: int | None, seed: int) -> Member:
    """Forecast what the other tables counted or, if that is nothing, the uniform distribution.

    A cluster that is held out of the table is held out of the others too, since it may have
    moved them all alike.
    """
    pool = table.pools[member.name]
    lent = targets.lent(member.name, _on_support(pool.empirical, pool, table.measure)[0])
    held = pool.independent.shared_folds(pool.counts, folds, seed)
    if held is None:
        return lent
    rest = pool.counts - held[0]
    rest = rest if pool.visibility is None else rest * reciprocal(pool.visibility)
    return lent._replace(by_fold=_on_support(rest, pool, table.measure))


def _on_support(rows: Floats, pool: Sample, measure: Floats) -> Floats:
    """Share out what the `pool` leaves no remainder for, in proportion to the possible cells."""
    kept = np.where((measure > 0) & (rows > 1e-12), rows, 0)
    shape = proportions(np.where(kept.any(axis=-1, keepdims=True), kept, measure))
    return shape * np.where(pool.counted, 1 - pool.seen.remainder(pool.empirical), 1)[:, None]


def _with_exposure(member: Member, table: Sample) -> Member:
    """Make a member that takes no exposure answer with the counts that its distribution implies."""
    assert table.visibility is not None
    visibility, measure = table.visibility[0], table.measure[0]
    if member.takes_exposure:
        return member
    if member.lent is not None:
        per_count = reciprocal(table.counts.sum(axis=1))
        shares = table.mass(member.lent[None])[0] * per_count
        return member._replace(
            apply=lambda mass, measure, order: np.outer(mass.sum(axis=1), shares),
            by_fold=None if member.by_fold is None else table.mass(member.by_fold) * per_count,
            takes_exposure=True,
        )

    def apply(mass: Floats, exposed_measure: Floats, order: Order) -> Floats:
        answer = member.apply(with_totals(mass * reciprocal(visibility), mass), measure, order)
        return with_totals(answer * visibility, mass)

    return Member(member.name, apply, member.fixed, member.thread_safe)
