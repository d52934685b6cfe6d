"""How the cells of a block differ from each other, given its total."""

from typing import NamedTuple, Self

import numpy as np

from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._types import Floats, Ints


class Contrasts(NamedTuple):
    """Cells times their `weights`, less their part along a unit `direction` in each `block`.

    All are (table, cell), and each table numbers its blocks below its number of cells.
    """

    block: Ints
    weights: Floats
    direction: Floats

    @classmethod
    def pearson(cls, block: Ints, fitted: Floats, exposure: Floats) -> Self:
        """Pearson's residuals of the counts. A cell that is alone in its block has none."""
        block = block - block.min(axis=1, keepdims=True)
        total = block_totals(fitted, block)
        pooled = block_totals(np.sign(fitted), block) > 1
        weights = exposure * np.sqrt(reciprocal(fitted)) * pooled
        return cls(block, weights, np.sqrt(fitted * reciprocal(total)))

    def of(self, errors: Floats, rows: slice) -> Floats:
        """Map some tables' (table, any, cell) to their contrasts."""
        from scipy.sparse import csr_array

        cells, found = errors.shape[2], np.zeros(errors.swapaxes(1, 2).shape)
        at = table, cell = np.nonzero(self.weights[rows])
        blocks, block = np.unique(self.block[rows][at] + cells * table, return_inverse=True)
        entries = self.direction[rows][at], block, np.arange(len(block) + 1)
        directions = csr_array(entries, (len(block), len(blocks)))
        pooled = errors[table, :, cell]
        pooled *= self.weights[rows][at][:, None]
        pooled -= np.asarray(directions @ (directions.T @ pooled))
        found[at] = pooled
        return found.swapaxes(1, 2)

    def of_squares(self, variances: Floats, rows: slice) -> Floats:
        """Map the variances of independent cells, as (table, 1, cell), to their contrasts'."""
        own, share = variances[:, 0] * self.weights[rows] ** 2, self.direction[rows] ** 2
        found = own * (1 - 2 * share) + share * block_totals(own * share, self.block[rows])
        return np.asarray(found[:, None])


def block_totals(values: Floats, block: Ints) -> Floats:
    """Give each cell of (table, cell) the total of its block."""
    keys = block + values.shape[1] * np.arange(len(values))[:, None]
    return np.asarray(np.bincount(keys.ravel(), values.ravel())[keys], float)
