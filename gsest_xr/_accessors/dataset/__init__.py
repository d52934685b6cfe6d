"""``fit.gs``."""

from typing import ClassVar

import xarray as xr

from gsest_xr._accessors.dataset.bands import Bands
from gsest_xr._accessors.dataset.models import AmongModels
from gsest_xr._accessors.dataset.order import AlongTheOrder
from gsest_xr._accessors.dataset.questions import Questions
from gsest_xr._accessors.dataset.views import Views


@xr.register_dataset_accessor("gs")
class DatasetAccessor(Bands, AlongTheOrder, Questions, AmongModels, Views):
    """Methods of a fit, as ``fit.gs``. They need all its cells, but any selection of its tables."""

    _elsewhere: ClassVar = {
        name: f"{name} needs a DataArray, not a Dataset. Call ds['counts'].gs.{name}(...), or "
        "first count the Dataset's observations with gs.count(ds, columns)."
        for name in ("fit", "project", "compare")
    }
