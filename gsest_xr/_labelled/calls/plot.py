"""Draw a fit or an answer."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from gsest_xr._labelled import plots
from gsest_xr._labelled.calls.band import corrected


def plot(data: xr.Dataset, x: Hashable | None, hue: Hashable | None, ax: Any, log: bool) -> Any:
    return plots.plot(corrected(data), x, hue, ax, log)
