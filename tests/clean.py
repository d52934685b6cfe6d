"""Clean tables that messy input must reduce to, and ways to make and meet that input."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gsest_xr as gs
from tests.cases import table

CLEAN = [9, 4, 6, 0, 2, 1]
PMF = table(CLEAN).gs.fit().pmf.values
ROWS = pd.DataFrame(
    np.random.default_rng(0).geometric([0.4, 0.5], (80, 2)).clip(0, 4), columns=["a", "b"]
)
GRID = np.histogram2d(ROWS.a, ROWS.b, [np.arange(1, 6)] * 2)[0]
OBSERVED = pd.Series(np.repeat(np.arange(6), CLEAN), name="x")


def warns(message):
    return pytest.warns(gs.GsestWarning, match=message)


def labelled(labels, counts=CLEAN):
    """Return `counts` on `labels`, in a shuffled sequence."""
    array = xr.DataArray(counts[: len(labels)], {"x": labels}, "x")
    return array.isel(x=np.random.default_rng(1).permutation(len(labels)))
