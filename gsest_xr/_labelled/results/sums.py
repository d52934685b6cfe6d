"""What ``cdf`` returns: sums along an order, with the record of that order."""

from typing import Any

import xarray as xr

from gsest_xr._labelled.results import record

_MEANINGS = {"lower": "cumulative probability", "upper": "probability of the cell and all after it"}


def labelled(
    estimate: xr.Variable, empirical: xr.Variable, tail: str, fit: xr.Dataset, coords: Any
) -> xr.Dataset:
    estimate.attrs = {"long_name": f"estimated {_MEANINGS[tail]}", "tail": tail}
    empirical.attrs = {"long_name": f"unconstrained {_MEANINGS[tail]}"}
    variables = {"cdf": estimate, "empirical": empirical, record.SETUP: fit[record.SETUP].variable}
    return xr.Dataset(variables, coords, {record.VERSION: record.FORMAT_VERSION})


def holds_sums(data: xr.Dataset) -> bool:
    """Say whether `data` came from ``cdf``, and is not a fit to which somebody added one."""
    return "cdf" in data.data_vars and "pmf" not in data.data_vars
