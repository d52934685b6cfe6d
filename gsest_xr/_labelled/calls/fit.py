"""From a DataArray of counts to a fit."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation.estimate import Recipe, estimate
from gsest_xr._estimation.losses import LOSSES
from gsest_xr._labelled.inputs import values
from gsest_xr._labelled.inputs.alignment import aligned, like_input, numeric, widths, with_labels
from gsest_xr._labelled.inputs.arguments import check_choice, check_free, check_integer, check_seed
from gsest_xr._labelled.inputs.blocks import BY_CELL, BY_TABLE, Block, Part, map_tables
from gsest_xr._labelled.inputs.doubts import raise_doubts
from gsest_xr._labelled.inputs.labels.indexes import plain_coords
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.inputs.limits import check_size
from gsest_xr._labelled.inputs.order import read_layout
from gsest_xr._labelled.inputs.targets import Targets, read_targets
from gsest_xr._labelled.messages import show
from gsest_xr._labelled.results import record
from gsest_xr._types import Floats

_LONG_NAMES = {
    "pmf": "estimated probability",
    "empirical": "observed frequency",
    "target": "probability under the target",
    "counts": "count",
    "beta": "weight of the target",
    "n": "number of observations",
    "cv_score": "cross-validated score",
    "support": "whether the cell is possible",
    "measure": "size of the cell",
}


@dataclass(frozen=True)
class Job:
    """Counts on their final labels, with every argument read and aligned to them."""

    counts: xr.DataArray
    layout: Layout
    targets: Targets
    recipe: Recipe
    support: xr.DataArray | None
    measure: xr.DataArray | None
    n: xr.DataArray | None

    def map(self, function: Any, outputs: list[Part]) -> list[xr.Variable]:
        """Call ``function(counts, measure, recipe)`` on blocks of checked tables."""
        recipe = self.recipe

        def checked(block: Block, counts: Any, support: Any, measure: Any, n: Any) -> Any:
            measure = values.cell_measure(block, support, measure, "measure")
            counts = values.whole_counts(block, counts, measure, n)
            raise_doubts(block, counts, measure, recipe)
            return function(counts, measure, recipe)

        inputs = {
            "counts": (self.counts, BY_CELL),
            "support": (self.support, BY_CELL),
            "measure": (self.measure, BY_CELL),
            "n": (self.n, BY_TABLE),
        }
        return map_tables(checked, self.layout, self.counts, inputs, outputs)


def prepare(
    original: xr.DataArray,
    order: Any = "product",
    *,
    dim: Any = None,
    direction: Any = "decreasing",
    loss: str = "l2",
    target: Any = "isotonic",
    beta: Any = None,
    cv: Any = "loo",
    seed: Any = None,
    support: Any = None,
    measure: Any = None,
    gaps: str | None = None,
    n: Any = None,
) -> Job:
    """Read the arguments of ``fit``, without looking at the counts."""
    check_choice("loss", loss, LOSSES)
    if gaps is not None:
        check_choice("gaps", gaps, ["fill", "keep"])
    folds = (
        None if isinstance(cv, str) and cv == "loo" else check_integer("cv, unless 'loo',", cv, 2)
    )
    original = numeric(original, "counts")
    layout, labels = read_layout(original, order, dim, direction, gaps, complete=True)
    counts = with_labels(original, labels)

    if isinstance(beta, str) and beta == "minimax":
        target = _minimax_target(target)
    elif beta is not None:
        beta = _stated_beta(beta)
    if folds and folds > 20:  # all folds are held at once
        check_size(folds * layout.order.size, "The folds have too many cells", "Lower cv=.")
    targets = read_targets(target, layout, counts, original)
    seed = 0 if folds is None and seed is None else check_seed(seed)
    recipe = Recipe(layout.order, targets.members, loss, beta, folds, seed, layout.auto_axes)

    if support is not None:
        support = like_input(support, original)
        aligned(support, original, "support")
        support = aligned(support, counts, "support", fill=True)
    if isinstance(measure, str):
        check_choice("measure, unless a DataArray,", measure, ["width"])
        measure = widths(counts, layout.dims)
    elif measure is not None:
        measure = aligned(like_input(measure, original), counts, "measure")
    if n is not None:
        n = n if isinstance(n, xr.DataArray) else xr.DataArray(_sample_size(n))
        n = aligned(n, counts.isel(dict.fromkeys(layout.dims, 0), drop=True), "n")
    return Job(counts, layout, targets, recipe, support, measure, n)


def fit(original: xr.DataArray, order: Any, **options: Any) -> xr.Dataset:
    """Fit every table, and label the results."""
    job = prepare(original, order, **options)
    layout, recipe = job.layout, job.recipe
    members = {"member": len(recipe.members)} if len(recipe.members) > 1 else {}
    chosen = {record.direction_name(layout.names[axis]): axis for axis in layout.auto_axes}
    parts = {
        "pmf": BY_CELL,
        "empirical": BY_CELL,
        "target": Part(extra=members),
        "counts": Part(dtype=np.int64),
        "beta": Part(cells=False, extra=members),
        "n": Part(cells=False, dtype=np.int64),
        "cv_score": BY_TABLE,
        **dict.fromkeys(chosen, Part(cells=False, dtype="U10")),
    }
    given = {"support": job.support, "measure": job.measure}
    kept = {name: array.variable for name, array in given.items() if array is not None}
    check_free([*job.counts.dims, *job.counts.coords], [*parts, *kept, *members, record.SETUP])

    variables = dict(zip(parts, job.map(_results, list(parts.values())), strict=True)) | kept
    for name, variable in variables.items():
        variable.attrs = {"long_name": _LONG_NAMES.get(name, "chosen direction")}
    variables["counts"].attrs.update(_descriptive(original.attrs))
    variables["cv_score"].attrs.update(loss=recipe.loss, cv=recipe.folds or "loo")
    if recipe.folds:
        variables["cv_score"].attrs["seed"] = recipe.seed

    result = xr.Dataset(variables, plain_coords(job.counts))
    if members:
        result = result.assign_coords(member=[member.name for member in recipe.members])
    return record.stamped(result, layout, job.targets)


def _results(counts: Floats, measure: Floats, recipe: Recipe) -> list[Any]:
    found, n = estimate(counts, measure, recipe), counts.sum(axis=1)
    empirical = counts / np.where(n > 0, n, np.nan)[:, None]
    ways = [np.where(found.rising[:, a], "increasing", "decreasing") for a in recipe.auto_axes]
    return [found.pmf, empirical, found.targets, counts, found.beta, n, found.score, *ways]


def _descriptive(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """Keep the attributes that a file can hold."""
    return {
        key: value
        for key, value in attrs.items()
        if isinstance(key, str)
        and isinstance(value, str | numbers.Real)
        and not isinstance(value, bool)
    }


def _stated_beta(beta: object) -> float:
    if isinstance(beta, xr.DataArray | np.ndarray) and beta.ndim == 0:
        beta = beta.item()
    if not isinstance(beta, numbers.Real) or not 0 <= float(beta) <= 1:
        raise ValueError(
            f"beta must be None, a number from 0 to 1, or 'minimax', not {show(beta)}."
        )
    return float(beta)


def _minimax_target(target: object) -> str:
    if not isinstance(target, str) or target not in ("isotonic", "uniform"):
        raise ValueError(
            "beta='minimax' is the minimax weight of the uniform distribution alone. "
            "Pass target='uniform', or a number as beta."
        )
    return "uniform"


def _sample_size(n: object) -> float:
    if not isinstance(n, numbers.Real):
        raise TypeError(f"n must be a number, or a DataArray with one for each table, not {n!r}.")
    return float(n)
