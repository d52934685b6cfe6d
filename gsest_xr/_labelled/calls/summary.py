"""A fit as a table in ArviZ's layout."""

import itertools
from typing import Any

import pandas as pd
import xarray as xr

from gsest_xr._labelled.calls.band import band
from gsest_xr._labelled.inputs.arguments import check_choice, check_free, check_probability
from gsest_xr._labelled.inputs.blocks import BY_CELL, Block
from gsest_xr._labelled.inputs.labels.indexes import row_labels
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.bands import Made, how_made
from gsest_xr._labelled.results.reading import Fit, Tables
from gsest_xr._types import Floats


def summary(data: xr.Dataset, ci_prob: float | None, fmt: str) -> pd.DataFrame | xr.Dataset:
    """Tabulate the estimate, its standard error and its band."""
    check_choice("fmt", fmt, ["wide", "long", "xarray"])
    fit = reading.read(data).computed()
    pmf = fit.data["pmf"]
    values, columns = _columns(fit, ci_prob)
    if fmt == "xarray":
        check_free([*pmf.dims, *pmf.coords], ["summary"])
        return xr.Dataset({"pmf": values}, pmf.coords).assign_coords(summary=columns)
    try:
        rows = _row_names(pmf)
    except MemoryError:
        raise MemoryError(
            f"There is no room for the names of {pmf.size:,} rows. Pass fmt='xarray'."
        ) from None
    table = pd.DataFrame(values.to_numpy().reshape(len(columns), -1).T, rows, columns, copy=False)
    return table if fmt == "wide" else table.T


def _columns(fit: Fit, ci_prob: float | None) -> tuple[xr.Variable, list[str]]:
    (error,) = fit.map(_standard_error, [BY_CELL])
    data, present = fit.data, how_made(fit.data)
    made = present or Made(0.95, "asymptotic")
    level = check_probability(made.ci_prob if ci_prob is None else ci_prob)
    if present is None or level != present.ci_prob:
        attrs = data["ci"].attrs if present else {}
        options: Any = {name: int(attrs[name]) for name in ("draws", "seed") if name in attrs}
        data = band(data, level, made.method, **options)

    name, dims = f"band{100 * level:g}", data["pmf"].dims
    columns = {
        "mean": data["pmf"].variable,
        "sd": error,
        f"{name}_lb": data["ci"].sel(ci_bound="lower").variable,
        f"{name}_ub": data["ci"].sel(ci_bound="upper").variable,
    }
    joined = xr.Variable.concat([column.transpose(*dims) for column in columns.values()], "summary")
    return joined, list(columns)


def _standard_error(block: Block, tables: Tables) -> list[Floats]:
    return [tables.sample.standard_error(tables.pmf)]


def _row_names(pmf: xr.DataArray) -> "pd.Index[str]":
    """Write the last dimension's labels as they are needed, since it may be very long."""
    *first, last = (row_labels(pmf, dim) for dim in pmf.dims)
    starts = ("".join(f"{label}, " for label in cell) for cell in itertools.product(*first))
    return pd.Index([f"pmf[{start}{label}]" for start in starts for label in last])
