"""The priors' single passes, against their array expressions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gsest_xr._solvers import priors


def test_a_combination_is_cut_off_at_zero():
    rng, found = np.random.default_rng(0), np.empty((9, 5))
    (centres, errors), picks = rng.normal(size=(2, 3, 5)), rng.integers(3, size=(2, 9))
    weights = rng.random((2, 9))
    priors.combine(centres, errors, picks, weights, found)
    expected = np.einsum("kd,kdc->dc", weights, [centres[picks[0]], errors[picks[1]]])
    assert_allclose(found, expected.clip(0))


@pytest.mark.parametrize("rows", [1, 9])
def test_a_cell_repays_its_share_of_the_counts_and_the_prior(rows):
    rng = np.random.default_rng(0)
    drawn, (lent, counts, received) = rng.random((9, 5)), rng.random((3, 5))
    prior, by_draw, factors = rng.random((rows, 5)), rng.random(9), rng.random((9, 5), np.float32)
    expected = drawn - drawn * lent / (counts + prior) + np.outer(by_draw, received) * factors
    priors.exchange(drawn, lent, counts, prior, received, by_draw, factors)
    assert_allclose(drawn, expected)
