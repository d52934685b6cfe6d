"""From a DataArray of counts to a fit."""

import numbers
import re
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation.fitting.estimate import Recipe, estimate
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._labelled.inputs.arguments import check_free
from gsest_xr._labelled.inputs.blocks import BY_CELL, BY_TABLE, Part
from gsest_xr._labelled.inputs.job import Job, prepare
from gsest_xr._labelled.inputs.labels.indexes import plain_coords
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.results import record

_LONG_NAMES = {
    "pmf": "estimated probability",
    "empirical": "observed frequency",
    "target": "probability under the target",
    "beta": "weight of the target",
    "n": "number of observations",
    "cv_score": "cross-validated score",
    "support": "whether the cell is possible",
    "measure": "size of the cell",
    record.CELLS: "checksum of the support and measure",
}
# By the CF conventions, readers mask, scale or reinterpret values that have these attributes.
_ABOUT_VALUES = re.compile(
    r"_.*|(valid|actual|flag)_.*|missing_value|scale_factor|add_offset|least_significant_digit"
    r"|dtype|calendar|coordinates"
)
_TIME_UNITS = re.compile(r"(day|hour|minute|(milli|micro|nano)?second)s?( since .*)?")


def fit(original: xr.DataArray, **options: Any) -> xr.Dataset:
    """Fit every table, and label the results."""
    job = prepare(original, **options)
    recipe, design, parts = job.recipe, job.design, _parts(job)
    given = {"support": job.support, "measure": job.measure}
    kept = {name: array.variable for name, array in given.items() if array is not None}
    needed = [*parts, *kept, *parts["beta"].extra, record.SETUP, record.SAMPLING]
    check_free([*job.counts.dims, *job.counts.coords], needed)

    found = job.map(partial(_results, job.layout, list(parts)), list(parts.values()))
    variables = dict(zip(parts, found, strict=True)) | kept
    for name, role in design.arrays.items():
        if role.lacks:
            variables[name] = variables[name].isel(dict.fromkeys(role.lacks, 0))
    names = _LONG_NAMES | {
        k: role.long_name for k, role in {**design.arrays, **design.seen.extras()}.items()
    }
    if design.stated:
        names["empirical"] = "unconstrained estimate"
    if design.independent.weighted:
        names["n"] = "total weight"
    for name, variable in variables.items():
        variable.attrs = {"long_name": names.get(name, "chosen direction")}
    variables["counts"].attrs.update(_descriptive(original.attrs, converted=job.n is not None))
    variables["cv_score"].attrs.update(loss=recipe.loss, cv=recipe.folds or "loo")
    if recipe.folds:
        variables["cv_score"].attrs["seed"] = record.storable(recipe.seed)
    if any(member.base for member in recipe.members):
        variables["cv_score"].attrs["spline_refits"] = "one Newton step from the full fit"
    if design.stated:
        variables["cv_score"].attrs["held_out"] = design.held_out

    result = xr.Dataset(variables, plain_coords(job.counts))
    if parts["beta"].extra:
        result = result.assign_coords(member=[member.name for member in recipe.members])
    return record.stamped(result, job.layout, job.targets, design)


def _parts(job: Job) -> dict[str, Part]:
    layout, design, members = job.layout, job.design, len(job.recipe.members)
    extra = {"member": members} if members > 1 else {}
    chosen = [record.direction_name(layout.names[axis]) for axis in layout.auto_axes]
    return {
        "pmf": BY_CELL,
        "empirical": BY_CELL,
        "target": Part(extra=extra),
        **{name: role.part for name, role in design.arrays.items()},
        "beta": Part(cells=False, extra=extra),
        "n": Part(cells=False, dtype=design.arrays["counts"].dtype),
        "cv_score": BY_TABLE,
        **{name: role.part for name, role in design.seen.extras().items()},
        **dict.fromkeys(chosen, Part(cells=False, dtype="U10")),
        record.CELLS: BY_TABLE,
    }


def _results(
    layout: Layout, names: list[str], sample: Sample, recipe: Recipe, arrays: dict[str, Any]
) -> list[Any]:
    found = estimate(sample, recipe)
    results = {
        "pmf": found.pmf,
        "empirical": sample.empirical,
        "target": found.targets,
        "beta": found.beta,
        "n": sample.n,
        "cv_score": found.score,
        record.CELLS: record.cells_checksum(layout, found.pmf, sample.measure),
        **sample.seen.extras(found.pmf),
        **{name: np.require(array, requirements="W") for name, array in arrays.items()},
    }
    for axis in recipe.auto_axes:
        ways = np.where(found.rising[:, axis], "increasing", "decreasing")
        results[record.direction_name(layout.names[axis])] = ways
    return [results[name] for name in names]


def _descriptive(attrs: dict[Any, Any], converted: bool) -> dict[Any, Any]:
    """Keep the attributes that a file can hold, and that still hold for the counts."""
    kept = {
        key: value
        for key, value in attrs.items()
        if isinstance(key, str) and not _ABOUT_VALUES.fullmatch(key)
        if isinstance(value, str | numbers.Real) and not isinstance(value, bool)
    }
    stale = ["units", "long_name", "standard_name"] if converted else []
    if _TIME_UNITS.fullmatch(str(kept.get("units"))):  # a reader would make durations of them
        stale.append("units")
    return {key: value for key, value in kept.items() if key not in stale}
