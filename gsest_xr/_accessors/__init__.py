"""The ``.gs`` accessors: one-line delegates that carry the documentation."""

from gsest_xr._accessors.dataarray import DataArrayAccessor
from gsest_xr._accessors.dataset import DatasetAccessor

__all__ = ["DataArrayAccessor", "DatasetAccessor"]
