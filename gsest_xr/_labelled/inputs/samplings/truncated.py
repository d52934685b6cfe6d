"""``gs.Truncated``."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from gsest_xr._estimation.samples.truncated import TruncatedSample
from gsest_xr._labelled.inputs.alignment import aligned, like_input
from gsest_xr._labelled.inputs.blocks import Block
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.inputs.samplings.sampling import Role, Sampling
from gsest_xr._labelled.inputs.values import refuse
from gsest_xr._labelled.messages import warn
from gsest_xr._types import Floats


@dataclass(frozen=True, eq=False)
class Truncated(Sampling):
    """The tables of several cohorts share one distribution, but each saw only some cells.

    The fit gains ``cohort_size``, the estimated full count of each cohort.

    Parameters
    ----------
    observed : DataArray of bool
        True where a cohort could see a cell. The windows may have any shape.
    cohort : str
        The dimension of the cohorts, such as the date of onset.

    Examples
    --------
    >>> import gsest_xr as gs
    >>> triangle = xr.DataArray([[6, 3, 1], [12, 6, 0], [18, 0, 0]], dims=["onset", "delay"])
    >>> so_far = gs.Truncated(triangle.onset + triangle.delay <= 2, cohort="onset")
    >>> fit = triangle.gs.fit(sampling=so_far)
    >>> fit.empirical.values.round(3), fit.cohort_size.values.round()
    (array([0.6, 0.3, 0.1]), array([10., 20., 30.]))
    """

    observed: xr.DataArray
    _: KW_ONLY
    cohort: Hashable

    _sample: ClassVar = TruncatedSample
    _arrays: ClassVar = {
        "observed": Role("whether the cohort could see the cell", cells=True, own=True, dtype=bool)
    }
    _extras: ClassVar = {"cohort_size": Role("estimated full count of the cohort", own=True)}

    def _dims(self, counts: xr.DataArray) -> list[Hashable]:
        return [self.cohort]

    def _read(
        self, counts: xr.DataArray, original: xr.DataArray, layout: Layout
    ) -> dict[str, xr.DataArray]:
        given = like_input(self.observed, original)
        aligned(given, original, "observed")
        try:
            observed = aligned(given, counts, "observed")
        except ValueError as error:
            raise ValueError(
                "Empty cells were added for the labels that the counts skip, and observed does not "
                "say who could see those. Pass gaps='keep' if they cannot occur, or add them with "
                ".reindex(..., fill_value=0) before you work out observed."
            ) from error
        if counts.get_index(self.cohort).dtype.kind in "mM" and observed.chunks is None:
            _check_units(observed, counts, layout)
        return {"observed": observed}

    @classmethod
    def _checked(
        cls, block: Block, counts: Any, measure: Floats, n: Any, **arrays: Any
    ) -> dict[str, Any]:
        observed = arrays["observed"]
        odd = (observed != 0) & (observed != 1)
        refuse(block, odd, observed, "observed must be True or False", "Pass a boolean DataArray.")
        if counts.dtype.kind == "f":  # triangles are often NaN where nothing could be seen
            counts = np.where(np.isnan(counts) & (observed == 0), 0, counts)
        return super()._checked(block, counts, measure, n, observed=observed.astype(bool))


def _check_units(observed: xr.DataArray, counts: xr.DataArray, layout: Layout) -> None:
    """NumPy adds a plain number to a date as so many ticks of the clock, without a word."""
    for dim in set(layout.dims) & set(observed.dims):
        if counts.get_index(dim).dtype.kind not in "iu" or observed.sizes[dim] < 3:
            continue
        later = observed.isel({dim: slice(1, None)})
        if (later.all([dim]) == later.any([dim])).all():
            warn(
                f"observed hardly changes along {dim!r}. If you added its plain numbers to dates, "
                f"they were not read as days: add counts[{dim!r}] * np.timedelta64(1, 'D')."
            )
