# %% [markdown]
# # Counts on a tree or DAG
#
# WordNet links each concept to its special cases, and counts how often each was meant in a
# tagged text. We suppose that a general concept is at least as frequent as a special one. An edge
# `u -> v` says that `u` comes first, and nodes match the counts by name.

# %%
import matplotlib.pyplot as plt
import networkx as nx

import gsest_xr as gs

counts, graph = gs.datasets.wordnet_nouns("fabric.n.01")  # a DataArray and an igraph.Graph
fit = counts.gs.fit(order=graph)
print(f"{int(fit.n)} occurrences of {counts.size} concepts; beta = {fit.beta:.2f}")
fit.gs.plot(log=True)
plt.show()

# %% [markdown]
# A disc without a ring was never seen. The order gives it mass from its special cases on the
# right, as `piece_of_cloth` has from `rag`, `towel` and `handkerchief`.
#
# A NetworkX graph serves as well. Nodes that the counts lack are empty cells, so it is enough to
# list what was seen.

# %%
names = graph.vs["name"]
digraph = nx.DiGraph((names[general], names[special]) for general, special in graph.get_edgelist())
again = counts[counts > 0].gs.fit(order=digraph)
print("largest difference:", float(abs(again.pmf - fit.pmf).max().round(12)))

# %% [markdown]
# The order need not be true. Over all nouns it is far from it, since people say "person" and
# hardly ever "entity". Cross-validation sees that, and leaves the frequencies almost alone.

# %%
counts, graph = gs.datasets.wordnet_nouns()
print(f"{counts.size:,} concepts; beta = {counts.gs.fit(order=graph).beta:.4f}")
