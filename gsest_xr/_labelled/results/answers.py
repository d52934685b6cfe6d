"""What ``describe`` and ``derive`` return: an estimate, the raw one, and an interval."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gsest_xr._labelled.results.bands import with_bounds
from gsest_xr._types import Floats

NAMES = ["estimate", "empirical", "ci", "ci_bound", "ci_prob"]


class Unit(NamedTuple):
    """The way between values of one `dtype` and floats. Times are counted in their own ticks."""

    dtype: np.dtype[Any]

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Unit":
        return cls(values.dtype if values.dtype.kind in "mM" else np.dtype(float))

    def to_floats(self, values: NDArray[Any]) -> Floats:
        if self.dtype.kind == "f":
            return values.astype(float, copy=False)
        return np.where(np.isnat(values), np.nan, values.astype(self.dtype).astype(np.int64))

    def from_floats(self, values: Floats) -> NDArray[Any]:
        """Times have no infinity, so an unbounded one is NaT."""
        if self.dtype.kind == "f":
            return values
        known = np.isfinite(values)
        times = np.rint(np.where(known, values, 0)).astype(np.int64).astype(self.dtype)
        return np.where(known, times, np.array("NaT", self.dtype))


def answer(variables: Iterable[xr.Variable], coords: Any, ci_prob: float) -> xr.Dataset:
    estimate, empirical, ci = variables
    estimate.attrs = {"long_name": "value for the estimated distribution"}
    empirical.attrs = {"long_name": "value for the unconstrained estimate"}
    data = xr.Dataset({"estimate": estimate, "empirical": empirical}, coords)
    return with_bounds(data, ci, ci_prob, long_name="pointwise confidence interval")
