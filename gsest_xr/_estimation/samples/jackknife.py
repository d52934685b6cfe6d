"""The influence of groups of observations, such as clusters or cohorts, within strata.

Every raw estimate is made from rates: a cell's count over what was exposed to it. A group's
residual is its count less the rate times its own part of what was exposed. Leaving the group out
moves the rate by the residual over what remains exposed, and that move is the jackknife's.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._estimation.samples.influence import Level, Units
from gsest_xr._solvers import tasks
from gsest_xr._types import Floats, Ints


class Residuals(NamedTuple):
    """Each group's `residual` and what it had `exposed`, as (table, group, cell).

    `errors` maps residuals to errors in the distribution.
    """

    residual: Floats
    exposed: Floats
    errors: Callable[[Floats], Floats]


@dataclass
class Jackknife(Level):
    """`stratum` and `sizes` are (table, group); a stratum of -1 marks a place with no group.

    The sizes are in proportion to the groups' expected parts in a variance.
    Without `leave_out` the influence is the linearised one, which is too small for large groups.
    """

    residuals: Callable[[slice], Residuals]
    stratum: Ints
    sizes: Floats
    cells: int
    leave_out: bool
    shared = True

    @cached_property
    def degrees(self) -> Floats:  # type: ignore[override]
        """The groups less the strata, or fewer if Kish's effective number of groups says so."""
        effective = self.sizes.sum(axis=1) ** 2 * reciprocal(np.sum(self.sizes**2, axis=1))
        return np.asarray(np.minimum(effective - 1, free_groups(self.stratum)).clip(1))

    def units(self, row: int) -> Units:
        influence = self._influence(slice(row, row + 1))[0]
        return Units(len(influence), influence.__getitem__)

    def influences(self) -> Iterator[tuple[slice, Floats]]:
        tables, groups = self.stratum.shape
        for rows in tasks.each(tasks.pieces(tables, 3 * groups * self.cells), "variances"):
            yield rows, self._influence(rows)

    def _influence(self, rows: slice) -> Floats:
        (residual, exposed, errors), stratum = self.residuals(rows), self.stratum[rows]
        residual = deviations(residual, stratum)
        if self.leave_out:
            # The others in the stratum are weighted up to stand in for the group that is left out.
            share = exposed * reciprocal(exposed.sum(axis=1, keepdims=True))
            remaining = 1 - deviations(share, stratum) * _stretch(stratum)
            residual *= reciprocal(np.where(remaining > 1e-9, remaining, 0))
        return errors(residual)


def stratum_sizes(stratum: Ints) -> Ints:
    """Count the groups in each table's strata."""
    places = max(stratum.max(), 0) + 2
    numbered = stratum + 1 + places * np.arange(len(stratum))[:, None]
    return np.bincount(numbered.ravel(), minlength=len(stratum) * places).reshape(-1, places)[:, 1:]


def free_groups(stratum: Ints) -> Ints:
    """Count each table's groups less its strata."""
    return np.asarray((stratum_sizes(stratum) - 1).clip(0).sum(axis=1))


def deviations(values: Floats, stratum: Ints) -> Floats:
    """Subtract each stratum's mean, and scale so that the squares add up to a total's variance."""
    sizes = stratum_sizes(stratum).clip(1)[..., None]
    if stratum.max() <= 0:
        centred = values - values.sum(axis=1, keepdims=True) / sizes
    else:
        at = np.arange(len(stratum))[:, None], stratum
        sums = np.zeros((*sizes.shape[:2], values.shape[2]))
        np.add.at(sums, at, values)  # a place with no group adds zeros
        centred = values - (sums / sizes)[at]
    centred *= _stretch(stratum)
    return np.asarray(centred)


def _stretch(stratum: Ints) -> Floats:
    """Return the root of ``m / (m - 1)`` for each group in a stratum of ``m``."""
    m = np.take_along_axis(stratum_sizes(stratum), stratum.clip(0), 1) * (stratum >= 0)
    return np.asarray(np.sqrt(m * reciprocal(m.astype(float) - 1))[..., None])
