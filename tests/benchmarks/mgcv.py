"""Poisson P-splines with the penalty chosen by REML, from R's package mgcv."""

import functools
import hashlib
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

ABSENT = "R with mgcv (Debian's r-cran-mgcv) was not found, so mgcv is left out."
# Each row of the file is a table. It is replaced by the fit, or by NaN, and the seconds taken.
_SCRIPT = """
suppressMessages(library(mgcv)); a <- commandArgs(TRUE); shape <- as.integer(a[-1])
cells <- expand.grid(lapply(rev(shape), seq_len))
names(cells) <- rev(c("i", "j")[seq_along(shape)])
model <- if (length(shape) == 1) y ~ s(i, bs = "ps", k = min(shape, 30)) else
  y ~ te(i, j, bs = "ps", k = pmin(shape, 8))
one <- function(y) {
  cells$y <- y; start <- Sys.time()
  fit <- tryCatch(fitted(gam(model, poisson, cells, method = "REML")), error = function(e) y * NaN)
  c(fit / sum(fit), as.numeric(Sys.time() - start, units = "secs"))
}
tables <- matrix(scan(a[1], quiet = TRUE), prod(shape))
cat(format(apply(tables, 2, one), digits = 10), file = a[1])
"""


@functools.cache
def installed():
    command = ["Rscript", "-e", "library(mgcv)"]
    return bool(shutil.which("Rscript")) and not (
        subprocess.run(command, capture_output=True).returncode
    )


def fit(samples):
    """Return the estimate for each sample, a line or a grid, and the seconds that it took."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tables.txt")
        np.savetxt(path, samples.reshape(len(samples), -1), "%d")
        command = ["Rscript", "-e", _SCRIPT, path, *map(str, samples.shape[1:])]
        subprocess.run(command, capture_output=True, check=True)
        found = np.array(path.read_text().split(), float).reshape(len(samples), -1)
    return found[:, :-1].reshape(samples.shape), found[:, -1]


def remembered(samples, folder):
    """Return the estimates, and fit only the samples that have no file in `folder` yet."""
    keys = [hashlib.sha256(repr(sample.tolist()).encode()).hexdigest() for sample in samples]
    paths = [Path(folder, f"{key}.npy") for key in keys]
    if new := [row for row, path in enumerate(paths) if not path.exists()]:
        for row, estimate in zip(new, fit(samples[new])[0], strict=True):
            np.save(paths[row], estimate)
    return np.array([np.load(path) for path in paths])
