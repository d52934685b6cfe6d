"""Choose the formula for the variances of some sums of a product limit's cells."""

from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gsest_xr._estimation.samples.influence import CELLS, Sums
from gsest_xr._estimation.samples.seen.cuts import cuts
from gsest_xr._estimation.samples.seen.risk_contrasts import of_contrasts
from gsest_xr._estimation.samples.seen.risk_set import RiskSet
from gsest_xr._estimation.samples.seen.risk_variances import RiskVariances
from gsest_xr._types import Floats

Number = TypeVar("Number", bound=np.generic)


class Steps(Protocol):
    """The way between (..., cell) and (..., step, cause)."""

    def to_steps(self, rows: NDArray[Number]) -> NDArray[Number]: ...

    def to_cells(self, steps: Floats) -> Floats: ...


def variance(risk: RiskSet, squares: RiskSet, sums: Sums, steps: Steps) -> Floats | None:
    """Return (table, sum), or None for sets that are neither cells nor cut at one step."""
    variances, to_steps, to_cells = RiskVariances(risk, squares), steps.to_steps, steps.to_cells
    if sums is CELLS:
        return to_cells(risk.variance(squares))
    if sums.weights is not None:
        by_sum = np.moveaxis(sums.weights, 2, 0)
        return np.column_stack([variances.of_sum(to_steps(own)) for own in by_sum])
    if sums.contrasts is not None:
        block, weights, direction = sums.contrasts
        by_step = to_steps(block), to_steps(weights), to_steps(direction)
        return to_cells(of_contrasts(variances, *by_step))
    add = sums.sets
    sets = add and cuts(lambda values: add(to_cells(values)[None])[0], *risk.ended.shape[1:])
    return variances.of_sets(sets) if sets else None
