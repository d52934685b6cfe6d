"""Measure how often bands and intervals cover: python -m tests.benchmarks.coverage [section ...].

The sections are bands, targets and draws. All levels are 95%.
"""

import sys
import warnings

import numpy as np
import xarray as xr
from scipy import stats

import gsest_xr as gs

STEPS = np.arange(400)
SHAPES = {
    "flat, 12 cells": np.ones(12),
    "steep, 0.05^j": 0.05 ** STEPS[:6],
    "sparse, j^-1.3 on 400": (STEPS + 1) ** -1.3,
    "grid, 10x10": np.outer(*[0.75 ** STEPS[:10]] * 2),
    "two modes": 3 * stats.poisson(2).pmf(STEPS[:35]) + 5 * stats.poisson(15).pmf(STEPS[:35]),
    "lone peak in 41": np.where(STEPS[:41] == 20, 6.0, 1.0),
}
TRUTHS = {name: xr.DataArray(shape / shape.sum()) for name, shape in SHAPES.items()}


def sample(p, n, runs):
    counts = np.random.default_rng(n).multinomial(n, p.values.ravel(), runs)
    return xr.DataArray(counts.reshape(runs, *p.shape), dims=["run", *p.dims])


def covered(ci, p):
    return ((ci.isel(ci_bound=0) <= p + 1e-12) & (p <= ci.isel(ci_bound=1) + 1e-12)).all(p.dims)


def is_flagged(fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit.gs.band()
    return bool(caught)


def bands(runs=1000):
    print("| Truth | n | asymptotic | warned | exact | width | monotone | width | cdf |")
    for name, p in TRUTHS.items():
        ordered = np.allclose(p.gs.project(), p)
        for n in (10, 30, 100, 1000):
            fit = sample(p, n, runs).gs.fit(dim=p.dims)
            paper = fit.gs.band().ci
            warned = np.mean([is_flagged(fit.isel(run=run)) for run in range(200)])
            row = [f"{covered(paper, p).mean():.3f}", f"{warned:.0%}"]
            for method in ["exact", "monotone"][: 1 + ordered]:
                ci = fit.gs.band(method=method).ci
                width = ci.diff("ci_bound").mean() / paper.diff("ci_bound").mean()
                row += [f"{covered(ci, p).mean():.3f}", f"{width:.2f}"]
            row += [""] * (6 - len(row))
            row += [f"{covered(fit.gs.cdf().ci, p.cumsum()).mean():.3f}" if p.ndim == 1 else ""]
            print(f"| {name} | {n} | {' | '.join(row)} |", flush=True)


def targets(runs=500):
    names = ["uniform", "rearrangement", "unimodal", "convex", "smooth", "auto"]
    print(f"| Truth | n | {' | '.join(names)} |")
    for name in ["flat, 12 cells", "two modes", "lone peak in 41"]:
        for n in (100, 1000):
            p = TRUTHS[name]
            found = (sample(p, n, runs).gs.band(dim=p.dims, target=target) for target in names)
            row = (f"{covered(band.ci, p).mean():.2f}" for band in found)
            print(f"| {name} | {n} | {' | '.join(row)} |", flush=True)


def draws(runs=200):
    print("| Truth | n | Mean over cells | Weighted by probability | Worst cell |")
    for name, p in TRUTHS.items():
        for n in (100, 1000):
            fit, hits = sample(p, n, runs).gs.fit(dim=p.dims), 0
            for run in range(runs):
                drawn = fit.isel(run=run).gs.to_arviz(250, seed=run).posterior["pmf"].values
                lower, upper = np.quantile(drawn, [0.025, 0.975], axis=(0, 1))
                hits += (lower <= p.values) & (p.values <= upper)
            row = [hits.mean(), np.sum(hits * p.values), hits.min()]
            print(f"| {name} | {n} | {' | '.join(f'{x / runs:.2f}' for x in row)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GsestWarning)
    sections = {"bands": bands, "targets": targets, "draws": draws}
    for section in sys.argv[1:] or sections:
        print(f"\n## {section}")
        sections[section]()
