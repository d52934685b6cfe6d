"""Find more edges that no removal can open, by rerouting flow until they carry a whole count."""

import numpy as np

from gsest_xr._solvers.drain import DUST
from gsest_xr._solvers.graph import Graph
from gsest_xr._solvers.jit import deferred
from gsest_xr._types import Bools, Floats, Nodes

# The searches for cycles through one edge give up after this many arcs.
_ARCS_FOR_EACH_EDGE = 10_000


@deferred
def load_edges(graph: Graph, tried: Nodes, flow: Floats, tied: Bools, stop: Nodes) -> None:
    """Mark as `tied` each edge in `tried` (rows of edge, tail, head) that can be filled to 1.

    The graph holds just the edges within blocks.

    Invariant: flow only moves round cycles, so it stays optimal. A tied edge will be contracted,
    so its flow may take either sign from then on.
    """
    start, middle, neighbour, edge = graph
    size = len(middle)
    nodes, parent = np.empty(size, np.int32), np.empty(size, np.int32)
    via, seen_at = np.empty(size, np.int32), np.empty(size, np.int64)
    for node in range(size):
        seen_at[node] = 0

    search = 0
    for i in range(len(tried)):
        loaded, tail, head = tried[i, 0], tried[i, 1], tried[i, 2]
        budget = _ARCS_FOR_EACH_EDGE
        while flow[loaded] < 1 and not stop[0]:
            search += 1
            nodes[0], seen_at[tail] = tail, search
            done, count = 0, 1
            while done < count and seen_at[head] != search and budget:
                node = nodes[done]
                for arc in range(start[node], min(start[node + 1], start[node] + budget)):
                    budget -= 1
                    other, index, cancels = neighbour[arc], edge[arc], arc < middle[node]
                    blocked = cancels and flow[index] <= DUST and not tied[index]
                    if seen_at[other] == search or index == loaded or blocked:
                        continue
                    nodes[count], parent[count], seen_at[other] = other, done, search
                    via[count] = ~index if cancels else index
                    count += 1
                    if other == head:
                        break
                done += 1
            if seen_at[head] != search:
                break

            amount, step = 1.0, count - 1
            while step:
                if via[step] < 0 and not tied[~via[step]]:
                    amount = min(amount, flow[~via[step]])
                step = parent[step]
            flow[loaded] += amount
            step = count - 1
            while step:
                flow[max(via[step], ~via[step])] += amount if via[step] >= 0 else -amount
                step = parent[step]
        tied[loaded] = flow[loaded] >= 1
