"""What a fit records of its order and targets, and how later calls read that back.

The record is JSON in an attribute of the variable ``gs_setup``. That variable's value is the
record's checksum: ``concat`` keeps only the first fit's attributes but every fit's values, so
a record that no longer belongs to its tables is noticed.
"""

import json
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._labelled.inputs.labels.indexes import Index, as_index, as_text, locate
from gsest_xr._labelled.inputs.layout import Axis, Layout, unless_trivial
from gsest_xr._labelled.inputs.targets import Source, Targets
from gsest_xr._solvers.order import Factor
from gsest_xr._types import Ints

FORMAT_VERSION = 1
VERSION = "gsest_xr_format_version"
SETUP = "gs_setup"


def direction_name(name: Hashable) -> str:
    return f"direction_{name}".replace("/", "_")  # a slash would start a group in a file


def stamped(fit: xr.Dataset, layout: Layout, targets: Targets) -> xr.Dataset:
    """Add the record and the format version to `fit`."""
    record = {
        "axes": [_describe(fit, axis) for axis in layout.axes],
        "members": [[m.name, source] for m, source in zip(*targets, strict=True)],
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


def restored(data: xr.Dataset) -> tuple[Layout, list[tuple[str, Source]]]:
    """Return the layout of `data` under its present labels, and its members."""
    if "record" not in data[SETUP].attrs:
        raise ValueError("This fit has lost its attributes. Fit again, and use keep_attrs=True.")
    record = json.loads(data[SETUP].attrs["record"])
    layout = Layout(tuple(_restore(data, axis) for axis in record["axes"]))
    return layout, [(name, source) for name, source in record["members"]]


def check_version(data: xr.Dataset) -> None:
    version = data.attrs.get(VERSION)
    if version is not None and version > FORMAT_VERSION:
        raise ValueError(
            f"This fit has format version {version}, but this release of gsest_xr reads versions "
            f"up to {FORMAT_VERSION}. Upgrade gsest_xr to open it."
        )


def check_own(data: xr.Dataset) -> None:
    """Make sure that the order and targets on record are those of every table."""
    setup = data[SETUP]
    if (setup.notnull() & (setup != _checksum(setup.attrs["record"]))).any():
        raise ValueError(
            "This fit was joined from fits with different orders, directions or targets, and "
            "holds the record of the first alone. Call this method on each before joining."
        )


def not_whole(what: str) -> ValueError:
    return ValueError(
        f"{what}, so it is no longer a distribution on the cells that were fitted. Call this "
        "method on the whole fit and select afterwards, or fit the selected counts."
    )


def _restore(data: xr.Dataset, saved: dict[str, Any]) -> Axis:
    known = {str(name): name for name in (*data["pmf"].dims, *data.coords)}
    dim = known.get(saved["dim"])
    problem = not_whole(f"The fit was cut, renamed or relabelled along {saved['dim']!r}")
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
