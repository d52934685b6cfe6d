"""The coverage of describe and derive, and the size and power of test."""

import numpy as np
import xarray as xr

from tests.benchmarks.truths import ORDERED, TRUTHS, holds, print_row, sample


def hit_rates(fit, other, p):
    """Return the coverage of the mean, the median, a tail, a cell and a difference of means.

    The tail holds at most 5%, and the cell is the margin's at the 90th percentile.
    """
    dim = p.dims[0]
    margin = p.sum(p.dims[1:]).values
    place, cdf = xr.DataArray(np.arange(len(margin)), dims=dim), margin.cumsum()
    start = min(np.searchsorted(cdf, 0.95) + 1, len(margin) - 1)
    cell = np.searchsorted(cdf, 0.9)

    def quantities(pmf):
        own = pmf.sum(p.dims[1:])
        first, tail = own.isel(group=0), own.isel({dim: slice(start, None)}).sum(dim)
        means = (own * place).sum(dim)
        found = [tail.isel(group=0), first.isel({dim: cell})]
        found += [values.isel(group=0) - values.isel(group=1) for values in (means, tail)]
        return xr.concat(found, "quantity")

    described = fit.gs.describe(dim, quantiles=[0.5], seed=0)
    truth = xr.DataArray(
        [margin @ place.values, np.searchsorted(cdf, 0.5 - 1e-12)], dims="statistic"
    )
    rates = holds(described.ci.sel(statistic=["mean", "50%"]), truth).mean("run")
    derived = other.gs.derive(quantities, seed=0)
    truth = quantities(p.expand_dims(group=2))
    return [*rates.values, *holds(derived.ci, truth).mean("run").values], described


def intervals(runs=400):
    print_row("Truth", "n", "Mean", "Median", "Tail", "Cell", "Two means", "Two tails", "Width")
    for name, p in TRUTHS.items():
        for n in (100, 1000):
            pair = xr.concat([sample(p, n, runs, seed) for seed in (0, 1)], "group")
            pair = pair.gs.fit(dim=p.dims)
            rates, described = hit_rates(pair.isel(group=0), pair, p)
            usual = 2 * 1.96 * described.empirical.sel(statistic="sd") / np.sqrt(n - 1)
            width = described.ci.sel(statistic="mean").diff("ci_bound").mean() / usual.mean()
            print_row(name, n, *rates, width)


def rejections(counts, dims, null="order", **options):
    fit = counts.gs.fit(dim=dims, **options)
    return f"{float((fit.gs.test(null, seed=0).p_value <= 0.05).mean()):.3f}"


def sizes_and_power(runs=2000):
    sizes = (30, 60, 100, 600, 5000)
    print_row("Truth", "Test", *(f"n = {n}" for n in sizes))
    unordered = {name: TRUTHS[name] for name in ("two modes", "lone peak in 41")}
    for name, p in (ORDERED | unordered).items():
        print_row(name, "order", *(rejections(sample(p, n, runs), p.dims) for n in sizes))
    for name in ("flat, 12 cells", "flat, 8x8"):
        p = ORDERED[name]
        for null, way in [("order", "auto"), ("flat", "decreasing"), ("flat", "auto")]:
            found = (rejections(sample(p, n, runs), p.dims, null, direction=way) for n in sizes)
            print_row(name, f"{null}, {way}", *found)
    measures = {
        "24 unequal bins": np.tile([1, 5, 25], 8),
        "30 bins that shrink": 0.8 ** np.arange(30),
        "30 bins that grow": 0.8 ** -np.arange(30),
        "8x8 bins that shrink": 0.6 ** np.indices((8, 8)).sum(axis=0),
    }
    for name, widths in measures.items():
        p = xr.DataArray(widths / widths.sum())
        found = (rejections(sample(p, n, runs), p.dims, measure=p) for n in sizes)
        print_row(f"flat, {name}", "order", *found)
