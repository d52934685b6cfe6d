"""Every kind of frame and column counts like pandas with NumPy's types."""

import importlib.util
import io
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gsest_xr as gs
from tests.clean import CLEAN, OBSERVED, PMF, warns

DAYS = pd.date_range("2020-02-26", periods=6)
COLUMNS = {
    "whole numbers": pa.array(OBSERVED),
    "dates": pa.array(DAYS.date[OBSERVED]),
    "zoned times": pa.array(DAYS.tz_localize("Asia/Tokyo")[OBSERVED]),
    "durations": pa.array((DAYS - DAYS[0])[OBSERVED]),
    "decimals": pa.array([Decimal(k) for k in OBSERVED]),
    "dictionary": pa.array(OBSERVED[::-1]).dictionary_encode(),
}
CONTAINERS = {
    "Arrow": lambda table: table,
    "pandas": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_arrow,
    "lazy polars": lambda table: pl.from_arrow(table).lazy(),
    "Dask": lambda table: dd.from_pandas(table.to_pandas(types_mapper=pd.ArrowDtype), 3),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("kind", COLUMNS)
def test_arrow_columns(kind, container):
    column = pa.concat_arrays([COLUMNS[kind], pa.nulls(2, COLUMNS[kind].type)])
    frame = CONTAINERS[container](pa.table({"x": column, "notes": [["a"]] * 24}))
    with warns("2 of 24.*missing"):
        counts = gs.count(frame, "x")
    assert counts.values.tolist() == CLEAN
    assert counts.indexes["x"].dtype.kind == {
        "dates": "M",
        "zoned times": "M",
        "durations": "m",
    }.get(kind, "i")
    assert_allclose(counts.gs.fit().pmf, PMF)
    with warns("missing"):
        assert gs.count(frame, "x", bins=2).values.tolist() == [19, 3]


def test_a_csv_file_read_by_arrow():
    text = "onset,report,cases\n2020-01-01,2020-01-01,5\n2020-01-01,2020-01-03,2\n"
    frame = pd.read_csv(io.StringIO(text), engine="pyarrow", dtype_backend="pyarrow")
    counts = gs.count(frame.assign(x=frame.report - frame.onset), ["onset", "x"], weights="cases")
    assert counts.values.tolist() == [[5, 0, 2]]
    assert (counts.onset + counts.x)[0, -1] == np.datetime64("2020-01-03")


@pytest.mark.parametrize("has_arrow", [True, False])
def test_the_categories_of_polars(has_arrow, monkeypatch):
    if not has_arrow:
        find = importlib.util.find_spec
        monkeypatch.setattr(
            importlib.util, "find_spec", lambda n, *a: None if n == "pyarrow" else find(n, *a)
        )
    frame = pl.DataFrame(
        {
            "grade": pl.Series(["low", "low", "high"], dtype=pl.Enum(["low", "mid", "high"])),
            "group": pl.Series(["D2", "D1", "D2"], dtype=pl.Categorical),
            "day": DAYS.date[[0, 1, 3]].tolist(),
        }
    )
    counts = gs.count(frame, ["grade", "group", "day"])
    assert counts.shape == (3, 2, 4)
    assert counts.group.values.tolist() == ["D1", "D2"]
    assert counts.sum(["group", "day"]).gs.fit().counts.values.tolist() == [2, 0, 1]


def test_python_dates_under_dask():
    frame = pd.DataFrame({"x": DAYS.date[OBSERVED]})
    assert gs.count(dd.from_pandas(frame, 4), "x").identical(gs.count(frame, "x"))
    assert gs.count(frame, "x").values.tolist() == CLEAN


@pytest.mark.parametrize("freq", ["D", "W", "M", "Y"])
def test_differences_of_periods(freq):
    periods = pd.Series(pd.period_range("2020", periods=6, freq=freq)[OBSERVED])
    counts = gs.count(pd.DataFrame({"x": periods - periods[0]}), "x")
    assert counts.to_series().to_dict() == dict(enumerate(CLEAN))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("freq", ["D", "6h", "MS", "ME", "YS"])
def test_model_calendars_keep_their_empty_cells(calendar, freq):
    dates = xr.date_range("2020-02-26", periods=6, freq=freq, calendar=calendar, use_cftime=True)
    observed = xr.Dataset({"x": ("row", dates.values[OBSERVED])})
    for data in (observed, observed.chunk(row=5), observed.to_dataframe()):
        counts = gs.count(data, "x")
        assert counts.to_series().to_dict() == dict(zip(dates, CLEAN, strict=True))
    with warns("lacks 1 of the 6"):
        assert_allclose(counts[counts > 0].gs.fit().pmf, PMF)
    assert counts[counts > 0].gs.fit(gaps="fill").indexes["x"].equals(dates)


def test_missing_values_leave_the_type_of_the_others():
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None, 2**60 + 3]), "ill": [True, None, True]})
    with warns("1 of 3"):
        counts = gs.count(frame, ["id", "ill"])
    assert counts.sel(id=2**60 + 1).values.tolist() == [0, 1]


def test_partitions_may_be_empty():
    lazy = dd.from_pandas(OBSERVED.to_frame(), 5)
    assert gs.count(lazy[lazy.x > 0], "x").values.tolist() == CLEAN[1:]
    assert gs.count(lazy[lazy.x > 0], "x", quantiles=2).values.tolist() == [10, 3]
    chunked = xr.Dataset({"x": ("row", OBSERVED)}).chunk(row=(0, 20, 0, 2))
    assert gs.count(chunked, "x").values.tolist() == CLEAN


def test_text_under_dask_is_dates_only_if_all_of_it_is():
    frame = pd.DataFrame({"x": ["2020-01-01"] * 4 + ["unknown"] * 2})
    counts = gs.count(dd.from_pandas(frame, 2), "x")
    assert counts.to_series().to_dict() == {"2020-01-01": 4, "unknown": 2}


@pytest.mark.parametrize("values", [OBSERVED.astype("float16"), (OBSERVED + 1657) / 100 * 100])
def test_floats_that_stand_for_whole_numbers(values):
    assert gs.count(values.to_frame(), "x").values.tolist() == CLEAN


def test_other_columns_may_hold_anything():
    odd = {"objects": pl.Series([object()] * 22), "wide": pl.Series([1] * 22, dtype=pl.Int128)}
    assert gs.count(pl.DataFrame({"x": OBSERVED.values, **odd}), "x").values.tolist() == CLEAN
    frame = OBSERVED.to_frame().assign(w=1, lists=[[]] * 22, half=np.float16(0.5), none=None)
    assert gs.count(frame, "x").identical(gs.count(frame, "x", weights="w"))


WITH_NULL = [*OBSERVED, None]
TEXT = [*map(str, OBSERVED), None]
COMPACT = {
    "text view": pa.array(TEXT, pa.string_view()),
    "binary view": pa.array(TEXT, pa.string()).cast(pa.binary()).cast(pa.binary_view()),
    "dictionary of views": pa.DictionaryArray.from_arrays(
        pa.array(WITH_NULL), pa.array(list("012345"), pa.string_view())
    ),
    "runs": pa.RunEndEncodedArray.from_arrays([9, 13, 19, 21, 22, 23], [0, 1, 2, 4, 5, None]),
    "half floats": pa.array(WITH_NULL, pa.float32()).cast(pa.float16()),
}


@pytest.mark.parametrize("container", ["Arrow", "pandas"])
@pytest.mark.parametrize("kind", COMPACT)
def test_arrow_types_that_pandas_cannot_select_from(kind, container):
    frame = CONTAINERS[container](pa.table({"x": COMPACT[kind], "y": WITH_NULL, "w": [1] * 23}))
    for column in "xy":
        with warns("1 of 23.*missing"):
            counts = gs.count(frame, column, weights="w")
        assert_allclose(counts.gs.fit(gaps="fill").pmf, PMF)


@pytest.mark.parametrize("kind", ["Int128", "UInt128", "Float16"])
def test_the_widest_and_narrowest_numbers_of_polars(kind):
    kind = getattr(pl, kind)
    with warns("1 of 23"):
        assert gs.count(pl.DataFrame({"x": WITH_NULL}).cast(kind), "x").values.tolist() == CLEAN
    long = pl.DataFrame({"x": range(6), "count": CLEAN}).cast({"count": kind})
    assert gs.count(long, "x", weights="count").values.tolist() == CLEAN
    with warns("weights='count'"):
        assert gs.count(long, "x").values.tolist() == [1] * 6


def test_identifiers_that_need_128_bits_stay_apart():
    frame = pl.DataFrame({"id": pl.Series([2**100, 2**100 + 1, 2**100], dtype=pl.Int128)})
    assert gs.count(frame, "id").to_series().to_dict() == {f"{2**100}": 2, f"{2**100 + 1}": 1}


@pytest.mark.parametrize("width", [0, 20])
def test_a_lazy_query_runs_once_and_its_counts_are_still_noticed(width):
    runs = []

    def noted(frame):
        runs.append(frame.columns)
        return frame

    others = {f"other{k}": 0 for k in range(width)}
    query = pl.LazyFrame({"x": range(6), "count": CLEAN, **others})
    with warns("weights='count'"):
        gs.count(query.map_batches(noted, projection_pushdown=True), "x")
    assert runs == [["x", "count"]]
