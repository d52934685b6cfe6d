"""From Zarr to Zarr on a local cluster: python -m tests.benchmarks.whole_map.

Each grid point has 30 years of daily counts in 30 bins. The job is a clustered fit with its
band, `describe` and `test`; its peer only reads and sums the store. It needs Linux.
"""

import tempfile
import time
import warnings
from pathlib import Path

import dask
import dask.array
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import gsest_xr as gs

LIMIT = 2e9
CHUNK = (45, 45, 30, 30)


def write_store(path, lat, lon):
    rng, rate = dask.array.random.default_rng(0), 44 * 0.88 ** np.arange(30)
    counts = rng.poisson(rate, (lat, lon, 30, 30), chunks=CHUNK).astype(np.int16)
    xr.Dataset({"days": (["lat", "lon", "year", "mm"], counts)}).to_zarr(path, consolidated=False)


def job(counts, path):
    fit = counts.gs.fit(dim="mm", sampling=gs.Clustered("year"))
    described = fit.gs.describe(seed=0).rename(empirical="raw", ci="statistic_ci")
    tested = fit.gs.test(seed=0).rename(statistic="pearson")
    parts = [fit.gs.band(), described, tested]
    xr.merge(parts, compat="override", join="exact").to_zarr(path, mode="w", consolidated=False)


def peak_memory():
    """Return the most that this worker has held. Linux's `getrusage` would count its parent's."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status["VmHWM"].split()[0])


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def measure(lat, lon):
    address = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": LIMIT}
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, "days.zarr"), Path(folder, "fit.zarr")
        write_store(source, lat, lon)
        with LocalCluster(**workers, **address) as cluster, Client(cluster) as client:
            counts = xr.open_zarr(source, consolidated=False).days
            job(counts[:2, :2], result)  # loads the libraries and kernels
            before = set(client.nthreads())
            reading = seconds(counts.sum().compute)
            whole = seconds(lambda: job(counts, result))
            peaks = client.run(peak_memory)
        assert set(peaks) == before, "a worker was restarted"
        assert max(peaks.values()) < LIMIT
        assert xr.open_zarr(result, consolidated=False).p_value.notnull().all()
    print(
        f"| {lat * lon:,} | {whole:.0f} | {reading:.1f} | {whole / reading:.0f} "
        f"| {max(peaks.values()) / 1e6:,.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Grid points | Job, s | Reading, s | Ratio | A worker's peak, MB |")
    measure(180, 360)
    measure(1800, 360)
