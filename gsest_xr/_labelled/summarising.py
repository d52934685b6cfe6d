"""A fit as a table in ArviZ's layout."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._labelled import banding, fitted
from gsest_xr._labelled.labels import Index, as_text
from gsest_xr._labelled.messages import check_choice, check_free, check_probability


def row_labels(array: xr.DataArray, dim: Any) -> Index:
    """Return labels that both lines of ArviZ print as they are: whole numbers, floats or text."""
    index = array.get_index(dim)
    return index if index.dtype.kind in "iu" or index.dtype == float else as_text(index)


def level_of_band(data: xr.Dataset) -> float | None:
    """Return the confidence level of the fit's band, if it has a whole one."""
    if "ci" not in data.data_vars or data["ci"].sizes.get("ci_bound") != 2:
        return None
    levels = pd.Series(np.ravel(data["ci_prob"])).dropna().unique()
    if len(levels) > 1:
        raise ValueError(f"This fit joins bands of levels {levels}. Call .gs.band() on it again.")
    return float(levels[0]) if len(levels) else None


def summary(data: xr.Dataset, ci_prob: float | None, fmt: str) -> pd.DataFrame | xr.Dataset:
    """Tabulate the estimate, its standard error and its band."""
    check_choice("fmt", fmt, ["wide", "long", "xarray"])
    fit = fitted.read(data)
    fit.check_whole()
    data = fit.data
    present = level_of_band(data)
    level = check_probability((present or 0.95) if ci_prob is None else ci_prob)
    if level != present:
        made: dict[Any, Any] = data["ci"].attrs if present else {"method": "asymptotic"}
        data = banding.band(
            data, level, **{k: made[k] for k in ("method", "draws", "seed") if k in made}
        )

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
