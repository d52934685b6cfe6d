"""Coverage and risk for counts as they are really gathered."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import stats

from tests import gathered
from tests.benchmarks.truths import REAL, holds, print_row, warns

TRUTHS = {
    "geometric": 0.88 ** np.arange(30),
    "hospital stay": REAL["hospital stay"].values[:30],
    "bell": np.diff(stats.norm.cdf([-np.inf, *np.linspace(-3.25, 3.25, 14), np.inf])),
    "BMI classes": np.array([0.310, 0.338, 0.206, 0.082, 0.064]),
    "flat": np.ones(12),
}
series = partial(gathered.daily_series, correlation=0.9)
CASES = [
    *[
        ("Outbreak", gathered.outbreak, p, n)
        for p in ("geometric", "hospital stay")
        for n in (300, 3000)
    ],
    *[
        ("A third censored", gathered.lifetimes, p, n)
        for p in ("geometric", "hospital stay")
        for n in (300, 3000)
    ],
    *[
        ("Log-normal weights", gathered.weighted, p, n)
        for p in ("geometric", "hospital stay")
        for n in (300, 3000)
    ],
    ("30 years, lag-one 0.6", partial(series, correlation=0.6), "geometric", 300),
    ("30 years, lag-one 0.6", partial(series, correlation=0.6), "bell", 10950),
    ("30 years, lag-one 0.9", series, "bell", 10950),
    ("Survey", gathered.survey, "geometric", 310),
    ("Survey", gathered.survey, "hospital stay", 5181),
    ("Survey", gathered.survey, "BMI classes", 5181),
]
STRAINED = [
    ("Outbreak", gathered.outbreak, "geometric", 30),
    ("Outbreak, no spare days", partial(gathered.outbreak, more_days=0), "geometric", 300),
    ("Half censored", partial(gathered.lifetimes, share=0.5), "geometric", 60),
    ("Weights of log-sd 2", partial(gathered.weighted, sigma=2), "BMI classes", 300),
    ("5 years, lag-one 0.9", partial(series, years=5), "bell", 1825),
    ("30 years, lag-one 0.99", partial(series, correlation=0.99), "bell", 10950),
    ("30 years, lag-one 0.999", partial(series, correlation=0.999), "bell", 10950),
]


def draw(make, name, n, runs):
    p = TRUTHS[name] / TRUTHS[name].sum()
    sample = make(p, n, runs, np.random.default_rng(n))
    fit = sample.fit()
    return sample, fit.isel(run=fit.beta.notnull().values)


def coverage(cases, runs):
    print_row("Sampling", "Truth", "n", "Band", "Ignoring it", "Warned", "cdf", "Mean", "Risk")
    for title, make, name, n in cases:
        sample, fit = draw(make, name, n, runs)
        p = sample.truth
        summed = sample.counts.sum(set(sample.counts.dims) - {"run", "x"})
        if summed.dtype.kind == "f":
            summed = (n * summed / summed.sum("x")).round()
        naive = summed.gs.band(dim="x", method="exact")
        # A mean with a remainder is only bounded below, so the interval may be unbounded.
        mean = fit.gs.describe(quantiles=[], seed=0).ci.sel(statistic="mean")
        warned = [
            warns(lambda r=run, s=sample: _alone(s, r).gs.band()) for run in fit.run.values[:40]
        ]
        errors = [((estimate - p) ** 2).mean() for estimate in (fit.pmf, fit.empirical)]
        print_row(
            *(title, name, n),
            *(holds(band.ci, p).all("x").mean() for band in (fit.gs.band(), naive)),
            f"{np.mean(warned):.0%}",
            holds(fit.gs.cdf().ci, p.cumsum()).all("x").mean(),
            holds(mean, p @ p.x).mean(),
            errors[0] / errors[1],
        )


def _alone(sample, run):
    """Fit one run, so that its warnings are its own."""
    arrays = {
        key: value.isel(run=[run])
        for key, value in vars(sample.sampling).items()
        if isinstance(value, xr.DataArray) and "run" in value.dims
    }
    sampling = type(sample.sampling)(**vars(sample.sampling) | arrays)
    return sample._replace(counts=sample.counts.isel(run=[run]), sampling=sampling).fit()


def samplings(runs=1000):
    coverage(CASES, runs)
    print()
    coverage(STRAINED, runs)


def sampled_questions(runs=400):
    """The size of both tests on a flat table, and the pointwise coverage of draws."""
    print_row("Sampling", "n", 'Size, "order"', 'Size, "flat"', 'Power, "order"', "Draws")
    makers = {
        "Outbreak": gathered.outbreak,
        "A third censored": gathered.lifetimes,
        "Log-normal weights": gathered.weighted,
        "30 years, lag-one 0.6": partial(series, correlation=0.6),
        "Survey": gathered.survey,
        "Four fifths censored": partial(gathered.lifetimes, share=0.8),
    }
    for title, make in makers.items():
        for n in (120, 1800):
            flat = draw(make, "flat", n, runs)[1]
            sample, peaked = draw(make, "hospital stay", n, runs)
            tests = [(flat, "order"), (flat, "flat"), (peaked, "order")]
            rates = [(fit.gs.test(null, seed=0).p_value <= 0.05).mean() for fit, null in tests]
            drawn = peaked.isel(run=slice(100)).gs.to_arviz(250, seed=0).posterior["pmf"]
            ci = drawn.quantile([0.025, 0.975], ["chain", "draw"]).rename(quantile="ci_bound")
            print_row(title, n, *rates, holds(ci, sample.truth).mean())
