"""What a sampling must say of itself, and how its labelled arrays become a `Sample`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from gsest_xr._estimation.samples.independent import IndependentSample
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._labelled.inputs.alignment import aligned, like_input, numeric
from gsest_xr._labelled.inputs.arguments import check_known
from gsest_xr._labelled.inputs.blocks import Block, Part
from gsest_xr._labelled.inputs.labels.indexes import locate
from gsest_xr._labelled.inputs.labels.sequence import check_no_totals
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.inputs.values import checked_counts
from gsest_xr._labelled.messages import listing
from gsest_xr._types import Floats


class Role(NamedTuple):
    """A variable that a sampling adds to a fit: by cell, by its own dimensions, or both."""

    long_name: str
    cells: bool = False
    own: bool = False
    dtype: DTypeLike = float
    adds_up: bool = False  # over tables, as counts do
    blank: int = 0  # what a join's NaN stands for


class Sampling:
    """The base of the public samplings.

    `_sample.of` takes the counts, the measure and then the `_arrays`, which a fit keeps.
    """

    _sample: ClassVar[Any]
    _arrays: ClassVar[Mapping[str, Role]] = {}
    _extras: ClassVar[Mapping[str, Role]] = {}

    def _dims(self, counts: xr.DataArray) -> list[Hashable]:
        """Name the dimensions that are neither support nor batch."""
        return []

    def _read(
        self, counts: xr.DataArray, original: xr.DataArray, layout: Layout
    ) -> dict[str, xr.DataArray]:
        """Return the `_arrays`, aligned with `counts`. `original` has the user's labels."""
        return {}

    @classmethod
    def _checked(
        cls, block: Block, counts: Any, measure: Floats, n: Any, **arrays: Any
    ) -> dict[str, Any]:
        """Check the values of the counts and of the `_arrays`, and return them clean."""
        whole = cls._sample.countable
        given = {"counts": counts} | {k: v for k, v in arrays.items() if cls._arrays[k].adds_up}
        return arrays | {
            name: checked_counts(block, values, measure, name, whole=whole, n=n)
            for name, values in given.items()
        }


class Independent(Sampling):
    """What ``sampling=None`` stands for."""

    _sample = IndependentSample


@dataclass(frozen=True)
class Design:
    """A sampling as a fit records it: its kind, and the sizes of its own dimensions."""

    kind: type[Sampling]
    dims: Mapping[Hashable, int]

    @classmethod
    def of(cls, sampling: Sampling, counts: xr.DataArray) -> "Design":
        dims = sampling._dims(counts)
        check_known("sampling", dims, counts.dims, "dimensions")
        for dim in dims:
            check_no_totals(counts.get_index(dim), dim)  # they would count everything twice
        return cls(type(sampling), {dim: counts.sizes[dim] for dim in dims})

    @property
    def name(self) -> str:
        return self.kind.__name__

    @property
    def traits(self) -> type[Sample]:
        """The class of its samples, which says what holds for them."""
        sample: type[Sample] = self.kind._sample
        return sample

    @property
    def arrays(self) -> Mapping[str, Role]:
        """The counts, and what else a sample is made from."""
        dtype = np.int64 if self.traits.countable else float
        name = "count" if self.traits.countable else "total weight"
        return {"counts": Role(name, True, True, dtype, True), **self.kind._arrays}

    @property
    def extras(self) -> Mapping[str, Role]:
        return self.kind._extras

    def part(self, role: Role) -> Part:
        return Part(role.cells, self.dims if role.own else {}, role.dtype)

    def without_own(self, array: xr.DataArray) -> xr.DataArray:
        """Return an array with the labels of the support and the batch alone."""
        return array.isel(dict.fromkeys(self.dims, 0), drop=True) if self.dims else array

    def checked(self, block: Block, measure: Floats, n: Any, **arrays: Any) -> dict[str, Any]:
        return self.kind._checked(block, measure=measure, n=n, **arrays)

    def sample(self, measure: Floats, arrays: Mapping[str, Any], pooled: bool = False) -> Sample:
        """Make the sample of a block from its clean `arrays`, or from other tables' sums."""
        counts, *others = (arrays[name] for name in self.arrays)
        make = self.kind._sample.pool if pooled else self.kind._sample.of
        sample: Sample = make(counts, measure, *others)
        return sample


def companion(array: object, counts: xr.DataArray, original: xr.DataArray, name: str) -> Any:
    """Align a second table of the same cells. Labels that it lacks are empty cells."""
    given = like_input(numeric(array, name), original)
    if lacking := [dim for dim in counts.dims if dim not in given.dims]:
        raise ValueError(
            f"{name} must have the dimensions of the counts, but it lacks {lacking}. "
            "Count it by the same columns."
        )
    for dim in counts.dims:
        labels = given.get_index(dim)
        strangers = labels[locate(labels, counts.get_index(dim)) < 0]
        if len(strangers) and dim in given.xindexes:
            raise ValueError(
                f"{name} has the labels {listing(strangers)} of {dim!r}, which the counts lack. "
                "Give both the same labels, as with xr.align(..., join='outer', fill_value=0)."
            )
    return aligned(given, counts, name, fill=0)
