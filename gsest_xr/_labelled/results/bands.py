"""How a fit holds its confidence band."""

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._labelled.inputs.arguments import check_free
from gsest_xr._labelled.inputs.blocks import Part

BOUNDS = Part(extra={"ci_bound": 2})


_NAMES = ["ci", "ci_bound", "ci_prob", "critical_value"]


def without_band(data: xr.Dataset) -> xr.Dataset:
    if "ci" in data.data_vars or "ci_prob" in data.data_vars:
        data = data.drop_vars(_NAMES, errors="ignore")
    check_free([*data.dims, *data.variables], _NAMES)
    return data


def with_band(data: xr.Dataset, ci: xr.Variable, ci_prob: float, method: str) -> xr.Dataset:
    ci.attrs = {"long_name": "simultaneous confidence band", "method": method}
    level = xr.Variable((), float(ci_prob), {"long_name": "confidence level of the band"})
    return data.assign(ci=ci, ci_prob=level).assign_coords(ci_bound=["lower", "upper"])


def level_of_band(data: xr.Dataset) -> float | None:
    """Return the confidence level of the fit's band, if it has a whole one."""
    if "ci" not in data.data_vars or data["ci"].sizes.get("ci_bound") != 2:
        return None
    levels = pd.Series(np.ravel(data["ci_prob"])).dropna().unique()
    if len(levels) > 1:
        raise ValueError(f"This fit joins bands of levels {levels}. Call .gs.band() on it again.")
    return float(levels[0]) if len(levels) else None
