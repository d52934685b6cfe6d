"""What a fit records of its order and targets, and how later calls read that back.

The record is JSON in an attribute of the variable ``gs_setup``. That variable's value is the
record's checksum: ``concat`` keeps only the first fit's attributes but every fit's values, so
a record that no longer belongs to its tables is noticed.
"""

import json
import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation.direction import oriented
from gsest_xr._labelled.labels import Index, as_index, as_text, locate
from gsest_xr._labelled.layout import Axis, Layout, unless_trivial
from gsest_xr._labelled.stacking import Source, Stack
from gsest_xr._labelled.tables import BY_CELL, BY_TABLE, Block, Part, map_tables
from gsest_xr._labelled.values import cell_weights
from gsest_xr._solvers.order import Factor, Order
from gsest_xr._types import Floats, Ints

FORMAT_VERSION = 1
VERSION = "gsest_xr_format_version"
SETUP = "gs_setup"
_CUT = "it is no longer a distribution"
_KEEP_WHOLE = "Call this method on the whole fit and select afterwards, or fit the selected counts."


def direction_name(name: Hashable) -> str:
    return f"direction_{name}".replace("/", "_")  # a slash would start a group in a file


def stamped(fit: xr.Dataset, layout: Layout, stack: Stack) -> xr.Dataset:
    """Add the record and the format version to `fit`."""
    record = {
        "axes": [_describe(fit, axis) for axis in layout.axes],
        "members": [[m.name, source] for m, source in zip(*stack, strict=True)],
    }
    text = json.dumps(record, separators=(",", ":"))
    attrs = {"long_name": "checksum of the order and targets", "record": text}
    fit[SETUP] = xr.Variable((), _checksum(text), attrs)
    fit.attrs[VERSION] = FORMAT_VERSION
    return fit


def _checksum(text: str) -> np.int32:
    return np.int32(zlib.crc32(text.encode()) >> 1)


def _describe(fit: xr.Dataset, axis: Axis) -> dict[str, Any]:
    shape = [factor.size for factor in axis.factors]
    factors = []
    for position, (name, factor) in enumerate(zip(axis.names, axis.factors, strict=True)):
        labels, keys, places = _labels(fit, name), None, None
        if not (axis.cell is None and len(shape) == 1 and _sorts_itself(labels)):
            cell = np.arange(axis.size) if axis.cell is None else axis.cell
            used, first = np.unique(np.unravel_index(cell, shape)[position], return_index=True)
            keys = _keys(labels.take(first)).tolist()
            places = None if len(used) == factor.size else used.tolist()
        factors.append(
            {
                "name": str(name),
                "size": factor.size,
                "direction": axis.directions[position],
                "labels": keys,
                "places": places,
                "edges": None if factor.links is None else factor.links.tolist(),
            }
        )
    return {"dim": str(axis.dim), "length": fit.sizes[axis.dim], "factors": factors}


def _labels(fit: xr.Dataset, name: Hashable) -> Index:
    if name in fit.dims:
        return fit.get_index(name).to_flat_index()
    return as_index(fit[name].to_numpy())


def _sorts_itself(labels: Index) -> bool:
    return labels.dtype.kind in "iufbmM" and labels.is_monotonic_increasing


def _keys(labels: Index) -> Index:
    return labels if labels.dtype.kind in "iu" else as_text(labels)


@dataclass(frozen=True)
class Fit:
    """A Dataset that has been checked to be a whole fit, with its record."""

    data: xr.Dataset
    layout: Layout
    members: list[tuple[str, Source]]

    @property
    def member_dim(self) -> dict[Hashable, int]:
        return {"member": len(self.members)} if len(self.members) > 1 else {}

    def check_record(self) -> None:
        """Make sure that the order and targets on record are those of every table."""
        setup = self.data[SETUP]
        if (setup.notnull() & (setup != _checksum(setup.attrs["record"]))).any():
            raise ValueError(
                "This fit was joined from fits with different orders, directions or targets, and "
                "holds the record of the first alone. Call this method on each before joining."
            )

    def check_whole(self) -> None:
        """Run the checks of `map` now, for calls that load the fit anyway."""
        self.map(lambda block, tables: [block.numbers], [BY_TABLE])[0].load()

    def map(
        self, function: Any, outputs: list[Part], like: xr.DataArray | None = None, **more: Any
    ) -> list[xr.Variable]:
        """Call ``function(block, tables, **more)`` on blocks of checked tables."""
        data, layout = self.data, self.layout
        inputs: dict[str, Any] = {name: (data[name], BY_CELL) for name in ("pmf", "counts")}
        inputs["n"] = data["n"], BY_TABLE
        for name in ("support", "measure"):  # concat leaves NaN for a fit that had none
            inputs[name] = data[name].fillna(1) if name in data.data_vars else None, BY_CELL
        chosen = {direction_name(layout.names[axis]): axis for axis in layout.auto_axes}
        inputs |= {name: (data[name] == "increasing", BY_TABLE) for name in chosen}

        def checked(block: Block, pmf: Any, counts: Any, n: Any, **rest: Any) -> Any:
            masked = np.isnan(n)  # as where() and an outer join leave whole tables
            counts, n = np.where(masked[:, None], 0.0, counts), np.where(masked, 0, n)
            whole = (counts.sum(axis=1) == n) & ((n == 0) | (np.abs(pmf.sum(axis=1) - 1) < 1e-6))
            if not whole.all():
                raise ValueError(
                    f"Cells of the fit were masked or changed{block.tables(~whole)}, so {_CUT}. "
                    f"{_KEEP_WHOLE} Fits to be joined need the same labels."
                )
            weight = cell_weights(block, rest.pop("support"), rest.pop("measure"), "measure")
            rising = np.tile(np.array(layout.directions) == "increasing", (len(n), 1))
            for name, axis in chosen.items():
                rising[:, axis] = rest.pop(name)
            return function(
                block, Tables(pmf.astype(float), counts, weight, layout.order, rising), **rest
            )

        return map_tables(
            checked, layout, data["pmf"] if like is None else like, inputs | more, outputs
        )


@dataclass(frozen=True)
class Tables:
    """A block of fitted tables, as rows of cells."""

    pmf: Floats
    counts: Floats
    weight: Floats
    stated_order: Order
    rising: Any

    def order(self, row: int) -> Order:
        order = oriented(self.stated_order, self.rising[row])
        return self.stated_order if order.directions == self.stated_order.directions else order


def read(data: xr.Dataset) -> Fit:
    """Check that `data` is a whole fit of a known format, and rebuild its layout."""
    version = data.attrs.get(VERSION)
    if version is not None and version > FORMAT_VERSION:
        raise ValueError(
            f"This fit has format version {version}, but this release of gsest_xr reads versions "
            f"up to {FORMAT_VERSION}. Upgrade gsest_xr to open it."
        )
    _check_present(data, ["pmf", "empirical", "target", "counts", "beta", "n", SETUP])
    if "record" not in data[SETUP].attrs:
        raise ValueError("This fit has lost its attributes. Fit again, and use keep_attrs=True.")
    record = json.loads(data[SETUP].attrs["record"])
    layout = Layout(tuple(_restore(data, axis) for axis in record["axes"]))
    if set(layout.dims) & set(data["n"].dims):
        raise ValueError(f"The fit was masked along its support, so {_CUT}. {_KEEP_WHOLE}")
    chosen = [direction_name(layout.names[axis]) for axis in layout.auto_axes]
    _check_present(data, chosen + ["ci_prob"] * ("ci" in data.data_vars))
    for axis in layout.axes:
        if axis.dim not in axis.names and axis.dim not in data.indexes:  # unstacked to be saved
            levels: Any = list(axis.names)
            data = data.set_index({axis.dim: levels})
    return Fit(data, layout, [(name, source) for name, source in record["members"]])


def _check_present(data: xr.Dataset, needed: list[str]) -> None:
    if lacking := [name for name in needed if name not in data.variables]:
        raise ValueError(
            f"This Dataset is not a whole fit: it lacks {lacking}. Make one from a DataArray of "
            "counts, as in ds['counts'].gs.fit(), and keep all its variables."
        )


def _restore(data: xr.Dataset, saved: dict[str, Any]) -> Axis:
    known = {str(name): name for name in (*data["pmf"].dims, *data.coords)}
    dim = known.get(saved["dim"])
    problem = ValueError(
        f"The fit was cut, renamed or relabelled along its support dimension {saved['dim']!r}, "
        f"so {_CUT} on the cells that were fitted. {_KEEP_WHOLE}"
    )
    parts = saved["factors"]
    if data["pmf"].sizes.get(dim) != saved["length"] or any(p["name"] not in known for p in parts):
        raise problem
    names = tuple(known[part["name"]] for part in parts)
    places = [_places(_labels(data, name), part) for name, part in zip(names, parts, strict=True)]
    if min(place.min() for place in places) < 0:
        raise problem
    factors = tuple(
        Factor(p["size"], None if p["edges"] is None else np.array(p["edges"], np.int32))
        for p in parts
    )
    shape = [factor.size for factor in factors]
    cell = np.asarray(np.ravel_multi_index(places, shape))
    if np.bincount(cell).max() > 1:
        raise problem
    directions = tuple(part["direction"] for part in parts)
    return Axis(dim, names, factors, directions, unless_trivial(cell, int(np.prod(shape))))


def _places(labels: Index, saved: dict[str, Any]) -> Ints:
    if saved["labels"] is None:
        if labels.dtype.kind not in "iufbmM":  # renamed for display; the sequence is all there is
            return np.arange(len(labels))
        return np.asarray(labels.factorize(sort=True)[0], np.int64)
    found = locate(_keys(labels), as_index(saved["labels"]))
    return (
        found
        if saved["places"] is None
        else np.where(found < 0, -1, np.take(saved["places"], found))
    )
