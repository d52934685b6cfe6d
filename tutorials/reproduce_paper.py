"""Reproduce the simulations of the Grenander-Stone paper, through the public interface alone.

Prints the coverage table beside the published one and writes the figures to a folder.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy import stats

import gsest_xr as gs

ESTIMATORS = {
    "empirical": {"beta": 0},
    "minimax": {"beta": "minimax"},
    "Grenander": {"beta": 1},
    "stacked L1": {"loss": "l1"},
    "stacked L2": {"loss": "l2"},
}
COLOURS = ["#999999", "#E69F00", "#009E73", "#56B4E9", "#0072B2"]
PUBLISHED = {  # coverage of M1 to M6, each from 1,000 runs
    ("empirical", 100): [0.958, 0.950, 0.953, 0.973, 0.970, 0.965],
    ("empirical", 1000): [0.952, 0.952, 0.944, 0.945, 0.957, 0.965],
    ("stacked L1", 100): [0.959, 0.966, 0.966, 0.973, 0.970, 0.953],
    ("stacked L1", 1000): [0.953, 0.955, 0.945, 0.945, 0.955, 0.956],
    ("stacked L2", 100): [0.991, 0.980, 0.974, 0.997, 0.997, 0.975],
    ("stacked L2", 1000): [0.984, 0.955, 0.953, 0.959, 0.964, 0.972],
}
UNBOUNDED = ("M2", "M4", "M5")


def uniform_mixture(weights, sides, ndim=1):
    furthest = np.indices([max(sides)] * ndim).max(axis=0)
    return sum(w * (furthest < side) / side**ndim for w, side in zip(weights, sides, strict=True))


def models(reading):
    """The paper's text and its coverage table disagree on M2, M3 and M6."""
    j = np.arange(120)  # what lies beyond has probability below 1e-14
    ratio, sides = {"table": (0.75, range(1, 6)), "text": (0.25, range(2, 7))}[reading]
    found = {
        "M1": uniform_mixture([0.15, 0.1, 0.75], [4, 8, 12]),
        "M2": (1 - ratio) * ratio**j,
        "M3": uniform_mixture([0.1, 0.2, 0.3, 0.2, 0.2], sides, 2),
        "M4": stats.nbinom(7, 0.4).pmf(j),
        "M5": 3 / 8 * stats.poisson(2).pmf(j) + 5 / 8 * stats.poisson(15).pmf(j),
        "M6": uniform_mixture([-0.1, 0.4, 0.3, 0.2, 0.2], sides, 2),
    }
    return {name: xr.DataArray(p / p.sum()) for name, p in found.items()}


def simulate(name, p, n, runs, estimator):
    """Fit `runs` samples. Every estimator sees the same ones."""
    drawn = np.random.default_rng([int(name[1]), n]).multinomial(n, p.values.ravel(), runs)
    counts = xr.DataArray(drawn.reshape(runs, *p.shape), dims=["run", *p.dims])
    options = ESTIMATORS[estimator]
    if estimator == "minimax" and name in UNBOUNDED:  # uniform up to the largest observation
        options = options | {"support": counts.cumsum(p.dims) - counts < n}
    return counts.gs.fit(dim=p.dims, **options)


def coverage_table(runs):
    print("| Estimator | n | Model | Published | Table's reading | z | Text's reading | z |")
    print("|---|---|---|---|---|---|---|---|")
    worst = {"table": 0.0, "text": 0.0}
    for (estimator, n), published in PUBLISHED.items():
        for name, theirs in zip(models("table"), published, strict=True):
            row = f"| {estimator} | {n} | {name} | {theirs:.3f} |"
            for reading in worst if name in ("M2", "M3", "M6") else ["table"]:
                p = models(reading)[name]
                lower, upper = (
                    simulate(name, p, n, runs, estimator).gs.band().ci.transpose("ci_bound", ...)
                )
                ours = float(((lower <= p) & (p <= upper)).all(p.dims).mean())
                variance = ours * (1 - ours) / runs
                z = (ours - theirs) / np.sqrt(variance + theirs * (1 - theirs) / 1000)
                worst[reading] = max(worst[reading], abs(z))
                row += f" {ours:.3f} ± {variance**0.5:.3f} | {z:+.1f} |"
            print(row + " |" * (9 - row.count("|")), flush=True)
    print(
        f"\nLargest |z|: {worst['table']:.1f} as the table reads, {worst['text']:.1f} as the text."
    )


def box_plots(measures, runs):
    figure, axes = plt.subplots(4, 6, figsize=(14, 9), sharex=True, layout="constrained")
    for column, (name, p) in enumerate(models("table").items()):
        for offset, n in enumerate([20, 300]):
            fits = [simulate(name, p, n, runs, estimator) for estimator in ESTIMATORS]
            for ax, (label, measure) in zip(axes[offset::2, column], measures.items(), strict=True):
                boxes = ax.boxplot(
                    [measure(fit, p) for fit in fits],
                    patch_artist=True,
                    medianprops={"color": "black"},
                    flierprops={"markersize": 2},
                )
                for box, colour in zip(boxes["boxes"], COLOURS, strict=True):
                    box.set_facecolor(colour)
                ax.set(title=f"{name}, n = {n}", ylabel=label if column == 0 else "")
    for ax in axes[-1]:
        ax.set_xticks(range(1, 6), ESTIMATORS, rotation=45, ha="right")
    return figure


def risk_curves(runs):
    sizes = [10, 30, 100, 300, 1000, 3000]
    figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharex=True, layout="constrained")
    for ax, (name, p) in zip(axes.flat, models("table").items(), strict=True):
        for estimator, colour, marker in zip(ESTIMATORS, COLOURS, "os^vD", strict=True):
            errors = (simulate(name, p, n, runs, estimator).pmf - p for n in sizes)
            risk = [n * float((e**2).sum()) / runs for n, e in zip(sizes, errors, strict=True)]
            ax.plot(sizes, risk, color=colour, marker=marker, markersize=4, label=estimator)
        ax.set(title=name, xscale="log", ylim=(0, 1.3))
    figure.supxlabel("sample size n")
    figure.supylabel("n times mean squared error")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def qq_plots(runs):
    p, n = xr.DataArray(np.full(12, 1 / 12)), 1000
    figure, axes = plt.subplots(1, 4, figsize=(12, 3.2), sharey=True, layout="constrained")
    for ax, estimator in zip(axes, [name for name in ESTIMATORS if name != "minimax"], strict=True):
        errors = np.sqrt(n) * (simulate("M0", p, n, runs, estimator).pmf - p)[:, 1]
        (normal, seen), (slope, intercept, _) = stats.probplot(errors)
        ax.plot(normal, seen, ".", color=COLOURS[-1], markersize=3)
        ax.axline((0, intercept), slope=slope, color="black", linewidth=0.8)
        ax.set(title=estimator, xlabel="standard normal quantile")
    axes[0].set_ylabel("√n times the error in cell 1")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="samples behind each number")
    parser.add_argument("--output", type=Path, default=Path("build/paper"), help="for the figures")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    # Small samples and wrong orders are the point of these simulations.
    warnings.simplefilter("ignore", gs.GsestWarning)

    coverage_table(arguments.runs)
    distances = {
        "L1 distance": lambda fit, p: abs(fit.pmf - p).sum(p.dims),
        "L2 distance": lambda fit, p: ((fit.pmf - p) ** 2).sum(p.dims) ** 0.5,
    }
    scores = {
        "score S1": lambda fit, p: fit.gs.score(p, "l1"),
        "score S2": lambda fit, p: fit.gs.score(p, "l2"),
    }
    figures = {
        "distances": box_plots(distances, arguments.runs),
        "scores": box_plots(scores, arguments.runs),
        "risk": risk_curves(arguments.runs),
        "qq": qq_plots(arguments.runs),
    }
    for name, figure in figures.items():
        figure.savefig(arguments.output / f"{name}.png", dpi=90)
    print(f"The figures are in {arguments.output}.")


if __name__ == "__main__":
    main()
