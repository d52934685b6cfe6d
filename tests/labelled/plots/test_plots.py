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


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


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
