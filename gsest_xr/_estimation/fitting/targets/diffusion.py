"""Symmetric, mass-preserving averaging along the axes of tables shaped (row, *cells)."""

import math
from collections.abc import Sequence

import numpy as np

from gsest_xr._solvers.order import Factor, Order
from gsest_xr._types import Floats

WIDEST_ON_GRAPH = 8.0
_IMPLICIT_STEPS = 4


def diffuse(tables: Floats, order: Order, widths: Sequence[float | Floats]) -> Floats:
    """Spread each cell over about `widths` cells along each axis; on chains, one for each row."""
    for axis, (factor, width) in enumerate(zip(order.factors, widths, strict=True), 1):
        if factor.edge_count and np.any(width):
            lines = np.moveaxis(tables, axis, -1)
            lines = _on_chain(lines, width) if factor.is_chain else _on_graph(lines, factor, width)
            tables = np.moveaxis(lines, -1, axis)
    return tables.clip(0)


def diffuse_outwards(tables: Floats, order: Order, rate: float) -> Floats:
    """Spread the cell ``k`` steps from the start of each ordered chain over ``rate * k`` cells."""
    from scipy.linalg import solveh_banded

    for axis in order.axes:
        size = order.shape[axis]
        conductance = (rate * np.arange(1, size)) ** 2 / (2 * _IMPLICIT_STEPS)
        if order.directions[axis] == "increasing":
            conductance = conductance[::-1]
        before, after = np.append(0, conductance), np.append(conductance, 0)
        lines = np.moveaxis(tables, axis + 1, 0)
        flat = lines.reshape(size, -1)
        for _ in range(_IMPLICIT_STEPS):
            flat = solveh_banded(np.array([-before, 1 + before + after]), flat)
        tables = np.moveaxis(flat.reshape(lines.shape), 0, axis + 1)
    return tables


def _on_chain(lines: Floats, width: float | Floats) -> Floats:
    """Apply the discrete Gaussian kernel, reflected at both ends."""
    from scipy.fft import dct, idct

    size = lines.shape[-1]
    variance = np.reshape(width, (-1, *[1] * (lines.ndim - 1))) ** 2
    decay = 2 * np.sin(np.pi * np.arange(size) / (2 * size)) ** 2
    return np.asarray(idct(dct(lines) * np.exp(-variance * decay)))


def _on_graph(lines: Floats, factor: Factor, width: float | Floats) -> Floats:
    """Take steps of a Metropolis walk, which leaves the uniform distribution as it is."""
    from scipy.sparse import coo_array

    variance = min(float(width), WIDEST_ON_GRAPH) ** 2
    steps = math.ceil(1.5 * variance)  # on a path, a full step has variance 2/3
    ends, other_ends = factor.edges.ravel(), factor.edges[::-1].ravel()
    degree = np.bincount(ends, minlength=factor.size)
    chance = 1.5 * variance / steps / (1 + np.maximum(degree[ends], degree[other_ends]))
    moves = coo_array((chance, (ends, other_ends)), shape=(factor.size,) * 2).tocsr()
    stays = 1 - np.bincount(ends, chance, factor.size)[:, None]
    flat = lines.reshape(-1, factor.size).T
    for _ in range(steps):
        flat = stays * flat + moves @ flat
    return np.asarray(flat.T.reshape(lines.shape))
