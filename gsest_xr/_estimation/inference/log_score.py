"""The chance that a fitted mixture gives each observation, when refitted without it."""

from collections.abc import Sequence

import numpy as np

from gsest_xr._estimation.fitting import losses
from gsest_xr._estimation.fitting.estimate import Recipe, hold_out
from gsest_xr._estimation.fitting.mixture import adapted, applied, mixture
from gsest_xr._estimation.fitting.remainders import distributions
from gsest_xr._estimation.fitting.targets import Member
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.samples.seen.complete import Chances
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats


def chances(
    table: Sample, order: Order, members: Sequence[Member], beta: Floats, pmf: Floats
) -> Chances:
    """Refit the raw estimate and every member exactly, and mix them at the fitted `beta`."""

    def forecast(rest: Sample) -> Floats:
        if not rest.counted[0]:
            return np.zeros(rest.counts.shape)
        mass = applied(adapted(members, rest), rest, order)
        return mixture(rest.empirical, distributions(members, mass[None], rest, order), beta[None])

    if refitted := table.leave_each_out(pmf[None], forecast):
        return refitted
    recipe = Recipe(order, tuple(members))
    held = hold_out(table, recipe, members)
    seen = held.times > 0
    cells, found = held.cell[seen], losses.forecast(held, beta[None])[seen]
    if recipe.shortcut(table):  # formulas leave a rounding error where refits leave 0
        found[found * table.n < 1e-12] = 0
    return Chances(cells, cells < 0, held.times[seen], found, pmf[cells])
