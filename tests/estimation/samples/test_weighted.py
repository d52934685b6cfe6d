import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import gsest_xr as gs
from tests.cases import table

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame({"x": RNG.choice(6, 200), "w": RNG.lognormal(3, 0.7, 200)})


def weighted(people, **options):
    sums, squares = (gs.count(people.assign(w=people.w**k), "x", weights="w") for k in (1, 2))
    return sums.gs.fit(sampling=gs.Weighted(squares), **options)


def test_proportions_and_their_linearised_variance():
    fit, members, w = weighted(PEOPLE, beta=0), np.eye(6)[PEOPLE.x], PEOPLE.w.to_numpy()
    p = np.average(members, axis=0, weights=w)
    assert_allclose(fit.pmf, p)
    assert_allclose(fit.gs.summary()["sd"] ** 2, w**2 @ (members - p) ** 2 / w.sum() ** 2)


def test_it_is_the_exact_leave_one_out_where_a_cells_weights_are_equal():
    people = PEOPLE.assign(w=np.array([1.5, 0.4, 2.2, 1.1, 0.9, 1.3])[PEOPLE.x])
    fit, weights = weighted(people), np.eye(6)[people.x] * people.w.to_numpy()[:, None]
    raw = weights.sum(axis=0) - weights
    raw /= raw.sum(axis=1, keepdims=True)
    lift = np.array([optimize.isotonic_regression(p, increasing=False).x for p in raw]) - raw
    errors = np.eye(6)[people.x] - raw
    beta = people.w @ np.sum(errors * lift, axis=1) / (people.w @ np.sum(lift**2, axis=1))
    assert 0 < beta < 1
    assert_allclose(fit.beta, beta)


@pytest.mark.parametrize("options", [{}, {"target": "auto"}, {"cv": 5, "seed": 1}, {"loss": "log"}])
def test_equal_weights_give_the_plain_fit(options):
    fit, plain = weighted(PEOPLE.assign(w=0.25), **options), gs.count(PEOPLE, "x").gs.fit(**options)
    assert_allclose(fit.pmf, plain.pmf, atol=1e-9)
    reach = [f.gs.band().critical_value / np.sqrt(f.n) for f in (fit, plain)]
    assert_allclose(*reach, rtol=0.06)


@pytest.mark.parametrize("squares", [[4.0, 2.0], [0.0, 0.5]])
def test_squares_that_cannot_belong_to_the_sums(squares):
    with pytest.raises(ValueError, match="squares cannot belong"):
        table([2.5, 1.0]).gs.fit(sampling=gs.Weighted(table(squares)))


def test_a_plain_fit_of_weighted_totals_names_the_samplings():
    with pytest.raises(ValueError, match="gs.Weighted.*gs.Clustered"):
        gs.count(PEOPLE, "x", weights="w").gs.fit()


def test_sums_passed_as_squares_are_doubted():
    sums = table([2500.5, 1000.25])
    with pytest.warns(gs.GsestWarning, match="sums themselves"):
        sums.gs.fit(sampling=gs.Weighted(sums))
