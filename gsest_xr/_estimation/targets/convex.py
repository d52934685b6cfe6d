"""The least-squares fit among distributions whose density is convex.

Each of them is a mixture of *ramps*, which fall in a straight line from one end of the table to
zero at a knot and stay there. A fit needs few, so ramps are taken in as long as one helps.
"""

import numpy as np

from gsest_xr._estimation.simplex import nearest_mixture
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats, Ints


def apply(mass: Floats, measure: Floats, order: Order) -> Floats:
    """Fit each row, starting from the ramps of the row before, which is usually much alike."""
    cells = np.flatnonzero(measure)
    if len(cells) < 3:
        return mass
    # An impossible cell keeps its place on the axis, as a cell of the mean size.
    widths = np.where(measure > 0, measure / measure[cells].mean(), 1)
    place, size = (np.cumsum(widths) - widths / 2)[cells], widths[cells]

    result, ramps = np.zeros(mass.shape), np.array([len(cells) - 2, 2 * len(cells) - 3])
    for row, x in enumerate(mass[:, cells]):
        density, ramps = _fit(x / x.sum() / size, size, place, ramps)
        result[row, cells] = density * size * x.sum()
    return result


def _fit(observed: Floats, size: Floats, place: Floats, ramps: Ints) -> tuple[Floats, Ints]:
    """Ramp ``k`` falls to a knot in cell ``k + 1``; the second half of them are mirrored."""
    knots = np.concatenate([place[1:], place[-2::-1]])
    signs = np.repeat([1.0, -1.0], len(place) - 1)
    areas = _products_with_ramps(size, place)
    error = np.inf
    while True:
        shapes = (signs[ramps] * (knots[ramps] - place[:, None])).clip(0) / areas[ramps]
        shares = nearest_mixture((shapes - observed[:, None]) * np.sqrt(size)[:, None])
        density, ramps = np.einsum("cr,r->c", shapes, shares), ramps[shares > 0]
        residual = (observed - density) * size
        gain = _products_with_ramps(residual, place) / areas - np.sum(residual * density)
        around = np.pad(gain, 1, constant_values=-np.inf)
        helps = (
            (gain > 1e-15 * np.sum(density**2 * size))
            & (gain >= around[:-2])
            & (gain >= around[2:])
        )
        previous, error = error, np.sum(residual**2 / size)
        if not helps.any() or error >= previous:
            return density, ramps
        ramps = np.union1d(ramps, np.flatnonzero(helps))


def _products_with_ramps(values: Floats, place: Floats) -> Floats:
    steps = np.diff(place)
    falling = np.cumsum(np.cumsum(values[:-1]) * steps)
    rising = np.cumsum(np.cumsum(values[:0:-1]) * steps[::-1])
    return np.concatenate([falling, rising])
