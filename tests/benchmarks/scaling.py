"""How every public call grows along each axis: python -m tests.benchmarks.scaling [--help].

A call runs at a usual size and at ten times that, each time in a process of its own, on one core,
with 4 GB of address space and 20 seconds of CPU. It needs Linux. Run it twice after installing,
since the first run also times the compiler.
"""

import argparse
import gc
import io
import multiprocessing
import os
import re
import resource
import signal
import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import igraph
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import gsest_xr as gs

ADDRESS_SPACE = 4 * 10**9
ONE_CORE = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# Smaller costs are mostly noise, so growth is measured from these at least.
LEAST_SECONDS, LEAST_MEGABYTES = 0.02, 10
STEEP = 20
# An axis has its usual size while it is the one that grows, and its small size otherwise.
USUAL = {"cells": 100, "tables": 3, "clusters": 1000, "cohorts": 100, "edges": 300}
SMALL = {"cells": 25, "tables": 1, "clusters": 12, "cohorts": 12, "edges": 0}
PER_CELL = 20
# Each kind of data has an order, what could be seen, and what is independent.
KINDS = (
    *("line", "grid", "tree", "dag", "weighted grid", "clustered line"),
    *("censored line", "censored weighted line", "censored clustered line"),
    *("truncated line", "truncated weighted line", "truncated clustered line"),
)


class Data(NamedTuple):
    counts: xr.DataArray
    options: dict
    validation: dict

    def fit(self, **options):
        return self.counts.gs.fit(**self.options, **self.validation | options)


class Cost(NamedTuple):
    seconds: float = np.nan
    megabytes: float = np.nan
    deaf: float = np.nan  # the longest that Ctrl-C would have waited, in seconds
    note: str = ""


def axes_of(kind):
    own = {"clustered": "clusters", "truncated": "cohorts", "dag": "edges"}
    return ["cells", "tables", *(axis for word, axis in own.items() if word in kind)]


def make(kind, cells, tables, clusters, cohorts, edges, cv=None):
    """Draw Poisson counts that fall along the order. A cluster or cohort has a few at least."""
    rng = np.random.default_rng(0)
    support = dict.fromkeys("xy", round(cells**0.5)) if "grid" in kind else {"x": cells}
    sizes = {"table": tables} if tables > 1 else {}
    sizes |= {"cluster": clusters} if "clustered" in kind else {}
    sizes |= {"cohort": cohorts} if "truncated" in kind else {}
    groups = sizes.get("cluster", 1) * sizes.get("cohort", 1)
    sizes |= support
    if "dag" in kind and edges:
        sizes["x"] = cells = USUAL["cells"] * 2  # room for the edges
    coords = {dim: np.arange(size) for dim, size in sizes.items()}
    place = {dim: xr.DataArray(at / len(at), {dim: at}) for dim, at in coords.items()}
    rate = np.exp(-3 * sum(place[dim] for dim in support))
    rate *= max(PER_CELL * cells / groups, 3) / rate.sum()
    seen = place["x"] + place["cohort"] < 1 if "truncated" in kind else True

    def draw(share):
        return seen * xr.DataArray(rng.poisson(share * rate.values, [*sizes.values()]), coords)

    totals = [draw(1), draw(0.5)]
    counts, beyond = (1.5 * total for total in totals) if "weighted" in kind else totals
    samplings = []
    if "censored" in kind:
        samplings.append(gs.Censored(beyond))
    if "truncated" in kind:
        samplings.append(gs.Truncated(seen, cohort="cohort"))
    if "clustered" in kind:
        samplings.append(gs.Clustered("cluster"))
    if "weighted" in kind:
        squares = [2.25 * total for total in totals]
        of_beyond = {"beyond": squares[1]} if "censored" in kind else {}
        samplings.append(gs.Weighted(squares[0], **of_beyond))
    options = {"dim": [*support], "sampling": samplings[0] if len(samplings) == 1 else samplings}
    if kind in ("tree", "dag"):
        child = np.resize(np.arange(1, cells), cells - 1 if kind == "tree" else edges or 2 * cells)
        pairs = np.column_stack([rng.integers(0, child), child])
        options["order"] = igraph.Graph(cells, pairs, directed=True).simplify()
    validation = {"cv": cv, "seed": 0} if cv and samplings else {}
    return Data(counts, {name: value for name, value in options.items() if value}, validation)


def rows_of(counts):
    places = np.unravel_index(np.arange(counts.size), counts.shape)
    times = counts.values.ravel()
    return pd.DataFrame({d: at.repeat(times) for d, at in zip(counts.dims, places, strict=True)})


def drawn(fit):
    fit.gs.plot()
    plt.savefig(io.BytesIO())
    plt.close("all")


def calls(kind, data, fit):
    """Return each call that applies to this kind of data, by name."""
    plain, line, ask = "sampling" not in data.options, "line" in kind, fit.gs
    support, graph = data.options["dim"], "order" in data.options
    targets = ["uniform", "smooth", "auto"]
    targets += ["unimodal", "convex"] * line + ["rearrangement", "spline"] * (not graph)
    found = {f"fit {target}": partial(data.fit, target=target) for target in targets}
    found["fit cv=10"] = partial(data.fit, cv=10, seed=0)
    if "table" in fit.dims:
        found["fit Pooled"] = partial(data.fit, target=gs.Pooled("table"))
    if plain:
        found["count"] = partial(gs.count, rows_of(data.counts), list(data.counts.dims))
        found["project"] = partial(data.counts.gs.project, **data.options)
    for method in ["asymptotic", "scaled"] + ["exact", "monotone"] * plain:
        found[f"band {method}"] = partial(ask.band, method=method)
    # The default of 100,000 draws would take most of the run.
    found["band monte-carlo"] = partial(ask.band, method="monte-carlo", draws=2000, seed=0)
    found["band pointwise"] = partial(ask.band, method="pointwise", seed=0)
    for tail in "lower", "upper":
        found[f"cdf {tail}"] = lambda tail=tail: ask.cdf(tail=tail)
        if line:  # elsewhere it is the default
            found[f"cdf {tail} scaled"] = lambda tail=tail: ask.cdf(tail=tail, method="scaled")
    if not graph:
        found["describe"] = partial(ask.describe, "x", seed=0)
    if "truncated" in kind:
        found["nowcast"] = lambda: ask.nowcast()
    if "weighted" not in kind and "clustered" not in kind:
        found["loo"] = ask.loo
    first = fit.isel(table=0, missing_dims="ignore")
    ways = {"raw": {"beta": 0}, "mixed": {}}
    return found | {
        "derive": partial(ask.derive, lambda p: (p**2).sum(support), seed=0),
        "test order": partial(ask.test, "order", seed=0),
        "test flat": partial(ask.test, "flat", seed=0),
        "to_graph": lambda: first.gs.to_graph(),
        "summary": ask.summary,
        "plot": partial(drawn, fit if kind == "line" else first),  # facets are alike in all kinds
        "score": partial(ask.score, data.counts),
        "compare": partial(data.counts.gs.compare, ways, **data.options),
        "to_arviz": partial(ask.to_arviz, draws=200, seed=0),
    }


def megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def in_child(function, seconds):
    """Call ``function(send)`` under the caps. Return what it sent, and its exit code."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)

    def capped():
        resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, 3 * seconds))
        function(writer.send)

    child, sent = context.Process(target=capped), []
    child.start()
    writer.close()
    with reader, suppress(EOFError):
        while True:
            sent.append(reader.recv())
    child.join()
    return sent, child.exitcode


def cost_of(call, seconds):
    def measure(send):
        def announce(message, *where):
            if "minute" in str(message) or "hour" in str(message):
                send("announced")

        warnings.simplefilter("always", gs.GsestWarning)
        warnings.showwarning = announce
        before, heard = megabytes("VmRSS"), [time.process_time()]
        # Python handles an alarm exactly where it would handle Ctrl-C.
        signal.signal(signal.SIGALRM, lambda *_: heard.append(time.process_time()))
        signal.setitimer(signal.ITIMER_REAL, LEAST_SECONDS, LEAST_SECONDS)
        signal.signal(signal.SIGXCPU, signal.default_int_handler)
        try:
            call()
            gaps = np.diff([*heard, time.process_time()])
            send(Cost(gaps.sum(), megabytes("VmHWM") - before, gaps.max()))
        except KeyboardInterrupt:
            send(Cost(deaf=np.diff([*heard, time.process_time()]).max(), note=f"OVER {seconds} s"))
        except MemoryError:
            send(Cost(note="OUT OF MEMORY"))
        except (ValueError, TypeError, AttributeError) as error:
            send(Cost(note=f"{type(error).__name__}: {str(error)[:60]}"))

    sent, code = in_child(measure, seconds)
    costs = [found for found in sent if found != "announced"]
    cost = costs[0] if costs else Cost(note=f"DIED with code {code}")
    return cost._replace(note=f"{cost.note} (announced)") if "announced" in sent else cost


def chosen_calls(kind, data, pattern):
    found = calls(kind, data, data.fit())
    return {name: call for name, call in found.items() if re.search(pattern, name)}


def costs(kind, sizes, pattern, seconds):
    """Return the cost of the fit, and of each call whose name has the `pattern`."""

    def measure(send):
        data = make(kind, **sizes)
        send(("fit", cost := cost_of(data.fit, seconds)))
        if np.isfinite(cost.seconds):
            for name, call in chosen_calls(kind, data, pattern).items():
                send((name, cost_of(call, seconds)))

    sent, code = in_child(measure, 3 * seconds)
    return {"fit": Cost(note=f"DIED with code {code}")} | dict(sent)


def warm_up(kind, pattern):
    """Import the libraries and load the kernels, so that each child inherits them."""
    make(kind, **SMALL | {"cells": 3000}).fit(beta=1)
    make(kind, **SMALL | {"tables": 120}).fit()
    for call in chosen_calls(kind, make(kind, **SMALL | {"tables": 2}), pattern).values():
        with suppress(ValueError, TypeError, AttributeError):  # `cost_of` reports these
            call()
    gc.freeze()


def row(usual, large, fit):
    growth = large.seconds / max(usual.seconds, LEAST_SECONDS)
    swelling = large.megabytes / max(usual.megabytes, LEAST_MEGABYTES)
    note = large.note or usual.note or ("STEEP" if max(growth, swelling) > STEEP else "")
    note += " DEAF" if large.deaf > 1 else ""
    return (
        f"{usual.seconds:.3f} | {large.seconds:.3f} | {growth:.1f} | {large.megabytes:,.0f} | "
        f"{swelling:.1f} | {large.seconds / fit.seconds:,.1f} | {large.deaf:.2f} | {note}"
    ).replace("nan", "-")


def run(kinds, axes, pattern, times, seconds, cv):
    print(
        "| Data | Axis | Call | Usual s | Tenfold s | Growth | Peak MB | Growth | To fit "
        "| Ctrl-C s | Note |"
    )
    for kind in kinds:
        warm_up(kind, pattern)
        for axis in (axis for axis in axes_of(kind) if axis in axes):
            size = round(times * USUAL[axis])
            usual, large = (
                costs(kind, SMALL | {axis: n, "cv": cv}, pattern, seconds)
                for n in (size, 10 * size)
            )
            for name, cost in usual.items():
                figures = row(cost, large.get(name, Cost(note="no fit")), large["fit"])
                print(f"| {kind} | {size:,} {axis} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    if not ONE_CORE.items() <= os.environ.items():  # the libraries read these as they load
        os.execve(sys.executable, sys.orig_argv, os.environ | ONE_CORE)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--axes", nargs="+", choices=USUAL, default=USUAL)
    parser.add_argument("--calls", dest="pattern", default="", help="a pattern for their names")
    parser.add_argument("--times", type=float, default=1, help="multiplies the usual sizes")
    parser.add_argument("--seconds", type=int, default=20, help="the limit for one call")
    parser.add_argument("--cv", type=int, help="the folds of fits under a sampling")
    warnings.simplefilter("ignore", gs.GsestWarning)
    plt.switch_backend("agg")
    run(**vars(parser.parse_args()))
