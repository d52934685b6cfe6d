"""The definitions, in rational arithmetic and with one refit for each cell. Slow and plain."""

import itertools
from fractions import Fraction

import numpy as np
from scipy import optimize, sparse


def grid_edges(shape):
    cells = np.arange(np.prod(shape)).reshape(shape)
    return [
        pair
        for axis in range(len(shape))
        for pair in zip(
            *(np.delete(cells, end, axis).ravel().tolist() for end in (-1, 0)), strict=True
        )
    ]


def closed_sets(size, edges):
    """All sets that hold, with each cell, the cells before it."""
    subsets = (
        frozenset(cells)
        for k in range(size + 1)
        for cells in itertools.combinations(range(size), k)
    )
    return [s for s in subsets if all(u in s for u, v in edges if v in s)]


def project(mass, closed, weight=None):
    """Peel off the closed set of highest mean, again and again. Returns fitted masses."""
    weight = [Fraction(w) for w in weight or [1] * len(mass)]
    fitted, done = [Fraction(0)] * len(mass), frozenset()

    def mean(cells):
        return sum(Fraction(mass[c]) for c in cells) / sum(weight[c] for c in cells)

    while options := [s - done for s in closed if any(weight[c] for c in s - done)]:
        block = max(options, key=mean)
        for cell in block:
            fitted[cell] = mean(block) * weight[cell]
        done |= block
    return fitted


def held_out_fits(counts, target):
    """Yield each occupied cell, with the frequencies and the target without one of its counts."""
    for cell, count in enumerate(counts):
        if count:
            rest = [Fraction(x - (c == cell), sum(counts) - 1) for c, x in enumerate(counts)]
            yield cell, rest, target(rest)


def cv_score(counts, fits, beta, loss, weight=None):
    total = 0
    for cell, raw, fitted in fits:
        errors = [(c == cell) - beta * fitted[c] - (1 - beta) * raw[c] for c in range(len(raw))]
        if loss == "l1":
            total += counts[cell] * sum(map(abs, errors))
        else:
            sizes = weight or [1] * len(raw)
            total += counts[cell] * sum(e**2 / w for e, w in zip(errors, sizes, strict=True) if w)
    return total / sum(counts)


def beta_and_score(counts, target, loss, weight=None):
    """Minimise the score, which is linear in beta for l1 and quadratic for l2. Ties go to 0."""
    fits = list(held_out_fits(counts, target))
    zero, half, one = (cv_score(counts, fits, Fraction(k, 2), loss, weight) for k in range(3))
    if loss == "l1":
        beta = int(one < zero)
    else:
        curvature = 2 * (zero + one - 2 * half)
        beta = min(max((zero - one + curvature) / (2 * curvature), 0), 1) if curvature else 0
    return float(beta), float(cv_score(counts, fits, beta, loss, weight))


def assert_is_projection(values, fitted, edges):
    """Check the conditions of optimality on a table of any size, with a linear programme."""
    tail, head = np.asarray(edges).T
    residual = values - fitted
    cells = sparse.identity(len(values), format="csr")
    best = optimize.linprog(
        -residual, cells[head] - cells[tail], np.zeros(len(tail)), bounds=(0, 1)
    )
    assert (fitted[tail] >= fitted[head]).all()
    assert -best.fun < 1e-8, "raising some closed set would lower the error"
    np.testing.assert_allclose([residual.sum(), residual @ fitted], 0, atol=1e-7)
