"""Counts as the usual tools make them give the fit of the clean table, or a clear message."""

import flox.xarray
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from xhistogram.xarray import histogram

import gsest_xr as gs
from tests.cases import digraph, table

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


class TestProducers:
    @pytest.mark.parametrize("kind", [int, float, "Int64", "uint8", str, "m8[s]", "M8[s]"])
    def test_value_counts(self, kind):
        with warns("lacks 1 of the 6") as caught:
            fit = OBSERVED.astype(kind).value_counts().to_xarray().gs.fit()
        assert_allclose(fit.pmf, PMF)
        assert [warning.filename for warning in caught] == [__file__]

    def test_value_counts_of_a_frame(self):
        with warns(r"fillna\(0\).*support="):
            fit = ROWS.value_counts().to_xarray().gs.fit()
        assert_allclose(fit.pmf, xr.DataArray(GRID).gs.fit().pmf)

    def test_crosstab_of_text(self):
        names = np.array(["low", "mid", "high", "top"])
        counts = xr.DataArray(pd.crosstab(ROWS.a, pd.Series(names[ROWS.b - 1], name="b")))
        with warns(r"\['high', 'low', 'mid', 'top'\].*order=\{'b': \[...\]\}.*dim="):
            counts.gs.fit()
        fit = counts.gs.fit({"b": [*names, "unseen"]})
        assert_allclose(fit.pmf, table(np.pad(GRID, [(0, 0), (0, 1)])).gs.fit().pmf)

    @pytest.mark.parametrize("name", ["All", "Total", "Gesamt"])
    def test_crosstab_with_totals(self, name):
        with pytest.raises(ValueError, match=name):
            xr.DataArray(pd.crosstab(ROWS.a, ROWS.b, margins=True, margins_name=name)).gs.fit()

    @pytest.mark.parametrize("use_flox", [False, True])
    def test_groupby_bins(self, use_flox):
        values, edges = xr.DataArray(OBSERVED.values, name="x"), [-np.inf, 0, 1, 2, 3, 4, np.inf]
        with xr.set_options(use_flox=use_flox):
            fit = values.groupby_bins(values, edges).count().fillna(0)[::-1].gs.fit()
        assert_allclose(fit.pmf, PMF)
        assert fit.x_bins[0] == "(-inf, 0.0]"
        assert fit.x_bins_right.values.tolist() == edges[1:]

    def test_flox(self):
        values, bins = xr.DataArray(OBSERVED.values, name="x"), pd.interval_range(-1, 5)
        counts = flox.xarray.xarray_reduce(
            values, values, func="count", expected_groups=bins, fill_value=0
        )
        assert_allclose(counts.gs.fit().pmf, PMF)

    def test_xhistogram_with_uneven_centres(self):
        values = xr.DataArray(2.0 ** (OBSERVED.values + 1) + 1, name="x")
        assert_allclose(histogram(values, bins=[2.0 ** np.arange(1, 8)]).gs.fit().pmf, PMF)

    @pytest.mark.parametrize("kind", ["Int64", "Float64", "uint8", "float32", "float16", object])
    def test_types_of_values(self, kind):
        counts = pd.Series([250, 100, 200, 90]).astype(kind).to_xarray()
        assert_allclose(counts.gs.fit().pmf, table([250, 100, 200, 90]).gs.fit().pmf)


@pytest.mark.parametrize(
    "labels",
    [
        [0, 5, 10, 15, 20, 25],
        [0.5, 1.25, 3.0, 10.0, 11.0, 99.0],
        pd.date_range("2020", periods=6, freq="MS"),
        pd.date_range("2020", periods=6, tz="Europe/Oslo"),
        pd.period_range("2020-11", periods=6, freq="M"),
        list(pd.date_range("2020", periods=6).date),
        pd.interval_range(-20, 40, 6),
        np.array(list(pd.interval_range(0, 30, 6)), object),
        pd.CategoricalIndex(list("qwerty"), list("qwerty"), ordered=True),
        pd.CategoricalIndex(range(6), [5, 4, 3, 2, 1, 0]),
        ["7", "8", " 9", "10 ", "11", "12"],
        ["<5", "5-9", "10\N{EN DASH}19", "20 - 49", "50 to 89", "90+"],
        [
            "under 5 years",
            "5-9 years",
            "10-19 years",
            "20 years",
            "21-99 years",
            "100 years and over",
        ],
        ["(-inf, -5]", "(-5, 0]", "(0,100]", "(100,200]", "(200, 1e3]", "(1e3, inf)"],
        ["-10--6", "-5 to -1", "0", "1-999", "1,000-9,999", ">=10,000"],
        [f"D{k}" for k in range(7, 13)],
        [f"bin-{k}" for k in range(7, 13)],
        ["1st", "2nd", "3rd", "4th", "5th", "10th"],
        ["$0-$9", "$10-$19", "$20-$99", "$100-$199", "$200-$299", "$300+"],
        [f"2020-{month:02}" for month in range(7, 13)],
        np.array([0, 1, 2, 3, 4, "5+"], object),
        [f"Q.{k}" for k in range(7, 13)],
        np.array([f"D{k}" for k in range(7, 13)], bytes),
        pd.CategoricalIndex([*"abcde", "all"], [*"abcde", "all"], ordered=True),
    ],
    ids=lambda labels: str(labels[-1]),
)
def test_labels_order_the_cells(labels):
    counts = labelled(labels)
    assert_allclose(counts.gs.fit().pmf, PMF)
    projected = counts.gs.project()
    assert projected.indexes["x"].equals(counts.indexes["x"])
    assert_allclose(projected, labelled(labels, [9, 5, 5, 1, 1, 1]))


@pytest.mark.parametrize(
    "labels",
    [
        ["2 days", "1 week", "3 weeks"],
        ["500", "1k", "2k"],
        ["Q4 2019", "Q1 2020"],
        ["1", "2", "unknown"],
        ["12am", "1am", "2am"],
        ["v1.2", "v1.9", "v1.10"],
        ["12.2019", "01.2020"],
        ["T-3", "T-2", "T-1"],
        ["0-4", "5-9", "0-9"],
    ],
)
def test_text_with_no_sure_order_is_taken_as_given(labels):
    with warns("no order of their own"):
        fit = xr.DataArray(CLEAN[: len(labels)], {"x": labels}).gs.fit()
    assert fit.x.values.tolist() == labels


def test_unused_categories_are_empty_cells():
    levels = pd.Categorical.from_codes(OBSERVED, list("qwerty"), ordered=True)
    counts = pd.Series(1, pd.Index(levels, name="x")).groupby("x", observed=True).sum()
    assert_allclose(xr.DataArray(counts).gs.fit().pmf, PMF)


@pytest.mark.parametrize("edges", [range(-1, 6), [-9, 0, 1, 2.5, 3.5, 4, 9]])
def test_empty_bins_that_were_dropped_are_put_back(edges):
    counts = OBSERVED.groupby(pd.cut(OBSERVED, edges), observed=True).size().to_xarray()
    with warns("lacks 1 of the 6"):
        assert_allclose(counts.gs.fit().pmf, PMF)


@pytest.mark.parametrize(
    "full",
    [
        np.arange(8.0),
        np.arange(0, 40, 5),
        pd.to_timedelta(range(8), "D"),
        pd.to_timedelta(range(8), "h"),
        pd.date_range("2020-03-26", periods=8, tz="Europe/London"),
        pd.date_range("2020-10", periods=8, freq="MS"),
        pd.date_range("2020-10", periods=8, freq="ME"),
        pd.date_range("2020-10", periods=8, freq="YS"),
        pd.date_range("2020-10", periods=8, freq="6h"),
        pd.period_range("2020-10", periods=8, freq="Q"),
        [f"{k:02}" for k in range(8)],
        [*"0123456", "7+"],
        [f"{k}.0" for k in range(8)],
        [f"{k} days" for k in range(8)],
        [f"({k}, {k + 5}]" for k in range(0, 40, 5)],
        pd.IntervalIndex.from_breaks([-np.inf, *range(7), np.inf]),
        pd.date_range("2018-11-03 12:00", periods=8, tz="America/Sao_Paulo"),
        [f"D{k}" for k in range(5, 13)],
    ],
    ids=lambda full: str(full[-1]),
)
def test_holes_of_every_kind_are_filled(full):
    counts = xr.DataArray([9, 0, 5, 0, 0, 6, 0, 2], {"x": full})
    xr.testing.assert_equal(counts[counts > 0].gs.fit(gaps="fill").pmf, counts.gs.fit().pmf)


@pytest.mark.parametrize(
    ("labels", "filled"),
    [
        (["<1", "1", "2", "4", ">4"], ["<1", "1", "2", "3", "4", ">4"]),
        (["1+", "2+", "5+"], None),
        (pd.bdate_range("2020-01-01", periods=6), None),
        (pd.date_range("2020-01-01", periods=6, freq=pd.DateOffset(months=1)), None),
    ],
)
def test_open_ends_and_regular_calendars_are_no_holes(labels, filled):
    fit = xr.DataArray(CLEAN[: len(labels)], {"x": labels}).gs.fit(gaps="fill")
    assert fit.indexes["x"].tolist() == list(filled or labels)


def test_a_hole_at_a_midnight_that_the_clocks_skip():
    days = pd.to_datetime(["2018-11-02", "2018-11-03", "2018-11-05"]).tz_localize(
        "America/Sao_Paulo"
    )
    assert labelled(days).gs.fit(gaps="fill").counts.values.tolist() == [9, 4, 0, 6]


def test_a_coordinate_that_is_no_index_is_pointed_out():
    with warns("by position and not by.*set_index"):
        table([[5, 3], [2, 1]]).stack(cell=["x", "y"]).reset_index("cell").gs.fit()


def test_closed_integer_bins_count_their_integers():
    bins = pd.IntervalIndex.from_tuples([(0, 0), (1, 2), (3, 6)], closed="both")
    fit = labelled(bins).gs.fit(measure="width")
    assert fit.measure.values.tolist() == [1, 2, 4]
    assert fit.counts.gs.fit(measure="width").measure.values.tolist() == [1, 2, 4]


def test_gaps_can_be_filled_or_kept_silently():
    counts = xr.DataArray([5, 3, 4, 1], {"x": [0, 1, 3, 7]})
    assert counts.gs.fit(gaps="fill").counts.values.tolist() == [5, 3, 0, 4, 0, 0, 0, 1]
    assert counts.gs.fit(gaps="keep").counts.values.tolist() == [5, 3, 4, 1]
    assert counts.gs.project().values.tolist() == [5, 3.5, 3.5, 1]


def test_arrays_that_go_with_the_counts_match_by_label_or_position():
    counts, sizes = labelled(np.arange(6)), table([1, 2, 1, 4, 1, 3])
    expected = table(CLEAN).gs.fit(measure=sizes)
    assert counts.gs.fit(measure=sizes[::-1]).identical(expected)
    assert counts.gs.fit(measure=sizes.sel(x=counts.x).drop_vars("x")).identical(expected)


def test_width_is_the_measure_of_interval_labels():
    counts = labelled(pd.IntervalIndex.from_breaks([0, 1, 3, 4, 8, 9, 12]))
    fit = counts.gs.fit(measure="width")
    assert_allclose(fit.pmf, table(CLEAN).gs.fit(measure=table([1, 2, 1, 4, 1, 3])).pmf)
    assert_allclose(fit.counts.gs.fit(measure="width").pmf, fit.pmf)


class TestStacked:
    counts = table([[5, 7, 1], [2, 3, 0], [4, 0, 0]])
    triangle = counts.x + counts.y <= 2

    def test_gets_the_product_order(self):
        stacked = self.counts.stack(cell=["y", "x"])[[4, 0, 8, 2, 6, 1, 3, 7, 5]]
        fit = stacked.gs.fit(direction={"y": "increasing"}).unstack().sortby(["x", "y"])
        assert_allclose(fit.pmf.T, self.counts.gs.fit(direction={"y": "increasing"}).pmf)

    def test_holes_in_a_level_are_absent_tuples(self):
        with warns("lacks 2 combinations"):
            (self.counts[:, :2].assign_coords(x=[0, 1, 3]) + 1).stack(cell=["x", "y"]).gs.fit()

    def test_levels_match_by_name(self):
        sizes = self.counts.x + 1 + 0 * self.counts
        fit = self.counts.stack(cell=["x", "y"]).gs.fit(measure=sizes.stack(cell=["y", "x"]))
        assert_allclose(fit.pmf.unstack(), self.counts.gs.fit(measure=sizes).pmf)

    def test_absent_tuples_are_impossible_unless_filled(self):
        stacked = self.counts.where(self.counts > 0).stack(cell=["x", "y"]).dropna("cell")
        with warns("lacks 3 combinations"):
            fit = stacked.gs.fit(target="auto")
        expected = self.counts.gs.fit(support=self.triangle, target="auto")
        assert_allclose(fit.pmf.unstack(fill_value=0), expected.pmf)
        assert_allclose(stacked.gs.fit(gaps="fill").pmf.unstack(), self.counts.gs.fit().pmf)


class TestValues:
    @pytest.mark.parametrize(("scale", "kind"), [(1, float), (100, float), (1, "float32")])
    def test_proportions_need_n(self, scale, kind):
        shares = (table(CLEAN) / 22 * scale).astype(kind)
        with pytest.raises(ValueError, match="n="):
            shares.gs.fit()
        assert shares.gs.fit(n=22).identical(table(CLEAN).gs.fit())

    def test_each_table_has_its_own_n(self):
        batch = table([[3, 1], [5, 2]])
        assert (batch / batch.sum("y")).gs.fit(dim="y", n=batch.sum("y")[::-1]).counts.equals(batch)

    def test_an_empty_table_in_a_batch_is_nan_with_one_warning(self):
        with warns(r"in 2 tables \(the first at x=0\)") as caught:
            band = table([[0, 0], [70, 50], [0, 0]]).gs.band(dim="y", direction="auto")
        assert len(caught) == 1
        for name in ("pmf", "beta", "cv_score", "ci", "target"):
            assert band[name][[0, 2]].isnull().all()
            assert band[name][1].notnull().all()

    def test_nan_in_impossible_cells_needs_no_warning(self):
        counts = table([4, np.nan, 6])
        assert counts.gs.fit(support=counts.notnull()).target.values.tolist() == [0.5, 0, 0.5]


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (table([[3, 1], [-2, 1]]), {"dim": "y"}, "negative.*-2 at x=1, y=0"),
        (labelled(["D1", "D2", "D3"], [3, 1.5, 1]), {}, "1.5 at x='D2'.*project"),
        (table([3, np.inf]), {}, "finite.*x=1"),
        (table([0, 0]), {}, "no counts"),
        (table([]), {}, "no cells"),
        (table([1e20, 1]), {}, "fill value"),
        (table(["a", "b"]), {}, "gs.count"),
        (xr.DataArray(3), {}, "at least one dimension"),
        (table([0.5, 0.5]), {"n": 3}, "come out whole"),
        (table([0.5, 0.25]), {"n": 12}, "must total 1, 100 or n"),
        (labelled([1, 2, 2]), {}, r"repeats the labels \[2\]"),
        (labelled([1, 2, np.nan]), {}, "NaN"),
        (labelled(pd.IntervalIndex.from_tuples([(0, 2), (1, 3)])), {}, "overlap"),
        (table(CLEAN), {"dim": "t"}, r"\['t'\].*\['x'\]"),
        (table(CLEAN), {"direction": "up"}, "'increasing'"),
        (table(CLEAN), {"direction": {"t": "none"}}, r"\['t'\]"),
        (table(CLEAN), {"order": "increasing"}, "direction="),
        (table(CLEAN), {"order": [0, 1]}, r"\[2, 3, 4, 5\]"),
        (table(GRID), {"order": digraph(4, [])}, r"order=\{dim"),
        (table(CLEAN), {"loss": "L2"}, "'l2'"),
        (table(CLEAN), {"beta": 1.5}, "from 0 to 1"),
        (table(CLEAN), {"cv": 1}, "at least 2"),
        (table(CLEAN), {"cv": 10**9}, "Lower cv="),
        (labelled(["a", "a ", "b"]), {"order": ["a", "b"]}, "spellings of the same cell"),
        (labelled(["a", "a ", "b"]), {"order": nx.DiGraph(["ab"])}, "spellings of the same cell"),
        (labelled(["1.1", "1.10"]), {"order": ["1.1"]}, r"\['1.10'\], which its order lacks"),
        (table(GRID), {"measure": table([1, 1e-13, 1, 1])}, "within a factor"),
        (table(CLEAN), {"gaps": "drop"}, "'keep'"),
        (table(CLEAN), {"support": table(CLEAN) > 1}, "impossible.*x=5"),
        (table(CLEAN), {"support": table([True] * 3)}, "lacks the labels"),
        (table(CLEAN), {"measure": table(CLEAN)}, "positive.*x=3"),
        (table(CLEAN), {"measure": "width"}, "interval labels"),
        (labelled(pd.IntervalIndex.from_breaks([0, 1, np.inf])), {"measure": "width"}, "finite"),
        (table(CLEAN, "n"), {}, "'n' clashes"),
        (table(CLEAN).assign_coords(beta=3), {}, "'beta' clashes"),
        (labelled([0, 1, 10**9]), {}, "limit of 50,000,000.*between 1 and 1000000000"),
        (xr.DataArray(np.broadcast_to(1, (9000, 9000))), {}, "limit is 50,000,000"),
        (xr.DataArray(np.broadcast_to(1, (2,) * 23)), {}, "too many edges"),
    ],
)
def test_bad_input_is_refused_by_name(counts, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        counts.gs.fit(**options)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, np.nan], {}, "x=1.*support="),
        ([1, 2], {"weights": table([1, 0])}, "positive"),
        ([1, 2], {"direction": "auto"}, "'none'"),
    ],
)
def test_bad_input_to_project(values, options, message):
    with pytest.raises(ValueError, match=message):
        table(values).gs.project(**options)


def test_the_wrong_kind_of_object_says_what_to_call():
    with pytest.raises(AttributeError, match=r"ds\['counts'\].gs.fit"):
        xr.Dataset({"counts": table(CLEAN)}).gs.fit()
    with pytest.raises(AttributeError, match=r"gs.fit\(\).gs.summary"):
        table(CLEAN).gs.summary()
    with pytest.raises(ValueError, match=r"ds\['counts'\].gs.fit"):
        xr.Dataset({"counts": table(CLEAN)}).gs.band()


class TestGraphs:
    edges = ((2, 0), (0, 1))

    @pytest.mark.parametrize(
        "graph",
        [
            nx.DiGraph(edges),
            nx.MultiDiGraph([*edges, *edges, (2, 1), (1, 1)]),
            igraph.Graph(edges, directed=True),
            igraph.Graph([*edges, (0, 0)], directed=True),
            igraph.Graph.from_networkx(nx.DiGraph(edges)),
            igraph.Graph.TupleList(edges, directed=True),
        ],
    )
    def test_nodes_match_by_label(self, graph):
        assert table([1, 5, 4]).gs.project(graph).values.tolist() == [3, 3, 4]
        assert_allclose(table([1, 5, 4]).gs.fit(graph).target, [0.3, 0.3, 0.4])

    def test_nodes_without_a_count_are_empty_in_a_fit_and_passed_through_in_a_projection(self):
        graph, counts = nx.DiGraph(["ab", "bc", "de"]), xr.DataArray([6, 3], {"x": ["c", "a"]})
        target = counts.gs.fit(graph).target.to_series().to_dict()
        assert target == {"a": 1 / 3, "b": 1 / 3, "c": 1 / 3, "d": 0, "e": 0}
        assert counts.gs.project(graph).values.tolist() == [4.5, 4.5]

    def test_tuples_as_nodes(self):
        graph = nx.cartesian_product(*[nx.path_graph(4, nx.DiGraph)] * 2)
        fit = table(GRID).stack(cell=["x", "y"]).gs.fit(graph)
        assert_allclose(fit.pmf, table(GRID).gs.fit().pmf.values.ravel())

    @pytest.mark.parametrize(
        ("graph", "message"),
        [
            (nx.DiGraph([(0, 1), (1, 2), (2, 1)]), "cycle.*1 -> 2 -> 1"),
            (nx.Graph(edges), "undirected"),
            (igraph.Graph(edges), "directed=True"),
            (nx.DiGraph([(0, 1)]), r"labels \[2\]"),
            (igraph.Graph(3, directed=True, vertex_attrs={"name": [0, 1, 1]}), "repeats"),
        ],
    )
    def test_bad_graphs(self, graph, message):
        with pytest.raises(ValueError, match=message):
            table([1, 5, 4]).gs.fit(graph)


class TestDoubts:
    def test_counts_that_run_the_other_way(self):
        with warns(r"direction=\{'y': 'increasing'\}") as caught:
            table(np.outer([9, 5, 2], [1, 4, 12, 30])).gs.fit()
        assert len(caught) == 1
        with warns("'decreasing'}"):
            table([300, 60, 50, 9, 4, 8]).gs.fit(
                nx.full_rary_tree(2, 6, nx.DiGraph), direction="increasing"
            )

    @pytest.mark.parametrize("shape", [(3,), (30,), (6, 6)])
    @pytest.mark.parametrize("mean", [0.9, 5, 1000])
    def test_flat_counts_do_not(self, shape, mean):
        counts = np.random.default_rng(0).poisson(mean, (2000, *shape))
        counts = table(counts[counts.reshape(2000, -1).any(axis=1)])
        assert counts.gs.fit(dim=counts.dims[1:]).pmf.notnull().all()

    def test_a_few_negative_delays(self):
        with warns("negative labels, which hold 2 of 192"):
            xr.DataArray([1, 0, 1, 90, 60, 40], {"delay": range(-3, 3)}).gs.fit()
