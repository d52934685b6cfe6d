"""One map in a mixture, and how several of them share one fit."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats

Map = Callable[[Floats, Floats, Order], Floats]
Refinement = Callable[[Floats, Floats, Order, Floats], Floats]


class Base(NamedTuple):
    """A slow map that members share.

    `tune` takes one table, and returns a cheap map for the tables near it.
    """

    apply: Map
    tune: Callable[[Floats, Floats, Order], Map]


class Member(NamedTuple):
    """One map in a mixture.

    A `blockwise` map also takes a measure for each row. One that `takes_exposure` reads the
    measure only as what a density is multiplied by, so unequal exposure can be part of it.
    One that `constrains` leaves a table of its shape as it is. A `monotone` one obeys the order,
    and one that `projects` onto it can be cross-validated without refits. A distribution that other
    tables `lent` keeps its level under censoring, where any other member takes the table's own.
    `by_fold` replaces the map in cross-validation, with a distribution for each fold.

    A member with a `base` is what `refine` makes of a table and the base's fit to it. One with a
    `reserve` is positive in every possible cell, and gets the share of that many observations.
    """

    name: str
    apply: Map
    fixed: bool = False
    thread_safe: bool = True
    blockwise: bool = False
    takes_exposure: bool = False
    by_fold: Floats | None = None
    base: Base | None = None
    refine: Refinement = lambda mass, measure, order, fitted: fitted
    reserve: float = 0
    projects: bool = False
    constrains: bool = False
    monotone: bool = False
    lent: Floats | None = None

    def on(self, base: Base) -> "Member":
        """Return this member as a refinement of `base`."""

        def apply(mass: Floats, measure: Floats, order: Order) -> Floats:
            return self.refine(mass, measure, order, base.apply(mass, measure, order))

        return self._replace(apply=apply, base=base)


def bases(members: Sequence[Member]) -> set[Base]:
    return {member.base for member in members if member.base}


def tuned(members: Sequence[Member], counts: Floats, measure: Floats, order: Order) -> list[Member]:
    """Return `members` with maps that are theirs at one table, and close to them nearby.

    Each base is tuned once.
    """
    near = {base: base._replace(apply=base.tune(counts, measure, order)) for base in bases(members)}
    return [member.on(near[member.base]) if member.base else member for member in members]


def apply_each(
    members: Sequence[Member], mass: Floats, measure: Floats, order: Order
) -> list[Floats]:
    """Return what each member makes of `mass`. Each base is applied once."""
    table = mass, measure, order
    fitted = {base: base.apply(*table) for base in bases(members)}
    return [m.refine(*table, fitted[m.base]) if m.base else m.apply(*table) for m in members]
