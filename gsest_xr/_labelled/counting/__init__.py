"""Count rows of observations into a labelled table."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._labelled.counting import doubts, rows
from gsest_xr._labelled.counting.bins import from_bins, from_quantiles
from gsest_xr._labelled.counting.cells import Cells, from_grid, from_levels, from_values
from gsest_xr._labelled.inputs.arguments import check_known
from gsest_xr._labelled.inputs.limits import check_size
from gsest_xr._labelled.messages import listing, show, warn

_READERS = {
    "bins": from_bins,
    "quantiles": from_quantiles,
    "levels": from_levels,
    "grid": from_grid,
}


def count(
    data: Any,
    columns: Hashable | Sequence[Hashable],
    *,
    bins: Any = None,
    quantiles: Any = None,
    levels: Any = None,
    weights: Hashable | None = None,
) -> xr.DataArray:
    """Count observations in a table with one dimension for each column.

    Integers and durations get their full range, with zeros, and dates theirs in the step that
    they share; categoricals get their levels, booleans both values, and text the values seen.
    Continuous values need `bins` or `quantiles`, unless they label a dimension of a Dataset, as
    latitudes do. Each of `bins`, `quantiles` and `levels` applies to all columns or, as a
    mapping, to those named.

    Parameters
    ----------
    data : DataFrame of pandas, Dask or polars, pyarrow.Table or xarray.Dataset
        One row, or element, for each observation. Dask input is read now, a partition at a
        time and in several passes; the result is in memory.
    columns : str or list of str
        The columns or variables to count by.
    bins : int, list of edges, pandas.IntervalIndex or mapping, optional
        A number of equal bins, or their edges. A bin holds its right edge, and the first bin
        its left edge too. Labels round the edges to a thousandth or finer; counting does not.
    quantiles : int, list of float or mapping, optional
        A number of bins with equal shares of the complete rows, or the edges' probabilities.
    levels : list or mapping, optional
        The labels to count, in order.
    weights : str, optional
        The column that says what each row stands for: a count in a long table, or a sampling
        weight, whose totals need ``fit(sampling=...)``.

    Returns
    -------
    xarray.DataArray
        Integer counts, or float totals if any weight is fractional. The attributes ``missing``
        and ``out_of_range`` give the number of observations left out; under fractional weights
        each row is one.

    Warns
    -----
    GsestWarning
        If observations are left out or edges are tied, or if the rows seem to hold codes, totals,
        unused counts or survey weights.

    Examples
    --------
    >>> import pandas as pd
    >>> import gsest_xr as gs
    >>> cases = pd.DataFrame({"delay": [0, 0, 1, 3], "age": [8.5, 31.0, 64.2, 40.1]})
    >>> gs.count(cases, "delay").values
    array([2, 1, 0, 1])
    >>> gs.count(cases, ["age", "delay"], bins={"age": [0, 18, 100]}).values
    array([[1, 0, 0, 0],
           [1, 1, 0, 1]])
    """
    listed = isinstance(columns, list | tuple | pd.Index | np.ndarray)
    names: list[Hashable] = list(columns) if listed else [columns]  # type: ignore[arg-type]
    source = rows.read(data, names, weights)
    options = {"bins": bins, "quantiles": quantiles, "levels": levels}
    chosen = {name: _option_for(name, names, options) for name in names}
    chosen |= {n: ("grid", data[n]) for n in names if not chosen[n][0] and _is_grid(data, n)}
    by_name = {
        name: _READERS[option](source, name, value) if option else from_values(source, name)
        for name, (option, value) in chosen.items()
    }
    table, left_out, row_count = _tabulate(source, by_name)
    result = xr.DataArray(
        table,
        {str(name): found.labels.rename(str(name)) for name, found in by_name.items()},
        [str(name) for name in names],
        "counts",
        {"long_name": "count", **left_out},
    )
    if isinstance(data, xr.Dataset):
        for name in names:
            result[str(name)].attrs.update(data[name].attrs)
    given = {name: option for name, (option, _) in chosen.items()}
    doubts.raise_doubts(result, data, given, weights, row_count)
    return result


def _is_grid(data: Any, name: Hashable) -> bool:
    """Say whether `name` is a Dataset's dimension with fractions as labels, as latitude is."""
    if not (isinstance(data, xr.Dataset) and name in data.dims and data[name].dtype.kind == "f"):
        return False
    return bool(np.isfinite(data[name]).all() and (data[name] % 1).any())


def _option_for(name: Hashable, names: list[Hashable], options: dict[str, Any]) -> tuple[Any, Any]:
    """An option that names the column goes before one for all columns."""
    named, general = [], []
    for option, value in options.items():
        if isinstance(value, Mapping):
            check_known(option, value, names, "columns")
            named += [(option, value[name])] if name in value else []
        elif value is not None:
            general.append((option, value))
    found = named or general
    if len(found) > 1:
        raise ValueError(
            f"{name!r} is given both {found[0][0]}= and {found[1][0]}=. "
            "Give each column one of them, using mappings from column names."
        )
    return found[0] if found else (None, None)


def _tabulate(source: rows.Rows, by_name: dict[Hashable, Cells]) -> tuple[Any, dict[str, int], int]:
    """Return the table, the observations left out for each reason, and the number of rows."""
    shape = [len(found.labels) for found in by_name.values()]
    ranges = ", ".join(
        f"{name!r} from {show(found.labels[0])} to {show(found.labels[-1])}"
        for name, found in by_name.items()
        if len(found.labels)
    )
    check_size(
        math.prod(shape),
        f"With {ranges}, the table has too many cells",
        "Drop mistyped values, or choose the cells with levels= or bins=.",
    )
    if not all(shape):
        raise ValueError(f"No row has a value for each of {listing(by_name)}: nothing to count.")

    fractional = source.fractional

    def lost(flags: Any, weight: Any) -> list[Any]:
        observations = weight > 0 if fractional else weight
        return [observations[flagged].sum() for flagged in [*flags, flags.any(axis=0)]]

    def tally(part: rows.Partition) -> tuple[Any, ...]:
        places = np.array([found.find(part.columns[name]) for name, found in by_name.items()])
        kept = (places >= 0).all(axis=0)
        which, occupied = pd.factorize(np.ravel_multi_index(tuple(places[:, kept]), shape))
        faults = [lost(part.missing, part.missing_weight), lost(places < 0, part.weight)]
        totals = np.bincount(which, part.weight[kept], len(occupied))
        return occupied, totals, np.array(faults), len(part.weight) + len(part.missing_weight)

    table = np.zeros(math.prod(shape), float if fractional else np.int64)
    faults, row_count = np.zeros((2, len(shape) + 1), np.int64), 0
    for occupied, totals, more, length in source.map(tally):
        table[occupied] += totals.astype(table.dtype)
        faults += more.astype(np.int64)
        row_count += length
    if faults[1].any() and not table.any():
        raise ValueError(
            f"No row falls in any cell, with {ranges}. Give levels= or bins= in the column's own "
            "type and range."
        )
    _report(faults, list(by_name), row_count if fractional else table.sum() + faults[:, -1].sum())
    left_out = {"missing": int(faults[0, -1]), "out_of_range": int(faults[1, -1])}
    return table.reshape(shape), left_out, row_count


def _report(faults: Any, names: list[Hashable], total: int) -> None:
    """`faults` has a row for each reason: the number in each column, then in any."""
    reasons = [
        f"{number:,} {reason} {name!r}"
        for reason, row in zip(
            ["with a missing", "out of range for the cells of"], faults, strict=True
        )
        for name, number in zip(names, row[:-1], strict=True)
        if number
    ]
    if reasons:
        warn(
            f"{faults[:, -1].sum():,} of {total:,} observations are left out: "
            f"{'; '.join(reasons)}. Drop those rows first to accept that, or widen levels= or "
            "bins=, whose outer edges may be infinite."
        )
