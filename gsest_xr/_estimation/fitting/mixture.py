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
    return [member if member.takes_exposure else _corrected(member, table) for member in found]


def applied(members: Sequence[Member], table: Sample, order: Order) -> Floats:
    """Return each adapted member's mass for one `table`, as (member, cell)."""
    return np.vstack(targets.apply_each(members, table.counts, table.exposed_measure[0], order))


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
    pool, measure = table.pools[member.name], table.measure[0]

    def on_support(rows: Floats) -> Floats:
        rows = np.where((measure > 0) & (rows > 1e-12), rows, 0)
        return proportions(np.where(rows.any(axis=-1, keepdims=True), rows, measure))

    fixed = targets.given(member.name, on_support(pool.empirical[0]))
    held = pool.folds(folds, seed) if pool.shares_units else None
    return fixed if held is None else fixed._replace(by_fold=on_support(pool.counts - held[0]))


def _corrected(member: Member, table: Sample) -> Member:
    """Show the member the raw estimate, and turn its answer into the counts that it implies."""
    assert table.visibility is not None
    visibility, measure = table.visibility[0], table.measure[0]

    def apply(mass: Floats, exposed_measure: Floats, order: Order) -> Floats:
        answer = member.apply(with_totals(mass * reciprocal(visibility), mass), measure, order)
        return with_totals(answer * visibility, mass)

    return Member(member.name, apply, member.fixed, member.thread_safe)
