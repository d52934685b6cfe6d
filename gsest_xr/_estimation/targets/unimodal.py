"""The least-squares fit that rises to a peak and then falls."""

import numpy as np

from gsest_xr._solvers import isotonic
from gsest_xr._solvers.order import Factor, Order
from gsest_xr._types import Floats


def apply(mass: Floats, measure: Floats, order: Order) -> Floats:
    """Find each row's best peak, then project the two sides of it."""
    from gsest_xr._solvers import chain

    cells = np.flatnonzero(measure)
    x, w = np.ascontiguousarray(mass[:, cells]), measure[cells]
    peak = np.zeros(len(x), np.int64)
    chain.best_peaks(x, w, peak)

    falls = np.arange(len(cells)) >= peak[:, None]
    line = (Factor(len(cells)),)
    result = np.zeros(mass.shape)
    for side, shape in (
        (falls, Order(line, ("decreasing",))),
        (~falls, Order(line, ("increasing",))),
    ):
        result[:, cells] += isotonic.project(shape, x * side, w * side) * w * side
    return result
