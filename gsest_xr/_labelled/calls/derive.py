"""Any function of the distribution, with an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation.inference.functions import Function
from gsest_xr._estimation.inference.intervals import Span
from gsest_xr._labelled.inputs.arguments import (
    check_free,
    check_integer,
    check_probability,
    check_seed,
)
from gsest_xr._labelled.inputs.limits import check_size
from gsest_xr._labelled.results import reading
from gsest_xr._labelled.results.answers import NAMES, Unit, answer
from gsest_xr._labelled.results.reading import Fit
from gsest_xr._types import Floats

# Dozens of draws are kept of each value, and a function may return one for each cell.
_MOST_CELLS = 2_500_000
_BY_NAME = (
    "It is handed many draws at once, along the dimension 'draw', so it must name the dimensions "
    "that it reduces or selects, as in p.sum('delay') and not p.sum()."
)


@dataclass(frozen=True)
class _Function:
    """The user's function, as a map from (table, draw, cell) to (*result, draw)."""

    function: Callable[[xr.DataArray], Any]
    fit: Fit
    like: xr.DataArray

    @property
    def unit(self) -> Unit:
        return Unit.of(self.like.to_numpy())

    def of_one(self, pmf: xr.DataArray) -> Floats:
        return self._floats(_call(self.function, pmf), [])

    def __call__(self, rows: Floats) -> Floats:
        variable = self.fit.labelled(self.fit.layout.from_cells(rows), "draw")
        pmf = xr.DataArray(variable, self.fit.data["pmf"].coords, name="pmf")
        values = self._floats(_call(self.function, pmf), ["draw"])
        mixed = values.shape[-1] != rows.shape[1]
        for draw in (0, -1):
            alone = self.of_one(pmf.isel(draw=draw))
            slack = 1e-9 * np.abs(alone, where=np.isfinite(alone), out=np.zeros(alone.shape)).max()
            mixed = mixed or not np.allclose(values[..., draw], alone, 1e-6, slack + 1e-12, True)
        if mixed:
            raise ValueError(
                f"function mixes up the draws: alone, a draw gives another value. {_BY_NAME}"
            )
        return values

    def _floats(self, result: xr.DataArray, last: list[str]) -> Floats:
        sizes = {dim: size for dim, size in result.sizes.items() if dim not in last}
        if sizes != dict(self.like.sizes) or not set(last) <= set(result.dims):
            raise ValueError(
                f"function mixes up the draws: it must return the dimensions "
                f"{(*last, *self.like.dims)}, of the same sizes every time, "
                f"but returns {dict(result.sizes)}. {_BY_NAME}"
            )
        for dim in self.like.dims:
            if not result.get_index(dim).equals(self.like.get_index(dim)):
                raise ValueError(
                    f"The labels that function returns along {dim!r} depend on the values. "
                    "Return the same labels every time."
                )
        return self.unit.to_floats(result.transpose(*self.like.dims, *last).to_numpy())


def derive(data: xr.Dataset, function: Any, ci_prob: float, draws: int, seed: Any) -> xr.Dataset:
    """Return `function` of the estimate and of the raw estimate, and an interval for the truth."""
    if not callable(function):
        raise TypeError(
            f"derive takes a function, such as lambda p: p.sum('delay'), not {function!r}."
        )
    prob, seed = check_probability(ci_prob), check_seed(seed)
    draws = check_integer(f"draws, at ci_prob={prob:g},", draws, round(2 / (1 - prob)))
    fit = reading.read(data)
    pmf = fit.data["pmf"]
    check_free([*pmf.dims, *pmf.coords], ["draw"])
    mend = "Select fewer tables at a time, or use .gs.describe(), which stays lazy."
    check_size(pmf.size, "The fit has too many cells for derive", mend, _MOST_CELLS)
    fit = fit.computed()
    sample, estimate = fit.tables().sample, _call(function, fit.data["pmf"].copy())
    check_free([*estimate.dims, *estimate.coords], [*NAMES, "draw"])

    apply = _Function(function, fit, estimate)
    own, centre = (
        apply.unit.to_floats(estimate.to_numpy()),
        apply.of_one(fit.data["empirical"].copy()),
    )
    with np.errstate(all="ignore"):
        ci = Function(apply, centre, sample, prob, draws, seed).interval()
    ci = ci.join(Span.of(np.array([own, centre])))
    values = own, centre, np.stack(ci, axis=-1)
    variables = (
        xr.Variable([*estimate.dims, "ci_bound"][: array.ndim], apply.unit.from_floats(array))
        for array in values
    )
    return answer(variables, estimate.coords, prob)


def _call(function: Callable[[xr.DataArray], Any], pmf: xr.DataArray) -> xr.DataArray:
    try:
        result = function(pmf)
    except Exception as error:
        where = f"on many draws. {_BY_NAME}" if "draw" in pmf.dims else f"on a pmf of {pmf.dims}."
        raise ValueError(f"function raised {error!r} {where}") from error
    if not isinstance(result, xr.DataArray) or result.dtype.kind not in "iufbmM":
        found = result.dtype if isinstance(result, xr.DataArray) else type(result).__name__
        raise TypeError(
            f"function must return a DataArray of numbers or times, not {found}. Keep to "
            "xarray's own operations, and join several results with xr.concat."
        )
    return result
