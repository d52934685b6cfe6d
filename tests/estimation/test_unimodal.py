"""The unimodal target on grids, against projections in exact arithmetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import oracle
from tests.cases import any_direction, table

pytestmark = any_direction


def away_from(peak, shape):
    """Turn round the edges of a grid that lie before `peak`."""
    places = np.indices(shape).reshape(len(shape), -1).T
    return [
        (u, v) if (places[v] - places[u]) @ (places[v] - peak) > 0 else (v, u)
        for u, v in oracle.grid_edges(shape)
    ]


def projected(x, measure, peak):
    closed = oracle.closed_sets(x.size, away_from(peak, x.shape))
    return np.array(oracle.project(x.ravel().tolist(), closed, measure.ravel().tolist()), float)


@pytest.mark.parametrize("seed", range(24))
def test_is_the_projection_at_the_peak_that_suits_the_lines_best(seed):
    rng, shape = np.random.default_rng(seed), [(3, 3), (2, 5), (4, 2), (2, 2, 2)][seed % 4]
    measure = rng.integers(seed % 3 > 0, 4, shape) if seed > 7 else np.ones(shape, int)
    x = rng.integers(0, 9, shape) * measure

    def error(axis, place):
        lines = (np.moveaxis(a, axis, -1).reshape(-1, shape[axis]) for a in (x, measure))
        return sum(
            np.sum((projected(line, w, [place]) - line) ** 2 / w.clip(1))
            for line, w in zip(*lines, strict=True)
        )

    peak = [np.argmin([round(error(a, k), 9) for k in range(s)]) for a, s in enumerate(shape)]
    options = {"measure": table(measure.clip(1)), "support": table(measure > 0)}
    fit = table(x).gs.fit(target="unimodal", **options)
    assert_allclose(fit.target.values.ravel() * x.sum(), projected(x, measure, peak), atol=1e-10)


@pytest.mark.parametrize("peak", [(0, 0), (3, 6), (8, 2), (8, 11)])
def test_leaves_a_unimodal_table_as_it_is(peak):
    i, j = np.indices((9, 12))
    x = 200 // (1 + abs(i - peak[0]) + (j - peak[1]) ** 2)
    assert_allclose(table(x).gs.fit(target="unimodal").target * x.sum(), x, atol=1e-10)


def test_finds_an_inner_peak_through_noise():
    i, j = np.indices((15, 20))
    p = np.exp(-np.hypot(i - 5, j - 12) / 3)
    x = np.random.default_rng(0).multinomial(3000, p.ravel() / p.sum())
    fit = table(x.reshape(p.shape)).gs.fit(target="unimodal")
    oracle.assert_is_projection(x, fit.target.values.ravel() * 3000, away_from((5, 12), p.shape))
    assert fit.beta > 0.8
