"""The types of options, spelt out so that editors can complete them."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from gsest_xr._labelled.inputs.pooling import Pooled

Dims: TypeAlias = Hashable | Iterable[Hashable] | None
FixedDirection: TypeAlias = Literal["decreasing", "increasing", "none"]
Direction: TypeAlias = Literal[FixedDirection, "auto"]
FixedDirections: TypeAlias = FixedDirection | Mapping[Any, FixedDirection]
Directions: TypeAlias = Direction | Mapping[Any, Direction]
Loss: TypeAlias = Literal["l2", "l1", "log"]
Method: TypeAlias = Literal["asymptotic", "monte-carlo", "exact", "monotone", "scaled", "pointwise"]
Null: TypeAlias = Literal["order", "flat"]
Seed: TypeAlias = "int | np.random.Generator | None"
TargetName: TypeAlias = Literal[
    "isotonic", "auto", "spline", "unimodal", "convex", "smooth", "rearrangement", "uniform"
]
Target: TypeAlias = TargetName | xr.DataArray | Pooled | Callable[[xr.DataArray], xr.DataArray]
