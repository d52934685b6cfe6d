"""One map in a mixture, and how several of them share the work of tuning."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats

Map = Callable[[Floats, Floats, Order], Floats]


class Tuner(NamedTuple):
    """`fit` takes one table, and returns a cheap map for tables near it in about `seconds`."""

    fit: Callable[[Floats, Floats, Order], Map]
    seconds: float


class Member(NamedTuple):
    """One map in a mixture. `nanoseconds` is its rough cost for each cell of each refit.

    A `blockwise` map also takes a measure for each row. One that `takes_exposure` reads the
    measure only as what a density is multiplied by, so unequal exposure can be part of it.
    `by_fold` replaces the map in cross-validation, with a distribution for each fold.

    A member that is slow to apply has a `tuner`, whose map it may `refine`. A `reserved` one is
    positive in every possible cell, and always gets at least the share of one observation.
    """

    name: str
    apply: Map
    nanoseconds: float = 50
    fixed: bool = False
    thread_safe: bool = True
    blockwise: bool = False
    takes_exposure: bool = False
    by_fold: Floats | None = None
    tuner: Tuner | None = None
    refine: Callable[[Map], Map] = lambda fitted: fitted
    reserved: bool = False

    def near(self, counts: Floats, measure: Floats, order: Order) -> Map:
        """Return a map that is `apply` at one table's `counts`, and close to it nearby."""
        return tuned([self], counts, measure, order)[0].apply


def tuned(members: Sequence[Member], counts: Floats, measure: Floats, order: Order) -> list[Member]:
    """Return `members` with their maps `near` one table. Each tuner runs once."""
    maps = {tuner: tuner.fit(counts, measure, order) for tuner in tuners(members)}
    return [
        m._replace(apply=m.refine(maps[m.tuner]), tuner=None) if m.tuner else m for m in members
    ]


def tuners(members: Sequence[Member]) -> set[Tuner]:
    return {member.tuner for member in members if member.tuner}
