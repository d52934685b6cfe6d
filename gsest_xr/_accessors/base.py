"""What both accessors share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import xarray as xr

T = TypeVar("T", xr.DataArray, xr.Dataset)


class Accessor(Generic[T]):
    """It holds only its object, and says so when a method belongs to the other accessor."""

    _elsewhere: ClassVar[Mapping[str, str]]

    def __init__(self, obj: T) -> None:
        self._obj: T = obj

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            advice = self._elsewhere.get(name)
            raise AttributeError(advice or f"{type(self).__name__} has no attribute {name!r}.")
