"""Least squares over the probability simplex."""

import numpy as np

from gsest_xr._types import Floats


def nearest_mixture(points: Floats) -> Floats:
    """Return the shares of the convex combination of columns that is nearest the origin.

    Non-negative least squares with one more row, which asks for a sum of 1, finds a multiple
    of the answer: along any ray its objective grows with the distance that we minimise.
    """
    from scipy.optimize import nnls

    lengths = np.sqrt(np.einsum("ij,ij->j", points, points))
    if not lengths.all():
        return np.asarray(np.arange(len(lengths)) == lengths.argmin(), float)
    system = np.vstack([points / lengths, lengths.min() / lengths])
    goal = np.append(np.zeros(len(points)), 1.0)
    shares = nnls(system, goal, maxiter=30 * len(lengths) + 100)[0] / lengths
    return np.asarray(shares / shares.sum())


def minimise_quadratics(curvature: Floats, slope: Floats) -> Floats:
    """Minimise ``b @ curvature @ b - 2 * slope @ b`` over ``b >= 0`` with ``sum(b) <= 1``.

    Each row of `slope` is a problem of its own.
    """
    if slope.shape[1] > 1:
        return np.array([_minimise(*problem) for problem in zip(curvature, slope, strict=True)])
    moves = curvature[:, 0] > 1e-30
    return np.divide(slope, curvature[:, 0], out=np.zeros(slope.shape), where=moves).clip(0, 1)


def _minimise(curvature: Floats, slope: Floats) -> Floats:
    scale = np.sqrt(np.diag(curvature).clip(0))
    shares = np.zeros(len(slope))
    moves = np.flatnonzero(scale > 1e-15)
    if len(moves) == 1:
        shares[moves] = (slope[moves] / scale[moves] ** 2).clip(0, 1)
    elif len(moves):
        scale = scale[moves]
        values, vectors = np.linalg.eigh(curvature[np.ix_(moves, moves)] / np.outer(scale, scale))
        kept = values > 1e-14 * values.max()
        root, basis = np.sqrt(values[kept]), vectors[:, kept].T
        corners = np.column_stack([np.zeros(len(root)), root[:, None] * basis * scale])
        optimum = basis @ (slope[moves] / scale) / root
        shares[moves] = nearest_mixture(corners - optimum[:, None])[1:]
    return shares
