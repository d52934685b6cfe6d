# %% [markdown]
# # Quickstart
#
# How often do people see a doctor in a year, and how do they rate their health? The RAND Health
# Insurance Experiment counted both. More visits and poorer health are each rarer, so the table
# should fall along both dimensions, but in its sparse corners it does not.

# %%
import gsest_xr as gs

counts = gs.datasets.doctor_visits()
print(counts.sel(visits=slice(20, 27)).to_pandas())

# %% [markdown]
# `fit` projects the frequencies onto that order, and lets cross-validation decide how far to
# trust the projection. A `beta` of 0 keeps the raw frequencies; 1 takes the projection whole.

# %%
fit = counts.gs.fit(order="product", direction="decreasing")
print(f"n = {int(fit.n):,}, beta = {float(fit.beta):.3f}")
print((fit.pmf * fit.n).sel(visits=slice(20, 27)).to_pandas().round(1))

# %% [markdown]
# The band holds all 312 probabilities at once, with 95% confidence.

# %%
print(fit.gs.band().gs.summary().head(8).round(4))

# %% [markdown]
# `describe` answers for one dimension: how many visits does a person make in a year?

# %%
visits = fit.gs.describe("visits", quantiles=[0.5, 0.95], seed=0)
print(visits.ci.to_pandas().assign(estimate=visits.estimate, empirical=visits.empirical).round(2))
