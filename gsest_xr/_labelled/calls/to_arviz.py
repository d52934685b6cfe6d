"""Hand draws of a fit to whichever line of ArviZ is installed."""

from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation import draws as sampling
from gsest_xr._estimation import targets
from gsest_xr._estimation.targets import Member
from gsest_xr._labelled.inputs.arguments import check_free, check_integer, check_seed
from gsest_xr._labelled.inputs.blocks import Block, Part
from gsest_xr._labelled.inputs.labels.indexes import row_labels
from gsest_xr._labelled.inputs.targets import Source, as_list, from_function
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.reading import Fit, Tables
from gsest_xr._solvers.order import Order
from gsest_xr._types import Floats

CHAINS = 2  # the fewest for which ArviZ computes r_hat
_MOST_POSTERIOR_VALUES = 250_000_000
_MOST_PREDICTIVE_VALUES = 20_000_000
_DESCRIPTION = (
    "Independent Dirichlet posterior draws of the frequencies, each passed through the fit's "
    "targets and mixed at its fitted weights. Their intervals are pointwise, not a confidence band."
)


def to_arviz(data: xr.Dataset, draws: int, seed: Any, target: Any) -> Any:
    """Return an ``InferenceData`` on ArviZ 0, and a ``DataTree`` on ArviZ 1."""
    import arviz

    draws, seed = check_integer("draws", draws, 1), check_seed(seed)
    check_free(data.dims, ["chain", "draw"])
    fit = reading.read(data)
    if slashed := [dim for dim in data["pmf"].dims if "/" in str(dim)]:
        raise ValueError(f"ArviZ takes no '/' in a name. Rename {slashed[0]!r} and fit again.")
    if (size := CHAINS * draws * data["pmf"].size) > _MOST_POSTERIOR_VALUES:
        raise ValueError(
            f"{CHAINS} chains of {draws:,} draws of every cell are {size:,} values, "
            f"and the limit is {_MOST_POSTERIOR_VALUES:,}. Lower draws=, or select fewer tables."
        )
    fit = fit.computed()
    pmf = fit.data["pmf"]
    samples = {"chain": np.arange(CHAINS), "draw": np.arange(draws)}
    drawn = _posterior(fit, draws, seed, target).transpose(*samples, *pmf.dims)
    labels = {dim: row_labels(pmf, dim).to_numpy() for dim in pmf.dims}
    observed, predicted = _observations(fit, drawn, np.random.default_rng([seed, 0]))

    attrs = {"inference_library": "gsest_xr", "description": _DESCRIPTION, "seed": seed}
    kept = {"observations_kept": len(observed), "observations": int(fit.data["n"].sum())}
    numbered = {"observation": np.arange(len(observed))}
    tree = xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset({"pmf": drawn}, samples | labels, attrs),
            "observed_data": xr.Dataset({"cell": ("observation", observed)}, numbered, kept),
            "posterior_predictive": xr.Dataset(
                {"cell": ((*samples, "observation"), predicted.reshape(CHAINS, draws, -1))},
                samples | numbered,
                kept,
            ),
        }
    )
    return arviz.InferenceData.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


def _posterior(fit: Fit, draws: int, seed: int, target: Any) -> xr.Variable:
    data, names = fit.data, [name for name, _ in fit.record.members]
    member_dim = {"member": len(names)} if len(names) > 1 else {}
    if member_dim:
        if sorted(np.atleast_1d(data["member"]).tolist()) != sorted(names):
            raise ValueError(
                f"Draws need all the fit's members, {names}. Do not select among them."
            )
        data = data.sel(member=names)
    functions = _functions(fit, target)

    def on_block(block: Block, tables: Tables, beta: Floats, stored: Floats) -> list[Floats]:
        tables.check_order()
        drawn = np.full((len(beta), CHAINS * draws, tables.pmf.shape[1]), np.nan)
        for row in np.flatnonzero(tables.sample.counts.any(axis=1)).tolist():
            counts, measure, order = (
                tables.sample.counts[row],
                tables.sample.measure[row],
                tables.order(row),
            )
            members = [
                _rebuilt(name, source, saved, functions, (counts, measure, order))
                for (name, source), saved in zip(
                    fit.record.members, np.atleast_2d(stored[row]), strict=True
                )
            ]
            rng = np.random.default_rng([seed, 1 + block.numbers[row]])
            shares = np.atleast_1d(beta[row])
            drawn[row] = sampling.posterior(
                counts, measure, order, members, shares, len(drawn[row]), rng
            )
        return [drawn]

    (result,) = fit.map(
        on_block,
        [Part(extra={"chain": CHAINS, "draw": draws})],
        beta=(data["beta"], Part(cells=False, extra=member_dim)),
        stored=(data["target"], Part(extra=member_dim)),
    )
    return result


def _rebuilt(
    name: str,
    source: Source,
    saved: Floats,
    functions: dict[str, Member],
    table: tuple[Floats, Floats, Order],
) -> Member:
    """Return the member that gave the target `saved` for `table`."""
    counts, measure, order = table
    if source == "named":
        return targets.named(name, order)
    if source == "given":
        return targets.given(name, saved)
    again = functions[name].apply(counts[None], measure, order) / counts.sum()
    if not np.allclose(again, saved, rtol=1e-6, atol=1e-12):
        raise ValueError(f"target is not the function {name!r} that was fitted.")
    return functions[name]


def _functions(fit: Fit, target: Any) -> dict[str, Member]:
    names = [name for name, source in fit.record.members if source == "function"]
    given = [item for item in as_list(target) if callable(item)]
    if len(given) != len(names):
        raise ValueError(
            f"The fit's targets include {len(names)} function(s) of yours, {names}, and "
            f"{len(given)} were passed. A fit cannot store code: pass the same as target=."
        )
    return {
        name: from_function(name, function, fit.data["counts"], fit.layout)
        for name, function in zip(names, given, strict=True)
    }


def _observations(fit: Fit, drawn: xr.Variable, rng: np.random.Generator) -> tuple[Any, Any]:
    """Return observed and predicted cells, as positions in the flattened ``pmf``."""
    pmf, samples = fit.data["pmf"], drawn.shape[0] * drawn.shape[1]
    numbers = xr.Variable(pmf.dims, np.arange(pmf.size, dtype=np.int32).reshape(pmf.shape))
    support = [dim for dim in pmf.dims if dim in fit.layout.dims]
    by_table = numbers.transpose(..., *support).to_numpy()
    by_table = by_table.reshape(-1, np.prod([pmf.sizes[dim] for dim in support]))
    counts = fit.data["counts"].fillna(0).transpose(*pmf.dims).to_numpy().ravel()
    flat = drawn.to_numpy().reshape(samples, -1)

    share = min(1.0, _MOST_PREDICTIVE_VALUES / samples / max(1, counts.sum()))
    observed, predicted = [np.empty(0, np.int32)], [np.empty((samples, 0), np.int32)]
    for cells in by_table:
        if size := int(np.ceil(share * counts[cells].sum() - 1e-6)):
            observed.append(cells[sampling.observations(counts[cells], size, rng)])
            predicted.append(cells[sampling.predictive(flat[:, cells], size, rng)])
    return np.concatenate(observed), np.concatenate(predicted, axis=1)
