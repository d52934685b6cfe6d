"""Dirichlet draws passed through a fitted estimator, and observations drawn from those."""

from collections.abc import Sequence

import numpy as np

from gsest_xr._estimation.members import mixture
from gsest_xr._estimation.targets import Member
from gsest_xr._solvers import tasks
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats, Nodes

_CELLS_AT_ONCE = 500_000
# Stands for gamma draws too small for a float, so that no possible cell is given exactly 0.
_TINY = 1e-30


def prior(counts: Floats, measure: Floats) -> Floats:
    """Return pseudo-counts, shared among the possible cells in proportion to their size.

    They are Jeffreys' half a count for each cell, but in all no more than would move an
    occupied cell by about half its standard error, and no less than half a count.
    """
    total = min(np.count_nonzero(measure), np.sqrt(max(1, counts.sum() - counts.max()))) / 2
    return np.asarray(total * measure / measure.sum())


def posterior(
    counts: Floats,
    measure: Floats,
    order: Order,
    members: Sequence[Member],
    beta: Floats,
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    """Draw one table's frequencies, and mix each draw with its own targets at `beta`."""
    shape, used = counts + prior(counts, measure), np.flatnonzero(beta)
    result = np.empty((draws, len(counts)))

    def fill(part: slice) -> None:
        drawn = rng.standard_gamma(shape, result[part].shape) + _TINY * (measure > 0)
        drawn /= drawn.sum(axis=1, keepdims=True)
        targets = np.empty((len(drawn), len(used), len(counts)))
        for column, member in enumerate(used.tolist()):
            targets[:, column] = members[member].apply(drawn, measure, order)
        result[part] = mixture(drawn, targets, beta[None, used])

    tasks.run(fill, tasks.slices(draws, _CELLS_AT_ONCE // len(counts)), "draws", threaded=False)
    return result


def observations(counts: Floats, size: int, rng: np.random.Generator) -> Nodes:
    """Return the cell of each of `size` observations, taken at random if there are more."""
    n = int(counts.sum())
    chosen = np.arange(n) if size == n else np.sort(rng.choice(n, size, replace=False))
    return np.searchsorted(np.cumsum(counts), chosen, side="right").astype(np.int32)


def predictive(pmf: Floats, size: int, rng: np.random.Generator) -> Nodes:
    """Return the cells of `size` new observations from each row of `pmf`."""
    cells = np.empty((len(pmf), size), np.int32)
    for row, probabilities in enumerate(pmf):
        cells[row] = rng.choice(len(probabilities), size, p=probabilities)
    return cells
