"""The linear formulas for lifetimes, against the sum over every kind of observation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gsest_xr._estimation.samples.contrasts import Contrasts
from gsest_xr._estimation.samples.independent.observations import ByObservation
from gsest_xr._estimation.samples.influence import CELLS, Level, Sums
from gsest_xr._estimation.samples.seen.censored import Clock, censored
from gsest_xr._estimation.samples.seen.risk_set import RiskSet
from tests import gathered

TABLES, STEPS = 6, 9


def lifetimes(causes, missed=0.0, late=True, time_first=True, size=40):
    """Return the level of weighted rows, some of which enter late. The last table is empty."""
    rng = np.random.default_rng(0)
    leaves, cause = (rng.integers(most, size=(TABLES, size)) for most in (STEPS, causes + 1))
    entry = np.where(rng.random(leaves.shape) < 0.4 * late, rng.integers(-1, leaves), -1)
    weights, table = rng.lognormal(0, 1, leaves.shape), np.arange(TABLES)[:, None]
    weights[-1] = 0
    clock = Clock((STEPS, causes), 0) if time_first else Clock((causes, STEPS), 1)

    def totals(power):
        left, entered = np.zeros((TABLES, STEPS, causes + 1)), np.zeros((TABLES, STEPS + 1, 1))
        np.add.at(left, (table, leaves, cause), weights**power)
        np.add.at(entered, (table, entry, 0), weights**power)
        return tuple(map(clock.to_cells, (left[..., 1:], left[..., :1], entered[:, :-1])))

    return ByObservation(censored(*totals(1), clock=clock, missed=missed), totals(2))


def along(clock, function):
    return lambda values: clock.to_cells(function(clock.to_steps(values)))


def upper(steps):
    return steps[..., ::-1, :].cumsum(-2)[..., ::-1, :]


def outside(function):
    return lambda steps: steps.sum(axis=(-2, -1), keepdims=True) - function(steps)


SETS = {
    "cells": lambda steps: steps,
    "lower": lambda steps: steps.cumsum(-2),
    "upper": upper,
    "all causes": lambda steps: steps.sum(-1, keepdims=True).cumsum(-2),
    "ordered causes": lambda steps: steps.cumsum(-2).cumsum(-1),
    "outside lower": outside(lambda steps: steps.cumsum(-2)),
    "outside upper": outside(lambda steps: upper(steps).cumsum(-1)),
}


@pytest.fixture(
    params=[(1, 0, False), (1, 0.5), (3, 1), (3, 0.5, True, False), (2, 0, False, True, 3)], ids=str
)
def level(request):
    return lifetimes(*request.param)


def check(level, sums):
    closed = level.seen.closed_variance(level.squares, sums)
    assert_allclose(closed, Level.variance(level, sums), rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("sets", SETS.values(), ids=SETS)
def test_sets_that_are_cut_at_one_step(level, sets):
    check(level, Sums.shares(along(level.seen.clock, sets)))


def test_cells_and_weighted_sums(level):
    check(level, CELLS)
    check(level, Sums.means(np.random.default_rng(1).normal(size=(TABLES, level.cells, 2))))


@pytest.mark.parametrize("blocks", ["runs", "scattered", "one", "single cells"])
def test_contrasts_within_blocks(level, blocks):
    rng, shape = np.random.default_rng(1), (TABLES, level.cells)
    block = {
        "runs": (rng.random(shape) < 0.3).cumsum(axis=1),
        "scattered": rng.integers(4, size=shape),
        "one": np.zeros(shape, int),
        "single cells": np.indices(shape)[1],
    }[blocks]
    fitted = rng.random(shape) * (rng.random(shape) < 0.9)
    check(level, Sums.within_blocks(Contrasts.pearson(block, fitted, level.seen.exposure)))


@pytest.mark.parametrize("held", [[0, 4], [2, 4], [0, 2, 1, 3, 5], [0, 2, 17]])
def test_other_sets_have_no_formula(held):
    level = lifetimes(2)
    sums = Sums.shares(lambda values: values[..., held].sum(axis=-1, keepdims=True))
    assert level.seen.closed_variance(level.squares, sums) is None


def test_a_sum_that_cannot_vary_has_no_variance_from_rounding():
    ended = np.array([[3.0, 0, 7, 11, 0]])
    seen = censored(ended, np.array([[1.0, 2, 1, 0, 0]]), clock=Clock((5,), 0), missed=0)
    assert seen.closed_variance(None, Sums.means(np.ones((1, 5, 1)))) < 1e-30


def test_questions_of_lifetimes_map_no_observation_to_all_cells(monkeypatch):
    fit = gathered.lifetimes(np.full(50, 0.02), 500, 2, np.random.default_rng(0)).fit(beta=0)
    monkeypatch.delattr(RiskSet, "observations")
    assert fit.gs.describe(up_to=30).ci.notnull().all()
    assert fit.gs.test().p_value.notnull().all()
