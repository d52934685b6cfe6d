"""A fit as a table in ArviZ's layout."""

import itertools
from typing import Any

import pandas as pd
import xarray as xr

from gsest_xr._labelled.calls.band import band
from gsest_xr._labelled.inputs.arguments import check_choice, check_free, check_probability
from gsest_xr._labelled.inputs.labels.indexes import row_labels
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.bands import level_of_band


def summary(data: xr.Dataset, ci_prob: float | None, fmt: str) -> pd.DataFrame | xr.Dataset:
    """Tabulate the estimate, its standard error and its band."""
    check_choice("fmt", fmt, ["wide", "long", "xarray"])
    fit = reading.read(data)
    fit.verify()
    data = fit.data
    present = level_of_band(data)
    level = check_probability((present or 0.95) if ci_prob is None else ci_prob)
    if level != present:
        made: dict[Any, Any] = data["ci"].attrs if present else {"method": "asymptotic"}
        data = band(data, level, **{k: made[k] for k in ("method", "draws", "seed") if k in made})

    pmf, name = data["pmf"], f"band{100 * level:g}"
    columns = {
        "mean": pmf.variable,
        "sd": ((pmf * (1 - pmf)).clip(0) / data["n"]).variable ** 0.5,
        f"{name}_lb": data["ci"].sel(ci_bound="lower").variable,
        f"{name}_ub": data["ci"].sel(ci_bound="upper").variable,
    }
    joined = xr.Variable.concat([c.transpose(*pmf.dims) for c in columns.values()], "summary")
    if fmt == "xarray":
        check_free([*pmf.dims, *pmf.coords], ["summary"])
        return xr.Dataset({"pmf": joined}, pmf.coords).assign_coords(summary=list(columns))

    labels = [[str(label) for label in row_labels(pmf, dim).tolist()] for dim in pmf.dims]
    rows = [f"pmf[{', '.join(cell)}]" for cell in itertools.product(*labels)]
    table = pd.DataFrame(joined.to_numpy().reshape(len(columns), -1).T, rows, list(columns))
    return table if fmt == "wide" else table.T
