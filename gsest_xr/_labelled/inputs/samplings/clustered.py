"""``gs.Clustered``."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from gsest_xr._estimation.samples.clustered import ClusteredSample
from gsest_xr._labelled.inputs.arguments import check_known
from gsest_xr._labelled.inputs.blocks import Block
from gsest_xr._labelled.inputs.layout import Layout
from gsest_xr._labelled.inputs.samplings.sampling import Role, Sampling
from gsest_xr._labelled.messages import warn
from gsest_xr._types import Floats, Ints

_NUMBER = "stratum_number"


@dataclass(frozen=True, eq=False)
class Clustered(Sampling):
    """The tables along a dimension are independent; the observations within one need not be.

    The values may be weighted totals. Cross-validation holds out whole clusters.

    Parameters
    ----------
    dim : str
        The dimension of the clusters, such as years or a survey's primary sampling units.
    strata : str, optional
        Another dimension, within which the clusters are numbered, or a coordinate along `dim`.

    Examples
    --------
    >>> import gsest_xr as gs
    >>> days = np.random.default_rng(0).poisson([40, 20, 10], (30, 3))
    >>> fit = xr.DataArray(days, dims=["year", "mm"]).gs.fit(sampling=gs.Clustered("year"))
    >>> fit.pmf.dims, fit.counts.dims
    (('mm',), ('year', 'mm'))
    """

    dim: Hashable
    _: KW_ONLY
    strata: Hashable | None = None

    _sample: ClassVar = ClusteredSample
    _arrays: ClassVar = {
        _NUMBER: Role(
            "the cluster's stratum, or -1 if there is none", own=True, dtype=np.int32, blank=-1
        )
    }

    def _dims(self, counts: xr.DataArray) -> list[Hashable]:
        if not isinstance(self.strata, Hashable):
            raise TypeError(
                "strata takes a name, not the values. Add them to the counts with "
                ".assign_coords(stratum=...), and pass strata='stratum'."
            )
        if not isinstance(self.dim, Hashable) or self.dim == self.strata:
            raise ValueError(
                f"gs.Clustered takes one dimension of clusters, apart from the strata, not "
                f"{self.dim!r}. Join several into one with .stack(), or name one as strata=."
            )
        return [self.strata, self.dim] if self.strata in counts.dims else [self.dim]

    def _read(
        self, counts: xr.DataArray, original: xr.DataArray, layout: Layout
    ) -> dict[str, xr.DataArray]:
        if self.strata is None:
            return {_NUMBER: xr.DataArray(np.int32(0))}
        if self.strata in counts.dims:
            # A cluster that is empty in one table of a batch, such as an age group, still counts.
            bare = counts.variable.fillna(0) != 0
            exists = bare.any([dim for dim in counts.dims if dim not in self._dims(counts)])
            numbers = xr.Variable([self.strata], np.arange(counts.sizes[self.strata]))
            return {_NUMBER: xr.DataArray(exists * (numbers + 1) - 1)}
        along = [name for name in counts.coords if counts[name].dims == (self.dim,)]
        check_known("strata", [self.strata], [*counts.dims, *along], "dimensions and coordinates")
        strata = counts[self.strata].variable.to_base_variable()
        numbers = xr.apply_ufunc(
            _numbered,
            strata.chunk(-1) if strata.chunks else strata,
            input_core_dims=[[self.dim]],
            output_core_dims=[[self.dim]],
            dask="parallelized",
            output_dtypes=[np.int64],
            keep_attrs=False,
        )
        return {_NUMBER: xr.DataArray(numbers)}

    @classmethod
    def _checked(
        cls, block: Block, counts: Any, measure: Floats, n: Any, **arrays: Any
    ) -> dict[str, Any]:
        if absent := np.count_nonzero(arrays[_NUMBER][0] < 0):
            strata, clusters = block.own
            warn(
                f"{absent:,} of the {counts.shape[1]:,} combinations of {strata!r} and "
                f"{clusters!r} are empty, as when clusters are numbered within strata, and are "
                "taken not to be clusters. To say which are, give each cluster a label of its "
                "own, and the strata as a coordinate along that dimension."
            )
        return super()._checked(block, counts, measure, n, **arrays)


def _numbered(strata: Any) -> Ints:
    numbers = np.asarray(pd.factorize(pd.Series(strata))[0], np.int64)
    if (numbers < 0).any():
        raise ValueError("Some clusters have a missing stratum. Give each its own, or drop them.")
    return numbers
