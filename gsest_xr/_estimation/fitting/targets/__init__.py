"""What the frequencies can be mixed with. A target is one file and one line in `_SHAPES`.

A map takes rows of mass, one table's cell sizes and the order, and returns rows with the same
totals. Saved fits name their members, so the meaning of a name never changes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.fitting.targets import (
    convex,
    rearrangement,
    refinements,
    smooth,
    spline,
    unimodal,
)
from gsest_xr._estimation.fitting.targets.member import Base, Map, Member, apply_each, bases, tuned
from gsest_xr._solvers import isotonic
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats

__all__ = [
    "NAMES",
    "Map",
    "Member",
    "apply_each",
    "bases",
    "default_folds",
    "expand",
    "given",
    "named",
    "tuned",
]

# Beyond this size "auto" is validated on folds, which on real tables costs it no accuracy.
_MOST_CELLS_TO_LEAVE_OUT = 50
_FOLDS = 10


def _isotonic(mass: Floats, measure: Floats, order: Order) -> Floats:
    return isotonic.project(order, mass, np.broadcast_to(measure, mass.shape)) * measure


def _uniform(mass: Floats, measure: Floats, order: Order) -> Floats:
    return np.outer(mass.sum(axis=1), measure / measure.sum())


def _lines_only(order: Order) -> str | None:
    if all(factor.is_chain for factor in order.factors):
        return None
    return "it needs the cells to lie in a line or on a grid"


def _for_spline(order: Order) -> str | None:
    if sum(size > 1 for size in order.shape) > spline.MOST_AXES:
        return f"it spans at most {spline.MOST_AXES} dimensions"
    return _lines_only(order)


def _one_chain(order: Order) -> str | None:
    if len(order.factors) == 1 and order.factors[0].is_chain:
        return None
    return "it needs one support dimension whose cells lie in a line; choose one with dim="


class _Shape(NamedTuple):
    """A map, which may take a width as its last argument, and what it has against an order.

    One that is `on_spline` takes the spline's fit before that.
    """

    apply: Callable[..., Floats]
    objection: Callable[[Order], str | None] = lambda order: None
    fixed: bool = False
    blockwise: bool = False
    takes_exposure: bool = True
    on_spline: bool = False


_SHAPES = {
    "isotonic": _Shape(_isotonic, blockwise=True),
    "uniform": _Shape(_uniform, fixed=True),
    "rearrangement": _Shape(rearrangement.apply, rearrangement.objection, takes_exposure=False),
    "unimodal": _Shape(unimodal.apply, _lines_only),
    "convex": _Shape(convex.apply, _one_chain, takes_exposure=False),
    "smooth": _Shape(smooth.plain),
    "widening": _Shape(smooth.widening),
    "sharpened": _Shape(smooth.sharpened),
    "margins": _Shape(smooth.margins),
    "association": _Shape(smooth.association),
    "spline": _Shape(refinements.plain, _for_spline, on_spline=True),
    "rippled": _Shape(refinements.rippled, _for_spline, on_spline=True),
    "raked": _Shape(refinements.raked, _for_spline, on_spline=True),
    "shrunk": _Shape(refinements.shrunk, _for_spline, on_spline=True),
}
NAMES = ("isotonic", "uniform", "rearrangement", "unimodal", "convex", "smooth", "spline", "auto")


def expand(target: str, order: Order, alone: bool = True) -> list[str]:
    """Name the members that one of `NAMES` stands for, `alone` or in a list with others."""
    if target == "smooth":
        return [f"smooth({width:g})" for width in smooth.ladder(order)]
    if target != "auto":
        return [target]
    # Few observations choose noisily, so "auto" leans on one member. Beside a user's own targets,
    # which may know better, it reserves less.
    if not _for_spline(order):
        raked = ["raked(10)"] if max(order.shape) < order.size else []
        return ["isotonic", f"spline+{30 if alone else 5}", "shrunk(40)", "rippled(1)", *raked]
    several = ["association(0.8)"] if len(order.factors) > 1 else []
    return ["isotonic", f"uniform+{1 if alone else 0.1}", "smooth(1)", "smooth(4)", *several]


def default_folds(members: Sequence[Member], order: Order) -> int | None:
    """Leave one out, unless that would make "auto", known by its reserve, quadratic."""
    large = order.size > _MOST_CELLS_TO_LEAVE_OUT
    return _FOLDS if large and any(member.reserve for member in members) else None


def named(name: str, order: Order) -> Member:
    """Return the member called `name`: ``"smooth(2)"``, or with a reserve ``"uniform+1"``."""
    # A width may hold a plus sign too, as in "smooth(2.09715e+06)".
    call, _, reserve = (name, "", "") if name.endswith(")") else name.partition("+")
    kind, _, width = call.rstrip(")").partition("(")
    shape = _SHAPES[kind]
    if objection := shape.objection(order):
        raise ValueError(
            f"target={kind!r} cannot work on this table: {objection}. "
            "The targets 'isotonic', 'smooth' and 'auto' work on any order."
        )

    def apply(*arguments: object) -> Floats:
        return shape.apply(*arguments, *[float(width)] if width else [])

    member = Member(
        name,
        apply,
        shape.fixed,
        blockwise=shape.blockwise,
        takes_exposure=shape.takes_exposure,
        reserve=float(reserve or 0),
    )
    if not shape.on_spline:
        return member
    base = Base(spline.apply, spline.near)
    return member._replace(refine=apply).on(base)


def given(name: str, probabilities: Floats) -> Member:
    """Return the member that always forecasts `probabilities`."""

    def apply(mass: Floats, measure: Floats, order: Order) -> Floats:
        if probabilities[measure == 0].any():
            raise ValueError(
                "target gives probability to cells that support= rules out. "
                "Set those to 0 and divide by the new sum."
            )
        return np.outer(mass.sum(axis=1), probabilities)

    return Member(name, apply, fixed=True)
