"""Count rows of observations into a labelled table."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._labelled.counting import cells, rows
from gsest_xr._labelled.counting.cells import Cells
from gsest_xr._labelled.inputs.arguments import check_known
from gsest_xr._labelled.inputs.limits import check_size
from gsest_xr._labelled.messages import listing, show, warn
from gsest_xr._types import Floats

_READERS = {"bins": cells.from_bins, "quantiles": cells.from_quantiles, "levels": cells.from_levels}
_COUNT_COLUMNS = ("count", "counts", "freq", "frequency", "size", "n")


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
    they share; categoricals get their levels, and text the values seen. Continuous values need
    `bins` or `quantiles`. Each of `bins`, `quantiles` and `levels` applies to all columns or,
    as a mapping, to those named.

    Parameters
    ----------
    data : pandas.DataFrame, dask.dataframe.DataFrame or xarray.Dataset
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
        In a long table, the column that says how many observations each row stands for.

    Returns
    -------
    xarray.DataArray
        Integer counts. The attributes ``missing`` and ``out_of_range`` give the number of
        observations left out.

    Warns
    -----
    GsestWarning
        If observations are left out, edges are tied, or a few values stretch a range.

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
    unused = [n for n in rows.names_in(data) if str(n).lower() in _COUNT_COLUMNS and n not in names]
    if unused and weights is None:
        warn(
            f"Each row is counted once, although there is a column {unused[0]!r}. Pass "
            f"weights={unused[0]!r} if it holds counts, or else leave that column out of data."
        )

    options = {"bins": bins, "quantiles": quantiles, "levels": levels}
    chosen = {name: _option_for(name, names, options) for name in names}
    by_name = {
        name: _READERS[option](source, name, value) if option else cells.from_values(source, name)
        for name, (option, value) in chosen.items()
    }
    table, left_out = _tabulate(source, by_name)
    result = xr.DataArray(
        table,
        {str(name): found.labels.rename(str(name)) for name, found in by_name.items()},
        [str(name) for name in names],
        "counts",
        {"long_name": "count", **left_out},
    )
    for name in names:
        if isinstance(data, xr.Dataset):
            result[str(name)].attrs.update(data[name].attrs)
        if chosen[name][0] is None:
            _check_stretch(result, str(name))
    return result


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


def _tabulate(source: rows.Rows, by_name: dict[Hashable, Cells]) -> tuple[Any, dict[str, int]]:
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

    def tally(frame: pd.DataFrame, weight: Floats) -> tuple[Any, ...]:
        missing = frame[list(by_name)].isna().to_numpy().T
        places = np.array([found.find(frame[name]) for name, found in by_name.items()])
        outside = (places < 0) & ~missing.any(axis=0)
        kept = (places >= 0).all(axis=0)
        which, occupied = pd.factorize(np.ravel_multi_index(tuple(places[:, kept]), shape))
        faults = [[*(flags @ weight), flags.any(axis=0) @ weight] for flags in (missing, outside)]
        return occupied, np.bincount(which, weight[kept], len(occupied)), np.array(faults)

    table, faults = np.zeros(math.prod(shape), np.int64), np.zeros((2, len(shape) + 1), np.int64)
    for occupied, counts, more in source.map(tally):
        table[occupied] += counts.astype(np.int64)
        faults += more.astype(np.int64)
    if faults[1].any() and not table.any():
        raise ValueError(
            f"No row falls in any cell, with {ranges}. Give levels= or bins= in the column's own "
            "type and range."
        )
    _report(faults, list(by_name), int(table.sum()))
    return table.reshape(shape), {"missing": int(faults[0, -1]), "out_of_range": int(faults[1, -1])}


def _report(faults: Any, names: list[Hashable], counted: int) -> None:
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
        left_out = faults[:, -1].sum()
        warn(
            f"{left_out:,} of {left_out + counted:,} observations are left out: "
            f"{'; '.join(reasons)}. Drop those rows first to accept that, or widen levels= or "
            "bins=, whose outer edges may be infinite."
        )


def _check_stretch(counts: xr.DataArray, name: Hashable) -> None:
    labels = counts.get_index(name)
    if len(labels) < 1000 or labels.dtype.kind not in "imM":
        return
    margin = counts.sum([dim for dim in counts.dims if dim != name]).to_numpy()
    stray = max(1, margin.sum() // 100)
    low, high = np.searchsorted(margin.cumsum(), [stray + 1, margin.sum() - stray])
    if 0 <= high - low < len(labels) / 20:
        warn(
            f"A few outliers stretch {name!r} over {len(labels):,} cells, from {show(labels[0])} "
            f"to {show(labels[-1])}; the bulk lies between {show(labels[low])} and "
            f"{show(labels[high])}. Drop them if they are errors, or state the range with levels=."
        )
