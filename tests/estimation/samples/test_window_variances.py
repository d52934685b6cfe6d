"""The formulas for long truncated tables, against the sum over every kind of observation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gsest_xr as gs
from gsest_xr._estimation.samples.contrasts import Contrasts
from gsest_xr._estimation.samples.independent.observations import ByObservation
from gsest_xr._estimation.samples.influence import CELLS, Level, Sums, Units
from gsest_xr._estimation.samples.seen import any_windows
from gsest_xr._estimation.samples.seen.truncated import truncated
from tests.cases import any_direction, table

pytestmark = any_direction

SIZE = 320
CELL, COHORT = np.arange(SIZE), np.arange(30)[:, None]
WINDOWS = {
    "right": SIZE - 45 * (COHORT % 6) > CELL,
    "left": 45 * (COHORT % 6) <= CELL,
    "few": abs(CELL - 60 * (COHORT % 6)) < 100,
    "many": abs(CELL - 11 * COHORT) < 100,
}
SETS = {
    "cells": lambda values: values,
    "lower": lambda values: values.cumsum(-1),
    "outside lower": lambda values: values.sum(-1, keepdims=True) - values.cumsum(-1),
    "of a grid": lambda values: values.reshape(*values.shape[:2], 40, 8).sum(2).cumsum(-1),
}


@pytest.fixture(scope="module", params=[False, True], ids=["counts", "weights"])
def level(request):
    """One table has each kind of windows, and the last is empty. So are some cells."""
    rng, observed = np.random.default_rng(0), np.array([*WINDOWS.values(), WINDOWS["few"]])
    counts = rng.poisson(0.4, observed.shape) * observed * (CELL % 17 != 5)
    counts[-1] = 0
    weights = rng.lognormal(0, request.param, observed.shape)
    squares = (counts * weights**2,) if request.param else None
    return ByObservation(truncated(counts * weights, observed=observed), squares)


def check(level, sums, monkeypatch):
    closed = level.seen.closed_variance(level.squares, sums)
    monkeypatch.setattr(any_windows, "_FEW", np.inf)
    expected = Level.variance(level, sums)
    assert expected[:-1].any(axis=1).all()
    assert_allclose(closed, expected, rtol=1e-8, atol=1e-12 * expected.max())


@pytest.mark.parametrize("sums", [CELLS, *map(Sums.shares, SETS.values())], ids=["all", *SETS])
def test_sets(level, sums, monkeypatch):
    check(level, sums, monkeypatch)


def test_weighted_sums(level, monkeypatch):
    check(level, Sums.means(np.random.default_rng(1).normal(size=(5, SIZE, 2))), monkeypatch)


def test_contrasts_within_blocks(level, monkeypatch):
    rng = np.random.default_rng(1)
    block, fitted = (rng.random((5, SIZE)) < 0.2).cumsum(axis=1), rng.random((5, SIZE))
    contrasts = Contrasts.pearson(block, fitted, level.seen.exposure)
    check(level, Sums.within_blocks(contrasts), monkeypatch)


def test_alike_cohorts_taken_together_have_the_same_covariance(level, monkeypatch):
    def covariance():
        return sum(part.T @ part for part in level.units(2).in_parts(SIZE))

    together, number = covariance(), level.units(2).number
    monkeypatch.setattr(any_windows, "_FEW", np.inf)
    assert level.units(2).number > number
    assert_allclose(together, covariance(), atol=1e-12 * together.max())


@pytest.mark.parametrize("kind", ["right", "left", "few"])
def test_questions_map_no_observation_to_all_cells(kind, monkeypatch):
    counts = table(np.random.default_rng(0).poisson(0.4, (30, SIZE)) * WINDOWS[kind], "c", "x")
    fit = counts.gs.fit(sampling=gs.Truncated(table(WINDOWS[kind], "c", "x"), cohort="c"))
    monkeypatch.delattr(Units, "in_parts")
    monkeypatch.setattr(any_windows.np.linalg, "eigh", None)
    for answer in fit.gs.describe(), fit.gs.band(method="scaled"):
        assert answer.ci.notnull().all()
    assert fit.gs.test().p_value.notnull()
