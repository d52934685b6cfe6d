"""Check that a Dataset is a whole fit, and hand its tables to later calls."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from gsest_xr._estimation.direction import oriented
from gsest_xr._labelled.inputs.blocks import BY_CELL, BY_TABLE, Block, Part, map_tables
from gsest_xr._labelled.inputs.labels.door import normalised
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.inputs.targets import Source
from gsest_xr._labelled.inputs.values import cell_measure
from gsest_xr._labelled.results import record
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats


@dataclass(frozen=True)
class Fit:
    """A Dataset that has been checked to be a whole fit, with its record."""

    data: xr.Dataset
    layout: Layout
    members: list[tuple[str, Source]]

    @property
    def member_dim(self) -> dict[Hashable, int]:
        return {"member": len(self.members)} if len(self.members) > 1 else {}

    def computed(self) -> "Fit":
        """Return this fit with its values in memory."""
        return replace(self, data=self.data.compute())

    def verify(self) -> None:
        """Run the checks of `map` now, for calls that load the fit anyway."""
        self.map(lambda block, tables: [block.numbers], [BY_TABLE])[0].load()

    def map(self, function: Any, outputs: list[Part], **more: Any) -> list[xr.Variable]:
        """Call ``function(block, tables, **more)`` on blocks of checked tables."""
        data, layout = self.data, self.layout
        inputs: dict[str, Any] = {name: (data[name], BY_CELL) for name in ("pmf", "counts")}
        inputs["n"] = data["n"], BY_TABLE
        for name in ("support", "measure"):  # concat leaves NaN for a fit that had none
            inputs[name] = data[name].fillna(1) if name in data.data_vars else None, BY_CELL
        chosen = {record.direction_name(layout.names[axis]): axis for axis in layout.auto_axes}
        inputs |= {name: (data[name] == "increasing", BY_TABLE) for name in chosen}

        def checked(block: Block, pmf: Any, counts: Any, n: Any, **rest: Any) -> Any:
            masked = np.isnan(n)  # as where() and an outer join leave whole tables
            counts, n = np.where(masked[:, None], 0.0, counts), np.where(masked, 0, n)
            whole = (counts.sum(axis=1) == n) & ((n == 0) | (np.abs(pmf.sum(axis=1) - 1) < 1e-6))
            if not whole.all():
                where = block.tables(~whole)
                raise record.not_whole(f"The fit was masked or joined on other labels{where}")
            measure = cell_measure(block, rest.pop("support"), rest.pop("measure"), "measure")
            rising = np.tile(layout.order.rising, (len(n), 1))
            for name, axis in chosen.items():
                rising[:, axis] = rest.pop(name)
            return function(
                block, Tables(pmf.astype(float), counts, measure, layout.order, rising), **rest
            )

        return map_tables(checked, layout, data["pmf"], inputs | more, outputs)


@dataclass(frozen=True)
class Tables:
    """A block of fitted tables, as rows of cells."""

    pmf: Floats
    counts: Floats
    measure: Floats
    stated_order: Order
    rising: Bools

    def order(self, row: int) -> Order:
        order = oriented(self.stated_order, self.rising[row])
        return self.stated_order if order.directions == self.stated_order.directions else order


def read(data: xr.Dataset) -> Fit:
    """Check that `data` is a whole fit of a known format, and rebuild its layout."""
    record.check_version(data)
    _check_present(data, ["pmf", "empirical", "target", "counts", "beta", "n", record.SETUP])
    data = normalised(data)
    layout, members = record.restored(data)
    if set(layout.dims) & set(data["n"].dims):
        raise record.not_whole("The fit was masked along its support")
    chosen = [record.direction_name(layout.names[axis]) for axis in layout.auto_axes]
    _check_present(data, chosen + ["ci_prob"] * ("ci" in data.data_vars))
    for axis in layout.axes:
        if axis.dim not in axis.names and axis.dim not in data.xindexes:  # unstacked to be saved
            levels: Any = list(axis.names)
            data = data.set_index({axis.dim: levels})
    return Fit(data, layout, members)


def _check_present(data: xr.Dataset, needed: list[str]) -> None:
    if lacking := [name for name in needed if name not in data.variables]:
        raise ValueError(
            f"This Dataset is not a whole fit: it lacks {lacking}. Make one from a DataArray of "
            "counts, as in ds['counts'].gs.fit(), and keep all its variables."
        )
