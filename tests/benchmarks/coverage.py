"""Measure how often bands and intervals cover: python -m tests.benchmarks.coverage [section ...].

The sections are bands, targets, draws, intervals, tests, samplings and sampled_questions. All
levels are 95%.
"""

import sys
import warnings

import numpy as np

import gsest_xr as gs
from tests.benchmarks import questions, samplings
from tests.benchmarks.truths import SHAPES, TRUTHS, holds, print_row, sample, warns


def covered(ci, p):
    return holds(ci, p).all(p.dims)


def bands(runs=1000):
    print_row(
        "Truth",
        "n",
        "asymptotic",
        "warned",
        "silent miss",
        *["exact", "width"],
        *["monotone", "width"],
        "cdf",
    )
    for name, p in TRUTHS.items():
        ordered = np.allclose(p.gs.project(), p)
        for n in (10, 30, 100, 1000) if name in SHAPES else (100, 1000):
            fit = sample(p, n, runs).gs.fit(dim=p.dims)
            paper = fit.gs.band().ci
            hit = covered(paper, p)
            warned = np.array([warns(fit.isel(run=run).gs.band) for run in range(runs)])
            row = [f"{hit.mean():.3f}", f"{warned.mean():.0%}", f"{(~hit & ~warned).mean():.3f}"]
            for method in ["exact", "monotone"][: 1 + ordered]:
                ci = fit.gs.band(method=method).ci
                width = ci.diff("ci_bound").mean() / paper.diff("ci_bound").mean()
                row += [f"{covered(ci, p).mean():.3f}", width]
            row += [""] * (7 - len(row))
            row += [f"{covered(fit.gs.cdf().ci, p.cumsum()).mean():.3f}" if p.ndim == 1 else ""]
            print_row(name, n, *row)


def targets(runs=500):
    names = ["uniform", "rearrangement", "unimodal", "convex", "smooth", "spline", "auto"]
    print_row("Truth", "n", *names)
    for name in ["flat, 12 cells", "two modes", "lone peak in 41"]:
        for n in (100, 1000):
            p = TRUTHS[name]
            found = (sample(p, n, runs).gs.band(dim=p.dims, target=target) for target in names)
            print_row(name, n, *(covered(band.ci, p).mean() for band in found))


def draws(runs=200):
    columns = ["Mean over cells", "By probability", "Worst cell", "Width"]
    print_row("Truth", "n", *columns, *(f"auto: {column}" for column in columns))
    for name, p in TRUTHS.items():
        for n in (100, 1000):
            counts, row = sample(p, n, runs), []
            plain = pointwise(counts.gs.fit(dim=p.dims, beta=0))
            for target in ("isotonic", "auto"):
                ci = pointwise(counts.gs.fit(dim=p.dims, target=target))
                hits = holds(ci, p).mean("run")
                width = ci.diff("ci_bound").mean() / plain.diff("ci_bound").mean()
                row += [hits.where(p > 0).mean(), (hits * p).sum(), hits.where(p > 0).min(), width]
            print_row(name, n, *row)


def pointwise(fit):
    drawn = fit.gs.to_arviz(250, seed=0).posterior["pmf"]
    return drawn.quantile([0.025, 0.975], ["chain", "draw"], skipna=False).rename(
        quantile="ci_bound"
    )


SECTIONS = {
    "bands": bands,
    "targets": targets,
    "draws": draws,
    "intervals": questions.intervals,
    "tests": questions.sizes_and_power,
    "samplings": samplings.samplings,
    "sampled_questions": samplings.sampled_questions,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GsestWarning)
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n## {section}")
        SECTIONS[section]()
