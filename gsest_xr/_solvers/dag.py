"""Any directed acyclic graph: split each region at its mean, along a minimum cut.

Pooling moves mass from later cells to earlier ones; an edge's *flow* is the mass moved from its
head to its tail. A node's *excess* is its mass, after the flow, less its share at the level on
trial. Excess can always move to a predecessor, and to a successor as far as that cancels flow.
Levels are optimal when a flow within their blocks leaves no excess.

Pseudoflow is the quicker way to the cuts, but it can take quadratic time where much mass travels
far, as it does along a smooth, thin table. It then gives up, and push and relabel takes over.
Every edge's tail has a lower number than its head.
"""

import numpy as np

from gsest_xr._solvers import pseudoflow, push_relabel
from gsest_xr._solvers.graph import among
from gsest_xr._types import Floats, Nodes


def project(tail: Nodes, head: Nodes, mass: Floats, measure: Floats, level: Floats) -> None:
    """Fill `level` with each row's projection."""
    first_cells = mass.shape[1] * np.arange(len(mass), dtype=np.int32)[:, None]
    tail, head = (tail + first_cells).ravel(), (head + first_cells).ravel()
    mass, measure = mass.ravel(), measure.ravel()
    found = pseudoflow.solve(tail, head, mass, measure)
    if (left := ~found.solved).any():
        _, edges = among(np.flatnonzero(left), len(mass), tail, head)
        found.level[left], _ = push_relabel.solve(*edges, mass[left], measure[left])
    level[:] = found.level.reshape(level.shape)


def balance(tail: Nodes, head: Nodes, excess: Floats) -> Floats:
    """Return a flow that leaves no `excess`, on just the edges within blocks."""
    # Nodes of no measure have no share, and are never split.
    measure = np.zeros(len(excess))
    found = pseudoflow.solve(tail, head, excess, measure)
    flow = found.flow(tail, head)
    if (left := ~found.solved).any():
        kept, edges = among(np.flatnonzero(left), len(excess), tail, head)
        _, flow[kept] = push_relabel.solve(*edges, excess[left], measure[left])
    return flow
