"""What the frequencies can be mixed with. A target is one file and one line in `_SHAPES`.

A map takes rows of mass, one table's cell sizes and the order, and returns rows with the same
totals. Saved fits name their members, so the meaning of a name never changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.targets import convex, rearrangement, smooth, unimodal
from gsest_xr._solvers import isotonic
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats

Map = Callable[[Floats, Floats, Order], Floats]


class Member(NamedTuple):
    """One map in a mixture. `nanoseconds` is its rough cost for each cell of each refit.

    A `blockwise` map also takes a measure for each row. One that `takes_exposure` reads the
    measure only as what a density is multiplied by, so unequal exposure can be part of it.
    `by_fold` replaces the map in cross-validation, with a distribution for each fold.
    """

    name: str
    apply: Map
    nanoseconds: float = 50
    fixed: bool = False
    thread_safe: bool = True
    blockwise: bool = False
    takes_exposure: bool = False
    by_fold: Floats | None = None


def _isotonic(mass: Floats, measure: Floats, order: Order) -> Floats:
    return isotonic.project(order, mass, np.broadcast_to(measure, mass.shape)) * measure


def _uniform(mass: Floats, measure: Floats, order: Order) -> Floats:
    return np.outer(mass.sum(axis=1), measure / measure.sum())


def _one_chain(order: Order) -> str | None:
    if len(order.factors) == 1 and order.factors[0].is_chain:
        return None
    return "it needs one support dimension whose cells lie in a line; choose one with dim="


class _Shape(NamedTuple):
    """A map, which may take a width as its last argument, and what it has against an order."""

    apply: Callable[..., Floats]
    nanoseconds: float
    objection: Callable[[Order], str | None] = lambda order: None
    fixed: bool = False
    blockwise: bool = False
    takes_exposure: bool = True


_SHAPES = {
    "isotonic": _Shape(_isotonic, 60, blockwise=True),
    "uniform": _Shape(_uniform, 10, fixed=True),
    "rearrangement": _Shape(rearrangement.apply, 30, rearrangement.objection, takes_exposure=False),
    "unimodal": _Shape(unimodal.apply, 80, _one_chain),
    "convex": _Shape(convex.apply, 1500, _one_chain, takes_exposure=False),
    "smooth": _Shape(smooth.plain, 40),
    "widening": _Shape(smooth.widening, 60),
    "sharpened": _Shape(smooth.sharpened, 80),
    "margins": _Shape(smooth.margins, 60),
    "association": _Shape(smooth.association, 80),
}
NAMES = ("isotonic", "uniform", "rearrangement", "unimodal", "convex", "smooth", "auto")


def expand(target: str, order: Order) -> list[str]:
    """Name the members that one of `NAMES` stands for."""
    if target == "smooth":
        return [f"smooth({width:g})" for width in smooth.ladder(order)]
    if target != "auto":
        return [target]
    several = ["association(0.8)"] if len(order.factors) > 1 else []
    if not all(factor.is_chain or not factor.edge_count for factor in order.factors):
        return ["isotonic", "uniform", "smooth(1)", "smooth(4)", *several]
    widening = ["widening(0.3)", "widening(0.6)"] if order.axes else []
    return ["isotonic", "smooth(1)", "sharpened(0.5)", *widening, "margins(0.2)", *several]


def named(name: str, order: Order) -> Member:
    """Return the member called `name`, such as ``"isotonic"`` or ``"smooth(2)"``."""
    kind, _, width = name.rstrip(")").partition("(")
    shape = _SHAPES[kind]
    if objection := shape.objection(order):
        raise ValueError(
            f"target={kind!r} cannot work on this table: {objection}. "
            "The targets 'isotonic', 'smooth' and 'auto' work on any order."
        )
    extra = [float(width)] if width else []
    return Member(
        name,
        lambda *table: shape.apply(*table, *extra),
        shape.nanoseconds,
        shape.fixed,
        blockwise=shape.blockwise,
        takes_exposure=shape.takes_exposure,
    )


def given(name: str, probabilities: Floats) -> Member:
    """Return the member that always forecasts `probabilities`."""

    def apply(mass: Floats, measure: Floats, order: Order) -> Floats:
        if probabilities[measure == 0].any():
            raise ValueError(
                "target gives probability to cells that support= rules out. "
                "Set those to 0 and divide by the new sum."
            )
        return np.outer(mass.sum(axis=1), probabilities)

    return Member(name, apply, 10, fixed=True)
