"""The mean, standard deviation and quantiles along one support dimension."""

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gsest_xr._estimation.inference import margins
from gsest_xr._estimation.inference.margins import Ruler
from gsest_xr._labelled.inputs.arguments import (
    check_free,
    check_known,
    check_probability,
    check_seed,
)
from gsest_xr._labelled.inputs.blocks import Block, Part
from gsest_xr._labelled.inputs.labels import spelling
from gsest_xr._labelled.inputs.patience import announce
from gsest_xr._labelled.messages import listing
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.answers import NAMES, Unit, answer
from gsest_xr._labelled.results.reading import Fit, Tables
from gsest_xr._types import Floats


@dataclass(frozen=True)
class _Description:
    """What to compute, and how to write it: in a `unit`, or as one of the `labels`."""

    ruler: Ruler
    unit: Unit
    labels: NDArray[Any] | None
    levels: Floats
    prob: float
    seed: int

    @property
    def moments(self) -> list[str]:
        """Text has no mean, and an array of dates cannot hold a standard deviation."""
        return [] if self.labels is not None else ["mean", "sd"][: 2 - (self.dtype.kind == "M")]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.unit.dtype if self.labels is None else self.labels.dtype

    def __call__(self, block: Block, tables: Tables) -> list[NDArray[Any]]:
        if self.labels is not None:  # their sequence is the record's
            tables.check_order()
        rows, seconds = tables.sample.counted, margins.seconds(tables.sample, self.ruler, self.prob)
        announce(seconds, "The intervals of one table", "Use wider bins, or a lower ci_prob.")
        found = np.full((len(rows), 4, 2 + len(self.levels)), np.nan)
        if rows.any():
            table = tables.pmf[rows], tables.sample.take(rows), block.layout.order
            found[rows] = margins.describe(*table, self.ruler, self.levels, self.prob, self.seed)
        found = np.concatenate([found[..., : len(self.moments)], found[..., 2:]], axis=2)
        if self.labels is None:
            values = self.unit.from_floats(found)
        else:
            values = np.append(self.labels, "")[np.where(np.isfinite(found), found, -1).astype(int)]
        return [values[:, 0], values[:, 1], values[:, 2:].swapaxes(1, 2)]


def describe(
    data: xr.Dataset, dim: Hashable | None, quantiles: Any, ci_prob: float, seed: Any
) -> xr.Dataset:
    """Return `estimate`, `empirical` and `ci` over the dimension ``statistic``."""
    levels, prob, seed = _levels(quantiles), check_probability(ci_prob), check_seed(seed)
    fit = reading.read(data)
    check_free([*fit.design.dims, *fit.template.dims, *fit.template.coords], [*NAMES, "statistic"])
    dim = _margin_name(fit, dim)
    task = _Description(*_ruler(fit, dim), levels, prob, seed)
    names = [*task.moments, *(f"{100 * level:.10g}%" for level in levels)]
    if not names:
        raise ValueError(f"The labels of {dim!r} have no mean, so quantiles cannot be empty.")

    part = Part(False, {"statistic": len(names)}, task.dtype)
    found = fit.map(task, [part, part, part._replace(extra={**part.extra, "ci_bound": 2})])
    result = answer(found, fit.template.coords, prob).assign_coords(statistic=names)
    if "units" in fit.data[dim].attrs and task.dtype.kind == "f":
        for name in ("estimate", "empirical", "ci"):
            result[name].attrs["units"] = fit.data[dim].attrs["units"]
    return result


def _levels(quantiles: Any) -> Floats:
    levels = list(quantiles) if np.iterable(quantiles) else [quantiles]
    valid = all(isinstance(level, numbers.Real) and 0 < float(level) < 1 for level in levels)
    if not valid or len(set(levels)) < len(levels):
        raise ValueError(
            f"quantiles must be distinct and lie between 0 and 1, not {listing(levels)}."
        )
    return np.array(levels, float)


def _margin_name(fit: Fit, dim: Hashable | None) -> Hashable:
    names = fit.layout.names
    if dim is None and len(names) > 1:
        raise ValueError(f"The support is {listing(names)}. Name the margin to describe with dim=.")
    dim = names[0] if dim is None else dim
    check_known("dim", [dim], names, "support dimensions")
    return dim


def _ruler(fit: Fit, name: Hashable) -> tuple[Ruler, Unit, NDArray[Any] | None]:
    """Place numbers, times and bins by their values, and other labels by their sequence."""
    axis, data = fit.layout.names.index(name), fit.data
    places, first = fit.layout.labelled_places(name)
    labels, factor = data[name].to_numpy()[first], fit.layout.order.factors[axis]
    left = right = labels
    if f"{name}_left" in data.coords:
        left, right = (data[f"{name}_{end}"].to_numpy()[first] for end in ("left", "right"))
    elif labels.dtype.kind in "OU" and all(ends := [spelling.interval(at) for at in labels]):
        left, right = np.array(ends).T
    if not factor.is_chain:
        raise ValueError(
            f"The cells of {name!r} do not lie in a line, so they have no mean or quantiles. "
            "Use .gs.derive() for other functions of the distribution."
        )
    if left.dtype.kind not in "iufbmM":
        steps = np.arange(len(places), dtype=float)
        return Ruler(axis, places, steps, steps), Unit.of(steps), labels.astype(str)
    unit, rising = Unit.of(left), np.argsort(left, kind="stable")
    return (
        Ruler(axis, places[rising], *map(unit.to_floats, (left[rising], right[rising]))),
        unit,
        None,
    )
