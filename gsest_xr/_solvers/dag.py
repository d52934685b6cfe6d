"""Any directed acyclic graph: split each region at its mean, along a minimum cut.

Pooling moves mass from later cells to earlier ones; ``flow[edge]`` is the mass moved from the
edge's head to its tail. A node's *excess* is its mass, after the flow, less its share at the
level on trial. Excess can always move to a predecessor, and to a successor as far as that
cancels flow. Levels are optimal when a flow within their blocks leaves no excess.
"""

import numpy as np

from gsest_xr._solvers.graph import Graph
from gsest_xr._solvers.jit import at, deferred, inlined
from gsest_xr._types import Floats, Nodes

# Distances of nodes that are outside the region or cut off from every deficit, and of
# nodes that a search has yet to reach.
_AWAY = 2**30
_UNSEEN = _AWAY + 1


@inlined
def _sort_by_distance(
    graph: Graph, flow: Floats, excess: Floats, live: Nodes, distance: Nodes, found: Nodes
) -> int:
    """Sort `live` by distance to a deficit, and return how many nodes can reach one."""
    start, middle, neighbour, edge = graph
    count = 0
    for i in range(len(live)):
        node = at(live[i])
        distance[node] = _UNSEEN
        if excess[node] < 0:
            distance[node], found[at(count)] = 0, node
            count += 1
    done = 0
    while done < count < len(live):
        node = at(found[at(done)])
        done += 1
        for arc in range(start[node], start[at(node + 1)]):
            other = at(neighbour[at(arc)])
            if distance[other] == _UNSEEN and (arc < middle[node] or flow[at(edge[at(arc)])] > 0):
                distance[other], found[at(count)] = distance[node] + 1, other
                count += 1
    reached = count
    for i in range(len(live)):
        node = at(live[i])
        if distance[node] == _UNSEEN:
            distance[node], found[at(count)] = _AWAY, node
            count += 1
    for i in range(count):
        live[i] = found[i]
    return reached


@inlined
def _route(
    graph: Graph,
    flow: Floats,
    excess: Floats,
    region: Nodes,
    distance: Nodes,
    queue: Nodes,
    stop: Nodes,
) -> int:
    """Move as much excess to deficits as the region allows, by push and relabel.

    Return how many nodes can still reach a deficit; they end up at the front of `region`.
    The rest are closed under the order, and no flow joins the two parts.

    Invariant: `distance` is `_AWAY` outside the region, and is measured afresh whenever
    the work since has cost as much as measuring does. Excess moves only to a nearer node.
    """
    start, middle, neighbour, edge = graph
    live = len(region)
    while not stop[0]:
        live = _sort_by_distance(graph, flow, excess, region[:live], distance, queue)
        front = waiting = 0
        for i in range(live - 1, -1, -1):
            if excess[region[i]] > 0:
                queue[waiting] = region[i]
                waiting += 1
        if not waiting:
            break
        budget = 4 * live
        while waiting and budget > 0:
            node, budget = at(queue[at(front)]), budget - 1
            front, waiting = (front + 1 if front + 1 < live else 0), waiting - 1
            while excess[node] > 0 and distance[node] < live:
                nearest = _AWAY
                for arc in range(start[node], start[at(node + 1)]):
                    other, cancels = at(neighbour[at(arc)]), arc < middle[node]
                    if distance[other] >= live or (cancels and flow[at(edge[at(arc)])] <= 0):
                        continue
                    if distance[other] >= distance[node]:
                        nearest = min(nearest, distance[other])
                        continue
                    amount = min(excess[node], flow[at(edge[at(arc)])]) if cancels else excess[node]
                    flow[at(edge[at(arc)])] += -amount if cancels else amount
                    if excess[other] <= 0 < excess[other] + amount:
                        back = front + waiting
                        queue[back if back < live else back - live] = other
                        waiting += 1
                    excess[other] += amount
                    excess[node] -= amount
                    if excess[node] == 0:
                        break
                else:
                    distance[node] = min(nearest + 1, _AWAY)
                    budget -= start[at(node + 1)] - start[node]
    for i in range(live):
        distance[region[i]] = _AWAY
    return live


@deferred
def project(graph: Graph, mass: Floats, measure: Floats, level: Floats, stop: Nodes) -> None:
    """Fill `level` with each row's projection.

    Regions are ranges of `nodes`. Each starts from the flow that the one it came from left.
    """
    size = mass.shape[1]
    flow, excess = np.empty(len(graph.edge) // 2), np.empty(size)
    nodes, distance, queue = (
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
    )
    # For each waiting region: where it starts, and the range that earlier splits leave it.
    bottom, floor, ceiling = np.empty(size, np.int32), np.empty(size), np.empty(size)
    for row in range(len(mass)):
        for index in range(len(flow)):
            flow[index] = 0.0
        for node in range(size):
            nodes[node], distance[node] = node, _AWAY
        bottom[0], floor[0], ceiling[0] = 0, -np.inf, np.inf
        regions, top = 1, size
        while regions and not stop[0]:
            regions -= 1
            region, low, high = nodes[bottom[regions] : top], floor[regions], ceiling[regions]
            s, w = _totals(mass[row], measure[row], region)
            mean = min(max(s / w if w else 0.0, low), high)
            for node in region:
                level[row, node] = mean
                excess[node] = (
                    mass[row, node] - mean * measure[row, node] + _inflow(graph, flow, node)
                )
            lower = _route(graph, flow, excess, region, distance, queue, stop)
            upper_s, upper_w = _totals(mass[row], measure[row], region[lower:])
            if lower and 0 < upper_w < w and upper_s / upper_w > mean:
                bottom[regions + 1] = bottom[regions] + lower
                ceiling[regions], floor[regions + 1], ceiling[regions + 1] = mean, mean, high
                regions += 2
            else:
                top -= len(region)


@inlined
def _totals(mass: Floats, measure: Floats, region: Nodes) -> tuple[float, float]:
    s = w = 0.0
    for node in region:
        s += mass[node]
        w += measure[node]
    return s, w


@inlined
def _inflow(graph: Graph, flow: Floats, node: int) -> float:
    total = 0.0
    for arc in range(graph.start[node], graph.start[node + 1]):
        total += flow[graph.edge[arc]] if arc < graph.middle[node] else -flow[graph.edge[arc]]
    return total


@deferred
def balance(graph: Graph, excess: Floats, flow: Floats, stop: Nodes) -> None:
    """Add to `flow`, which starts at zero, until no `excess` is left.

    The graph must hold just the edges within blocks. A node with one open edge has no choice,
    which settles every tree in one pass; what remains is routed one component at a time.
    """
    start, middle, neighbour, edge = graph
    size = len(excess)
    degree, nodes = np.empty(size, np.int32), np.empty(size, np.int32)
    distance, queue = np.empty(size, np.int32), np.empty(size, np.int32)
    for node in range(size):
        degree[node], distance[node] = start[node + 1] - start[node], _AWAY

    for first in range(size):
        leaf = first
        while degree[leaf] == 1:
            arc = start[leaf]
            while degree[neighbour[arc]] == 0:
                arc += 1
            flow[edge[arc]] = max(0.0, -excess[leaf] if arc < middle[leaf] else excess[leaf])
            excess[neighbour[arc]] += excess[leaf]
            degree[leaf], leaf = 0, neighbour[arc]
            degree[leaf] -= 1

    for first in range(size):
        if degree[first] == 0:
            continue
        nodes[0], degree[first] = first, 0
        done, count = 0, 1
        while done < count:
            for arc in range(start[nodes[done]], start[nodes[done] + 1]):
                if degree[neighbour[arc]]:
                    nodes[count], degree[neighbour[arc]] = neighbour[arc], 0
                    count += 1
            done += 1
        _route(graph, flow, excess, nodes[:count], distance, queue, stop)
