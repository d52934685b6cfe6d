"""The least-squares fit that falls away from one peak along every axis."""

import numpy as np

from gsest_xr._solvers import isotonic
from gsest_xr._solvers.order import Factor, Order
from gsest_xr._types import Floats, Ints


def apply(mass: Floats, measure: Floats, order: Order) -> Floats:
    """Give each row a peak, and project onto the order that falls away from it."""
    if max(order.shape) == order.size:
        return on_line(mass, measure)
    peaks = np.column_stack([_peaks(mass, measure, order, a) for a in range(len(order.shape))])
    result = np.empty(mass.shape)
    for peak in np.unique(peaks, axis=0):
        rows = np.flatnonzero((peaks == peak).all(axis=1))
        factors, sequences = zip(*map(_away_from, peak.tolist(), order.shape), strict=True)
        cells = np.ravel_multi_index(np.ix_(*sequences), order.shape).ravel()
        at = np.ix_(rows, cells)
        sizes = np.broadcast_to(measure[cells], (len(rows), len(cells)))
        result[at] = isotonic.project(Order.decreasing(*factors), mass[at], sizes) * sizes
    return result


def on_line(mass: Floats, measure: Floats) -> Floats:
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


def _peaks(mass: Floats, measure: Floats, order: Order, axis: int) -> Ints:
    """Return for each row the first place on `axis` at which all lines along it best peak.

    Trying each cell of a grid as its peak would take one projection for each.
    """
    from gsest_xr._solvers import peaks

    def lines(rows: Floats) -> Floats:
        tables = np.moveaxis(rows.reshape(-1, *order.shape), axis + 1, -1)
        return np.require(tables.reshape(len(tables), -1, order.shape[axis]), float, ["C", "W"])

    explained = np.zeros((len(mass), order.shape[axis]))
    peaks.add_explained(lines(mass), lines(measure)[0], explained)
    best = explained >= explained.max(axis=1, keepdims=True) * (1 - 1e-14)
    return np.asarray(best.argmax(axis=1))


def _away_from(peak: int, size: int) -> tuple[Factor, Ints]:
    """Return the order of a line that falls both ways from `peak`, and its cells' places."""
    heads = np.arange(1, size, dtype=np.int32)
    tails = np.where(heads == peak + 1, 0, heads - 1)
    places = np.append(np.arange(peak, -1, -1), np.arange(peak + 1, size))
    return Factor.from_edges(size, tails, heads), places
