import matplotlib.dates
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gsest_xr as gs
from tests.cases import table
from tests.fits import FITS, GRADES, INTERVALS, counts
from tests.labelled.plots.reading import covered, dots, height, keys, ticks, whiskers

DAYS = np.repeat([1, 2, 5, 9], [40, 30, 20, 10])
GROUPS = xr.DataArray([[40, 30, 20, 10], [70, 20, 9, 1]], {"arm": ["b", "a"], "day": [1, 2, 5, 9]})


def by_arm(**options):
    return GROUPS.gs.fit(dim="day", gaps="keep", beta=0, **options)


@pytest.mark.parametrize("tail", ["lower", "upper"])
@pytest.mark.parametrize("sequence", [[0, 1, 2, 3], [3, 0, 2, 1]])
def test_steps_are_right_between_the_labels(tail, sequence):
    sums = by_arm().gs.cdf(tail=tail).sel(arm="b")
    ax = sums.isel(day=sequence).gs.plot()
    for t in (1.2, 1.8, 2.5, 4.5, 5.5, 8.5):
        share = np.mean(t >= DAYS if tail == "lower" else t <= DAYS)
        assert_allclose([height(line, t) for line in ax.lines], share)
        bounds = sums.ci.sel(day=t, method="ffill" if tail == "lower" else "bfill")
        assert_allclose(covered(ax.collections[0], t), bounds, atol=1e-3)
    assert ax.get_title() == "arm = b"
    assert keys(ax) == ["estimate", "empirical", "95% simultaneous band"]


def test_the_two_tails_of_bins_add_up_to_one():
    fit = xr.DataArray([50, 30, 20], {"age": INTERVALS}).gs.fit()
    lower, upper = (fit.gs.cdf(tail=tail).gs.plot().lines[0] for tail in ("lower", "upper"))
    assert_allclose(height(lower, [5.1, 9.9, 10.1, 29]), [0.5, 0.5, 0.8, 0.8])
    assert_allclose(height(upper, [0.1, 5.1, 9.9, 10.1, 29]), [1, 0.5, 0.5, 0.2, 0.2])


def test_a_selection_keeps_its_line_even_if_a_batch_is_longer():
    sums = table(np.arange(1, 25).reshape(6, 4)).gs.fit(dim="y", direction="none").gs.cdf()
    axes = sums.sel(y=slice(1, 2)).gs.plot().ravel()
    assert_allclose([ax.lines[0].get_ydata() for ax in axes], sums.cdf.sel(y=[1, 2]))
    assert axes[0].lines[0].get_drawstyle() == "steps-post"


@pytest.mark.parametrize("causes", [["b", "a"], [1, 2]])
def test_causes_are_not_taken_for_a_line(causes):
    ended = GROUPS.rename(arm="cause").isel(day=[0, 1]).assign_coords(cause=causes)
    sums = ended.gs.fit(direction={"cause": "none"}).gs.cdf()
    assert [ax.get_title() for ax in sums.gs.plot()] == [f"cause = {one}" for one in causes]
    lines = sums.gs.plot(hue="cause").lines[::2]
    assert_allclose([line.get_ydata() for line in lines], sums.cdf)


def test_sums_on_a_grid_are_heat_maps_of_the_estimate_and_the_width():
    sums = table([[30, 12, 2], [9, 1, 0]], "z", "a").gs.fit().gs.cdf()
    estimate, width = sums.gs.plot()
    assert_allclose(estimate.collections[0].get_array(), sums.cdf)
    assert_allclose(width.collections[0].get_array(), sums.ci.diff("ci_bound").squeeze())
    assert width.get_title() == "width of the 95% simultaneous band"


def test_stacked_sums_stand_at_their_levels_also_after_saving(tmp_path):
    sums = FITS["stacked"]().gs.cdf()
    sums.reset_index("cell").to_netcdf(tmp_path / "sums.nc")
    expected = sums.cdf.unstack().sel(y=list(GRADES), z=INTERVALS.astype(str))
    for shown in (sums, xr.load_dataset(tmp_path / "sums.nc")):
        drawn = shown.gs.plot()[0].collections[0].get_array().filled(np.nan)
        assert_allclose(drawn, expected)


def test_sums_without_a_record_find_their_line():
    """Earlier releases returned neither the record, nor the tail, nor ``empirical``."""
    sums = table(np.random.default_rng(0).poisson(9, (6, 3))).gs.fit(dim="y", beta=0).gs.cdf()
    old = sums[["cdf", "ci", "ci_prob"]].drop_attrs()
    axes = old.gs.plot().ravel()
    assert_allclose([ax.lines[0].get_ydata() for ax in axes], sums.cdf)
    assert keys(axes[0]) == ["estimate", "95% simultaneous band"]


def test_a_renamed_line_is_still_steps_but_groups_never_are():
    sums = table([50, 40, 30, 20, 10]).gs.fit().gs.cdf(tail="upper")
    assert sums.rename(x="years").gs.plot().lines[0].get_drawstyle() == "steps-pre"
    rising = by_arm().gs.cdf().sel(day=2)
    for shown in (rising, rising.drop_vars("day"), rising.drop_vars("gs_setup")):
        assert ticks(shown.gs.plot().yaxis) == ["b", "a"]


def test_joined_tails_are_refused():
    tails = [by_arm().gs.cdf(tail=tail) for tail in ("lower", "upper")]
    with pytest.raises(ValueError, match="not all lower tails along 'day'"):
        xr.concat(tails, "tail", data_vars="all").gs.plot(hue="tail")


def test_repeated_labels_are_refused_rather_than_drawn_over_each_other():
    sums = by_arm().gs.cdf()
    with pytest.raises(ValueError, match="repeats labels along 'arm'"):
        sums.assign_coords(arm=["a", "a"]).gs.plot()


def test_statistics_are_a_forest_plot():
    answer = by_arm().gs.describe(ci_prob=0.9, seed=0)
    ax = answer.gs.plot(hue="arm")
    assert ticks(ax.yaxis) == answer.statistic.values.tolist()
    assert keys(ax) == ["arm = b", "arm = a", "estimate", "empirical", "90% pointwise interval"]
    (first, _), (second, _) = dots(ax, "x")
    assert_allclose(np.round([first, second]), [range(7)] * 2)
    assert (first < second).all()
    assert_allclose([values for _, values in dots(ax, "x")], answer.estimate)
    assert_allclose([ends for _, ends in whiskers(ax, "x")], answer.ci)


def test_facets_share_a_range_unless_they_are_different_statistics():
    answer = by_arm().gs.describe(seed=0)
    assert len({ax.get_xlim() for ax in answer.gs.plot()}) == 1
    two = answer.sel(statistic=["mean", "97.5%"])
    assert len({ax.get_ylim() for ax in two.gs.plot(x="arm")}) == 2


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("days", [[1, 2, 3], pd.to_timedelta([1, 2, 3], "D")])
def test_an_open_interval_runs_to_the_frame_and_ends_in_an_arrow(days, log):
    ended, beyond = (xr.DataArray(row, {"day": days}) for row in ([40, 30, 5], [0, 0, 25]))
    with pytest.warns(gs.GsestWarning, match="mean is unknown"):
        answer = ended.gs.fit(sampling=gs.Censored(beyond)).gs.describe(quantiles=[0.5, 0.9])
    ax = answer.sel(statistic=["50%", "90%"]).gs.plot(log=log)
    ((_, ends),), (arrow,) = whiskers(ax, "x"), (a for a in ax.lines if a.get_marker() == 5)
    assert ends[1, 0] == 3
    assert ends[1, 1] == ax.get_xlim()[1] > 3
    assert_allclose(arrow.get_xydata(), [[ends[1, 1], 1]])
    assert ax.get_xlabel() == ("day" if isinstance(days, list) else "day [days]")


def test_dates_stand_on_an_axis_of_dates():
    days = pd.date_range("2024-03-01", periods=3)
    answer = xr.DataArray([50, 30, 20], {"day": days}).gs.fit().gs.describe(seed=0)
    ax = answer.gs.plot()
    assert_allclose(dots(ax, "x")[0][1], matplotlib.dates.date2num(answer.estimate), rtol=1e-12)
    assert isinstance(ax.xaxis.get_major_formatter(), matplotlib.dates.ConciseDateFormatter)
    with pytest.raises(ValueError, match="no logarithmic scale"):
        answer.gs.plot(log=True)


def test_text_stands_in_the_sequence_of_its_intervals():
    fit = xr.DataArray([4, 3, 3], {"grade": GRADES}).gs.fit()
    answer = fit.gs.describe(quantiles=[0.9, 0.3], seed=0)
    ax = answer.gs.plot()
    assert ticks(ax.xaxis) == list(GRADES)
    assert GRADES[dots(ax, "x")[0][1].astype(int)].tolist() == answer.estimate.values.tolist()


def test_a_function_along_numbers_is_a_curve_and_a_single_value_a_row():
    fit = table([50, 40, 30, 20, 10, 5]).gs.fit()
    odds = fit.gs.derive(lambda p: p / (1 - p), seed=0)
    ax = odds.gs.plot()
    assert_allclose([line.get_ydata() for line in ax.lines], [odds.estimate, odds.empirical])
    assert_allclose(covered(ax.collections[0], 2 + 1e-9), odds.ci[2], atol=1e-3)
    one = fit.gs.derive(lambda p: p.isel(x=[0, 1]).sum("x"), seed=0)
    assert_allclose(whiskers(one.gs.plot(), "x")[0][1], [one.ci])


def nowcast(cohorts):
    counted = np.array([[10, 12, 9, 2], [5, 6, 4, 0]])
    ci = counted[..., None] + [[0, 0], [0, 0], [1, 6], [0, np.inf]]
    dims = ["site", "onset"]
    variables = {
        "counted": (dims, counted),
        "estimate": (dims, counted + np.array([0, 0, 3, np.nan])),
    }
    variables["ci"] = ([*dims, "ci_bound"], ci, {"long_name": "pointwise prediction interval"})
    coords = {"site": ["n", "s"], "onset": cohorts, "ci_bound": ["lower", "upper"]}
    return xr.Dataset(variables | {"ci_prob": 0.95}, coords)


@pytest.mark.parametrize(
    "cohorts",
    [[1, 2, 3, 4], pd.date_range("2024", periods=4), ["2024Q1", "2024Q2", "2024Q3", "2024Q4"]],
)
@pytest.mark.parametrize("sequence", [("site", "onset"), ("onset", "site")])
def test_a_nowcast_shows_its_counts_under_the_intervals_of_open_cohorts(cohorts, sequence):
    ax, _ = nowcast(cohorts).transpose(*sequence, ...).gs.plot()
    assert [bar.get_height() for bar in ax.patches] == [10, 12, 9, 2]
    ((places, ends),) = whiskers(ax, "y")
    assert_allclose(places, [bar.get_center()[0] for bar in ax.patches[2:]])
    assert_allclose(ends, [[10, 15], [2, ax.get_ylim()[1]]])
    assert keys(ax) == ["counted so far", "estimate", "95% pointwise prediction interval"]


def test_one_cohort_keeps_its_count():
    ax = nowcast([1, 2, 3, 4]).sel(site="s", onset=3).gs.plot()
    assert (ax.get_title(), ax.patches[0].get_width()) == ("site = s, onset = 3", 4)


def test_a_real_nowcast_is_drawn_along_its_cohorts():
    whole = table(np.tile([30, 12, 4, 0], (30, 1)), "onset", "delay")
    seen = whole.onset + whole.delay < 30
    answer = (whole * seen).gs.fit(sampling=gs.Truncated(seen, cohort="onset")).gs.nowcast()
    ax = answer.gs.plot()
    assert [bar.get_height() for bar in ax.patches] == (whole * seen).sum("delay").values.tolist()
    assert_allclose(whiskers(ax, "y")[0][1][-1], answer.ci[-1])


@pytest.mark.parametrize("name", FITS)
def test_the_sums_of_every_kind_of_fit_are_drawn_and_tabulated(name):
    sums = FITS[name]().gs.cdf(tail="upper")
    np.ravel(sums.gs.plot())[0].figure.canvas.draw()
    assert_allclose(sums.gs.summary()["cdf"], sums.cdf.values.ravel())
    first = sums.isel(dict.fromkeys(sums.cdf.dims, 0))
    assert_allclose(dots(first.gs.plot(), "x")[0][1], first.cdf)


@pytest.mark.parametrize("options", [{}, {"hue": "y"}, {"x": "y"}])
def test_labels_stay_plain_text(options):
    labels = [r"$\broken{$", "_hidden", "a$b$"]
    fit = counts(labels, [1, 2, 3])[0].gs.fit(dim="z")
    for answer in (fit.gs.describe(quantiles=0.5, seed=0), fit.gs.cdf()):
        figure = np.ravel(answer.gs.plot(**options))[0].figure
        figure.canvas.draw()
        texts = [text.get_text() for text in figure.findobj(plt.Text)]
        assert all(any(label in text for text in texts) for label in labels)


def test_a_table_without_counts_leaves_an_empty_panel():
    fit = by_arm()
    masked = fit.where(fit.arm == "b")
    for answer in (masked.gs.cdf(), masked.gs.describe(seed=0)):
        full, empty = answer.gs.plot()
        assert any(np.isfinite(line.get_xydata()).all() for line in full.lines)
        assert not any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in empty.lines)


def test_sums_on_a_stack_that_a_graph_orders_are_drawn_as_that_graph():
    edges = nx.hypercube_graph(3).to_directed().edges
    lattice = nx.DiGraph((u, v) for u, v in edges if u < v)
    counts = xr.DataArray(np.arange(8, 0, -1).reshape(2, 2, 2), dims=["a", "b", "c"])
    counts.stack(node=["a", "b", "c"]).gs.fit(lattice).gs.cdf().gs.plot()
    assert "(1, 0, 1)" in {text.get_text() for ax in plt.gcf().axes for text in ax.texts}
