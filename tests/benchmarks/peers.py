"""Other libraries' answers. Each peer returns its answer and the seconds it took."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import optimize, sparse

OSQP_SECONDS = 600
_BIVISO = """
a <- commandArgs(TRUE); y <- as.matrix(read.table(a[1]))
cat(system.time(fit <- Iso::biviso(-y, eps = 1e-6))[["elapsed"]])
write.table(-fit, a[1], row.names = FALSE, col.names = FALSE)
"""


def available(counts, options):
    """Name the installed peers that can project this table; the first is the yardstick."""
    graph = options.get("order")
    if counts.ndim == 1 and (graph is None or graph.maxdegree() <= 2):
        return {"SciPy": scipy_chain}
    peers = {"OSQP": osqp_graph}
    if graph is not None and graph.is_tree() and importlib.util.find_spec("higra"):
        peers["higra"] = higra_tree
    if counts.ndim == 2 and counts.size <= 10**4 and _has_iso():
        peers["Iso"] = r_biviso
    return peers


def scipy_chain(counts, options):
    start = time.perf_counter()
    fitted = optimize.isotonic_regression(counts.values, increasing=False).x
    return fitted, time.perf_counter() - start


def osqp_graph(counts, options):
    import osqp

    shape = counts.shape[1:] if "table" in counts.dims else counts.shape
    tail, head = _edges(shape, options.get("order"))
    cells = sparse.identity(int(np.prod(shape)), format="csr")
    system = (cells[tail] - cells[head]).tocsc(), np.zeros(len(tail)), np.full(len(tail), np.inf)
    settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 10**6, "time_limit": OSQP_SECONDS}
    square, fitted = cells.tocsc(), []
    start = time.perf_counter()
    for values in counts.values.reshape(-1, cells.shape[0]):
        solver = osqp.OSQP()
        solver.setup(square, -1.0 * values, *system, verbose=False, **settings)
        fitted.append(solver.solve(raise_error=False).x)
    return np.reshape(fitted, counts.shape), time.perf_counter() - start


def higra_tree(counts, options):
    """Higra numbers leaves first and the root last, and fits values that rise to the root."""
    import higra

    tail, head = _edges(counts.shape, options["order"])
    parent = np.zeros(counts.size, int)
    parent[head] = tail
    nodes = np.lexsort([-np.arange(counts.size), np.isin(np.arange(counts.size), tail)])
    number = np.argsort(nodes)
    start = time.perf_counter()
    tree = higra.Tree(number[parent[nodes]])
    fitted = higra.tree_monotonic_regression(tree, 1.0 * counts.values[nodes], "least_square")
    return fitted[number], time.perf_counter() - start


def r_biviso(counts, options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.txt")
        np.savetxt(path, counts.values)
        done = subprocess.run(["Rscript", "-e", _BIVISO, path], capture_output=True, check=True)
        return np.loadtxt(path), max(float(done.stdout), 1e-3)


def turnbull(triangle):
    """Estimate the delays of a reporting triangle whose last cohort has seen only delay 0."""
    import surpyval

    cohort, delay = np.nonzero(triangle)
    start = time.perf_counter()
    model = surpyval.Turnbull.fit(
        x=delay + 1.0,
        n=triangle[cohort, delay],
        tr=len(triangle) - cohort + 0.5,
        turnbull_estimator="Kaplan-Meier",
    )
    seconds = time.perf_counter() - start
    return np.diff(model.ff(np.arange(triangle.shape[1]) + 1.25), prepend=0), seconds


def _has_iso():
    command = ["Rscript", "-e", "library(Iso)"]
    return shutil.which("Rscript") and subprocess.run(command, capture_output=True).returncode == 0


def _edges(shape, graph):
    if graph is not None:
        return np.array(graph.get_edgelist()).T
    cells = np.arange(np.prod(shape)).reshape(shape)
    return (
        np.concatenate([np.delete(cells, end, axis).ravel() for axis in range(len(shape))])
        for end in (-1, 0)
    )
