"""Rows that cannot be counted as they are get advice that runs, and gives the right value."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import gsest_xr as gs
from tests.clean import CLEAN, OBSERVED, warns

RNG = np.random.default_rng(0)
CLUSTER = np.repeat(np.arange(12), 25)
SURVEY = pd.DataFrame({"stratum": CLUSTER // 6, "cluster": CLUSTER, "x": RNG.poisson(1, 300)})
IDS = np.linspace(10530, 540390, 12).astype(int)


def in_pieces(frame):
    """A Dask frame none of whose partitions has all the clusters."""
    return dd.from_map(lambda start: frame[start : start + 100], [200, 0, 100], meta=frame[:0])


def refusal(*arguments, **options):
    with pytest.raises(ValueError, match=r"too many cells|infinite|No row falls") as caught:
        gs.count(*arguments, **options)
    return str(caught.value)


def as_advised(data, columns):
    return eval(re.search(r"data\.astype\(.*?\)", refusal(data, columns))[0], {"data": data})


class TestIdentifiers:
    named = SURVEY.assign(stratum=np.array([101, 213])[SURVEY.stratum], cluster=IDS[CLUSTER])

    def check(self, data):
        counts, expected = (gs.count(rows, list(SURVEY)) for rows in (data, SURVEY))
        assert [int(label) for label in counts.cluster.values] == IDS.tolist()
        assert counts.values.tolist() == expected.values.tolist()
        fit, plain = (
            table.sum("stratum").gs.fit(sampling=gs.Clustered("cluster"))
            for table in (counts, expected)
        )
        assert_allclose(fit.gs.describe(seed=0).ci, plain.gs.describe(seed=0).ci)

    @pytest.mark.parametrize("container", [pd.DataFrame, in_pieces])
    def test_as_categories(self, container):
        data = as_advised(container(self.named), list(SURVEY))
        assert data.x.dtype.kind == "i"
        self.check(data)

    def test_as_text(self):
        data = pl.from_pandas(self.named)
        assert "convert them to text" in refusal(data, list(SURVEY))
        self.check(data.cast({"stratum": pl.String, "cluster": pl.String}))

    @pytest.mark.parametrize("kind", [int, float])
    def test_one_column_that_is_too_long_alone(self, kind):
        data = as_advised(SURVEY.assign(cluster=IDS[CLUSTER].astype(kind) * 1000), "cluster")
        assert gs.count(data, "cluster").values.tolist() == [25] * 12

    def test_full_ranges_are_not_taken_for_them(self):
        assert "identifiers" not in refusal(
            pd.DataFrame({"a": range(9000), "b": range(9000)}), ["a", "b"]
        )


class TestLifetimes:
    rows = pd.DataFrame({"time": np.repeat([0, 1, 5], [30, 20, 50]), "died": True})

    @pytest.mark.parametrize(
        ("unit", "cells"),
        [
            (1, {"levels": {"time": [0, 1]}}),
            (pd.Timedelta(days=1), {"levels": {"time": pd.to_timedelta([0, 1], "D")}}),
            (1.0, {"bins": {"time": [-1, 0, 1]}}),
            (1, {"bins": {"time": pd.interval_range(0, 2, closed="left")}}),
        ],
    )
    def test_rows_after_the_last_cell_outlasted_the_table(self, unit, cells):
        rows, last = self.rows.assign(time=self.rows.time * unit), 1 * unit
        with warns("50 after its last cell outlasted.*Move them into the last cell.*censored"):
            gs.count(rows, ["time", "died"], **cells)
        moved = rows.assign(time=rows.time.clip(upper=last), died=rows.died & (rows.time <= last))
        counts = gs.count(moved, ["time", "died"], **cells)
        fit = counts.sel(died=True).gs.fit(sampling=gs.Censored(counts.sel(died=False)))
        assert_allclose([*fit.pmf, fit.remainder], [0.3, 0.2, 0.5])

    def test_when_all_of_them_did(self):
        assert "50 after its last cell" in refusal(self.rows[50:], "time", levels=[0, 1])

    @pytest.mark.parametrize("levels", [[1, 5], [0, 5], [1, 0], ["0", "1"]])
    def test_other_rows_did_not(self, levels):
        with warns("out of range") as caught:
            gs.count(self.rows, "time", levels=levels)
        assert "lifetime" not in str(caught[0].message)


@pytest.mark.parametrize("infinite", [-np.inf, np.inf])
def test_an_infinite_value_is_named(infinite):
    rows = pd.DataFrame({"x": [*OBSERVED, infinite]})
    assert f"infinite value {infinite}," in refusal(rows, "x")
    expected = [1, *CLEAN] if infinite < 0 else [*CLEAN, 1]
    assert gs.count(rows, "x", levels=sorted([*range(6), infinite])).values.tolist() == expected
    edges = sorted([*np.arange(7) - 0.5, infinite])
    assert gs.count(rows, "x", bins=edges).values.tolist() == expected
