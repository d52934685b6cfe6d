"""Fits with every kind of label, order and target."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr

import gsest_xr as gs

COUNTS = np.array(
    [[[40, 42, 19], [45, 32, 14], [8, 0, 3]], [[51, 30, 22], [55, 39, 14], [11, 0, 1]]]
)
INTERVALS = pd.IntervalIndex.from_breaks([0, 5, 10, 30])
GRADES = pd.CategoricalIndex(["low", "mid", "high"], ["low", "mid", "high"], ordered=True)
GRAPH = nx.DiGraph([("$root$", "b"), ("$root$", "a"), ("a", "unseen"), ("b", "unseen")])
NODES = ["b", "$root$", "a"]


def counts(y, z):
    return xr.DataArray(COUNTS, {"site": ["north", "south"], "y": y, "z": z})


def everything():
    """The fit kept in tests/saved, which uses every part of the format."""
    table = counts(NODES, INTERVALS)
    return table.gs.band(
        order={"y": GRAPH},
        dim=["y", "z"],
        direction={"z": "auto"},
        target=["isotonic", "smooth", xr.full_like(table[0], 1 / 9, float)],
        measure="width",
        support=table[0] >= 0,
        method="exact",
    )


def gathered(kind):
    """One of the fits kept in tests/saved under each sampling."""
    cohort, cell = np.ogrid[:12, :4]
    table = xr.DataArray([(3 * cohort + 5 * cell + k) % 7 + 9 - 2 * cell for k in (0, 3)])
    table = table.rename(dim_0="site", dim_1="c", dim_2="x").assign_coords(half=("c", [0, 1] * 6))
    seen, summed = table.c + table.x < 12, table.sum("c")
    counts, sampling = {
        "truncated": (table * seen, gs.Truncated(seen, cohort="c")),
        "censored": (summed, gs.Censored(summed // 4)),
        "clustered": (table * 1.5, gs.Clustered("c", strata="half")),
        "weighted": (summed * 1.5, gs.Weighted(summed * 3.0)),
    }[kind]
    return counts.gs.band(dim="x", sampling=sampling, target=["isotonic", gs.Pooled("site")])


SAVED = {"everything": everything} | {
    kind: partial(gathered, kind) for kind in ("truncated", "censored", "clustered", "weighted")
}


def paired(kind):
    """One of the fits kept in tests/saved under a pair of samplings, which format 3 added."""
    cluster, cohort, cell = np.ogrid[:12, :12, :4]
    table = xr.DataArray((3 * cohort + 5 * cell + cluster * cohort) % 7 + 9 - 2 * cell)
    table = table.rename(dim_0="k", dim_1="c", dim_2="x")
    seen, ended = table.c + table.x < 12, table.isel(c=slice(2)).rename(c="cause")
    beyond, entered = table.isel(c=2) // 2, table.isel(c=3) // 4 * (table.x < 2)
    censored = gs.Censored(beyond, entered=entered, when="middle")
    sums = [total.sum("k") * 1.5 for total in (ended, beyond, entered)]
    weights = gs.Weighted(2 * sums[0], beyond=2 * sums[1], entered=2 * sums[2])
    counts, sampling = {
        "truncated clusters": (table * seen, [gs.Truncated(seen, cohort="c"), gs.Clustered("k")]),
        "censored clusters": (ended, [censored, gs.Clustered("k")]),
        "censored weights": (sums[0], [gs.Censored(sums[1], entered=sums[2]), weights]),
    }[kind]
    return counts.gs.band(sampling=sampling, method="scaled")


PAIRS = ("truncated clusters", "censored clusters", "censored weights")
FITS = {
    "everything": everything,
    "intervals by categories": lambda: counts(INTERVALS, GRADES).gs.fit(dim=["y", "z"]),
    "graph": lambda: counts(NODES, GRADES)[0, :, 0].gs.fit(GRAPH),
    "listed text": lambda: counts(NODES, INTERVALS).sum("z").gs.fit(["$root$", "b", "a"], dim="y"),
    "times": lambda: counts(pd.date_range("2020", periods=3), pd.to_timedelta([1, 2, 3], "D"))[
        0
    ].gs.fit(target="auto"),
    "periods by floats": lambda: counts(
        pd.period_range("2020", periods=3, freq="M"), np.float32([0.1, 0.2, 0.4])
    )[1].gs.fit(),
    "no labels": lambda: xr.DataArray(COUNTS[0, 0]).gs.fit(target="convex", cv=3, seed=1),
    "booleans": lambda: xr.DataArray([50, 70], {"ill": [True, False]}).gs.fit(),
    "stacked": lambda: (
        counts(GRADES, INTERVALS)[0].stack(cell=["y", "z"])[[0, 3, 1, 4, 2, 7]].gs.fit()
    ),
}
