import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose

import gsest_xr as gs
from tests.cases import table
from tests.fits import FITS, INTERVALS
from tests.labelled.plots.reading import covered, keys, ticks


def test_a_line_shows_frequencies_estimate_and_band():
    counts = table([50, 70, 20, 0, 9])
    counts.x.attrs.update(long_name="delay", units="days")
    band, (_, ax) = counts.gs.band(method="exact"), plt.subplots()
    assert band.isel(x=[4, 2, 0, 1, 3]).gs.plot(ax=ax, log=True) is ax
    assert_allclose([line.get_ydata() for line in ax.lines], [band.empirical, band.pmf])
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == set(band.ci.values.ravel())
    assert (ax.get_xlabel(), ax.get_yscale()) == ("delay [days]", "log")
    assert ax.get_legend().get_texts()[-1].get_text() == "95% band (exact)"


def test_with_a_measure_densities_stand_on_a_true_scale():
    fit = xr.DataArray([30, 50, 20], {"age": INTERVALS}).gs.fit(measure="width")
    assert_allclose(fit.gs.plot().lines[1].get_data(), [[2.5, 7.5, 20], fit.pmf / [5, 5, 20]])


@pytest.mark.parametrize(
    ("edges", "places"),
    [
        ([0.1, 0.2, 0.3, 0.4], [0.15, 0.25, 0.35]),
        ([0, 5, 10, 30], [0, 1, 2]),
        ([0, 5, 10, np.inf], [0, 1, 2]),
    ],
)
def test_masses_stand_on_a_true_scale_only_in_equal_bins(edges, places):
    fit = xr.DataArray([50, 30, 20], {"age": pd.IntervalIndex.from_breaks(edges)}).gs.fit()
    estimate = fit.gs.plot().lines[1]
    assert_allclose(estimate.get_data(), [places, fit.pmf])
    assert estimate.get_drawstyle() == "steps-mid"


def test_failures_are_shown_as_shares_of_all_lifetimes():
    fit = table([4, 3, 1]).gs.fit(sampling=gs.Censored(table([12, 0, 20])))
    lines = {line.get_label(): line.get_ydata() for line in fit.gs.plot().lines}
    assert_allclose(lines["uncorrected"], np.array([4, 3, 1]) / 40)


def test_heat_maps_share_a_scale_and_show_the_difference():
    counts = table([[3, 12, 2], [9, 1, 0]], "z", "a")
    fit = counts.gs.fit(support=counts > 0)
    axes = fit.gs.plot(log=True)
    meshes = [ax.collections[0] for ax in axes]
    for mesh, shown in zip(meshes, [fit.empirical, fit.pmf, fit.pmf - fit.empirical], strict=True):
        assert_allclose(mesh.get_array().filled(np.nan), shown.where(counts > 0))
    assert meshes[0].norm is meshes[1].norm
    assert isinstance(meshes[0].norm, LogNorm)
    assert meshes[2].norm.vmin == -meshes[2].norm.vmax
    assert (axes[0].get_ylabel(), axes[0].get_xlabel()) == ("z", "a")
    assert fit.gs.plot(ax=plt.subplots()[1]).get_title() == "estimate"


def test_a_graph_is_drawn_in_layers_with_each_estimate_at_its_name():
    counts, graph = gs.datasets.wordnet_nouns("game.n.01")
    fit = counts.gs.fit(graph)
    ax = fit.gs.plot()
    edges, discs, _ = ax.collections
    assert all(start[0] < end[0] for start, end in edges.get_segments())
    shown = dict(zip(map(tuple, discs.get_offsets().tolist()), discs.get_array(), strict=True))
    assert {text.get_text(): shown[text.xy] for text in ax.texts} == fit.pmf.to_series().to_dict()


def test_a_large_graph_names_only_its_most_probable_nodes():
    counts, graph = gs.datasets.wordnet_nouns()
    names = [text.get_text() for text in counts.gs.fit(graph).gs.plot().texts]
    assert names[0] == counts.idxmax()
    assert len(names) <= 30


def test_batches_and_further_dimensions_become_facets():
    counts = table(np.random.default_rng(0).poisson(9, (2, 4, 3, 5)))
    fit = counts.gs.fit(dim=["y", "z", "w"])
    axes = fit.gs.plot()
    assert axes.shape == (6, 3)
    assert axes[4, 1].get_title() == "x = 1, z = 1\nestimate"
    assert_allclose(axes[4, 1].collections[0].get_array(), fit.pmf.sel(x=1, z=1))
    with pytest.raises(ValueError, match="needs 18 axes"):
        fit.gs.plot(ax=plt.subplots()[1])
    with pytest.raises(ValueError, match="60 facets"):
        table(np.ones((60, 2))).gs.fit(dim="y").gs.plot()


@pytest.mark.parametrize("name", FITS)
def test_every_kind_of_label_is_drawn_as_plain_text(name):
    fit = FITS[name]()
    first = fit.pmf.dims[0]
    fit[first].attrs["long_name"] = r"$\broken{$"
    figure = np.ravel(fit.gs.plot(log=True))[0].figure
    figure.canvas.draw()
    texts = [
        text
        for text in figure.findobj(plt.Text)
        if "$root" in text.get_text() or "broken" in text.get_text()
    ]
    assert texts or name in ("intervals by categories", "no labels", "stacked")
    assert not any(text.get_parse_math() for text in texts)


def test_an_absent_band_has_no_legend_entry():
    with pytest.warns(gs.GsestWarning, match="refute"):
        band = table([40, 300, 5]).gs.band(method="monotone")
    assert [text.get_text() for text in band.gs.plot().get_legend().texts] == [
        "observed",
        "estimate",
    ]


def test_the_bands_level_stays_text_under_tex():
    with plt.rc_context({"text.usetex": True}):
        legend = table([50, 40]).gs.band().gs.plot().get_legend()
    assert {text.get_text(): text.get_usetex() for text in legend.texts}[
        "95% band (asymptotic)"
    ] is False


def test_a_legend_says_whether_the_band_is_simultaneous_or_pointwise():
    counts = table([50, 40, 30])
    assert "simultaneous" in counts.gs.band().gs.plot().get_legend().get_title().get_text()
    ax = counts.gs.band(method="pointwise", seed=0).gs.plot()
    assert keys(ax)[-1] == "95% pointwise interval"
    assert not ax.get_legend().get_title().get_text()


def test_heat_maps_add_the_width_of_a_band_and_still_return_three_axes():
    band = table([[30, 12, 2], [9, 1, 0]]).gs.band(method="exact")
    width = band.ci.diff("ci_bound").squeeze("ci_bound")
    first, _, _ = band.gs.plot()
    (added,) = (ax for ax in first.figure.axes if ax.get_title().startswith("width"))
    assert_allclose(added.collections[0].get_array(), width)
    three, four = (band.gs.plot(ax=plt.subplots(1, count)[1]) for count in (3, 4))
    assert [ax.get_title() for ax in four] == [*(ax.get_title() for ax in three), added.get_title()]


def test_x_turns_a_grid_into_lines_on_one_range():
    band = table([[30, 12, 2], [9, 1, 0]]).gs.band(method="exact")
    axes = band.gs.plot(x="x")
    assert [ax.get_title() for ax in axes] == ["y = 0", "y = 1", "y = 2"]
    assert len({ax.get_ylim() for ax in axes}) == 1
    for y, ax in enumerate(axes):
        assert_allclose(ax.lines[1].get_ydata(), band.pmf.sel(y=y))
        assert_allclose(covered(ax.collections[0], 1), band.ci.sel(x=1, y=y), atol=1e-3)


def test_hue_gives_each_label_a_colour():
    fit = table([[30, 12, 2], [9, 1, 0]]).gs.fit()
    ax = fit.gs.plot(hue="y")
    estimates = ax.lines[1::2]
    assert_allclose([line.get_ydata() for line in estimates], fit.pmf.T)
    assert keys(ax)[:3] == ["y = 0", "y = 1", "y = 2"]
    colours = [line.get_color() for line in estimates]
    assert [key.get_color() for key in ax.get_legend().legend_handles[:3]] == colours
    assert len(set(colours)) == 3


def test_x_may_be_a_batch():
    fit = table([[30, 12], [9, 1], [5, 5]]).gs.fit(dim="y")
    assert_allclose([ax.lines[0].get_ydata() for ax in fit.gs.plot(x="x")], fit.pmf.T)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "age"}, r"x must be one of the dimensions \['x', 'y'\], not 'age'"),
        ({"hue": ["x"]}, "hue must be one of the dimensions"),
        ({"x": "y", "hue": "y"}, "both name 'y'"),
        ({"hue": "x"}, r"60 lines, and the limit is 12. Pass it as x="),
        ({"x": "y"}, r"60 facets along \['x'\].*x= or hue="),
    ],
)
def test_bad_dimensions_name_the_mend_and_open_no_figure(options, message):
    with pytest.raises(ValueError, match=message):
        table(np.ones((60, 2))).gs.fit(dim="y").gs.plot(**options)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("edges", "labels"),
    [
        ([17.6234, 21.2049, 36.87], ["(17.6, 21.2]", "(21.2, 36.9]"]),
        ([100.41, 100.62, 250.5], ["(100.4, 100.6]", "(100.6, 250]"]),
        ([0, 2.5, 12345.678, np.inf], ["(0, 2.5]", "(2.5, 12346]", "(12346, ∞]"]),
        ([1.00001, 1.00002, 3], ["(1.00001, 1.00002]", "(1.00002, 3]"]),
    ],
)
def test_bins_are_rounded_to_what_tells_them_apart(edges, labels):
    counts = xr.DataArray([50, 30, 20][: len(labels)], {"bmi": pd.IntervalIndex.from_breaks(edges)})
    assert ticks(counts.gs.fit().gs.plot().xaxis) == labels
    facets = counts.expand_dims(x=2).gs.fit(dim="x").gs.plot()
    assert [ax.get_title() for ax in facets] == [f"bmi = {label}" for label in labels]
