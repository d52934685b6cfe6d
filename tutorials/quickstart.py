# %% [markdown]
# # Quickstart
#
# How often do people see a doctor in a year, and how do they rate their health? The RAND Health
# Insurance Experiment counted both. More visits and poorer health are each rarer, so the counts
# should fall from top to bottom and from left to right. Where they are small, they do not.

# %%
import gsest_xr as gs

counts = gs.datasets.doctor_visits()
print("People counted, by visits in a year (20 to 27 shown) and self-rated health:")
print(counts.sel(visits=slice(20, 27)).to_pandas())

# %% [markdown]
# `fit` finds the nearest table that does fall along both dimensions, and mixes it with the raw
# frequencies. Cross-validation chooses the weight of the falling table, which is called `beta`.
# The estimated probabilities are in `fit.pmf`.

# %%
fit = counts.gs.fit(order="product", direction="decreasing")
print(f"\nPeople in all: n = {int(fit.n):,}")
print(f"Weight of the order, from 0 (ignored) to 1 (enforced): beta = {float(fit.beta):.3f}")
print("\nPeople expected in the same cells, which is n times the estimated probability:")
print((fit.pmf * fit.n).sel(visits=slice(20, 27)).to_pandas().round(1))

# %% [markdown]
# `band` adds a confidence band. With 95% confidence, it holds the true probabilities of all 312
# cells at once.

# %%
print("\nThe first 8 cells, as pmf[visits, health]: the estimated probability (mean), its standard")
print("error (sd), and the lower and upper ends of a 95% band that holds for all cells at once:")
print(fit.gs.band().gs.summary().head(8).round(4))

# %% [markdown]
# `describe` summarises one dimension. How many visits does a person make in a year?

# %%
visits = fit.gs.describe("visits", quantiles=[0.5, 0.95], seed=0)
print("\nVisits in a year: their mean, standard deviation (sd), median (50%) and 95th percentile,")
print("from the fit (estimate) and from the raw counts (empirical), with 95% intervals:")
print(visits.gs.summary().round(2))
