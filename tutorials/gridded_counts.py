# %% [markdown]
# # Many tables
#
# Flights out of New York in 2013 (`nycflights13`, by Wickham and Chow): for each departure delay,
# how is the arrival delay spread? That is one table for each minute of departure delay, with
# fewer flights the longer the delay.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import gsest_xr as gs

counts = gs.datasets.flight_delays().sel(departure=slice(0, 120), arrival=slice(-80, 400))
options = {"dim": "arrival", "target": ["unimodal", "smooth"]}

# %% [markdown]
# With Dask-backed counts, `fit` and `band` only build a graph of tasks. Chunk along the batch
# dimensions; any scheduler, or a `distributed` cluster, then gives the eager answer.

# %%
lazy = counts.chunk(departure=16).gs.fit(**options).gs.band()
print(lazy.pmf.data)

# %% [markdown]
# A fit is a plain Dataset that records its own order and targets. Writing it runs the tasks, and
# what comes back from the file has every method of the original.

# %%
with tempfile.TemporaryDirectory() as folder:
    lazy.to_netcdf(Path(folder, "arrivals.nc"))
    fit = xr.load_dataset(Path(folder, "arrivals.nc"))

fit.sel(departure=[0, 15, 60]).gs.plot()
plt.show()

# %% [markdown]
# Everything else is xarray: here, the chance of arriving within a quarter of an hour.

# %%
on_time = fit.gs.cdf().sel(arrival=15)
on_time.cdf.plot()
plt.fill_between(on_time.departure, *on_time.ci.transpose("ci_bound", ...), alpha=0.3)
plt.show()
