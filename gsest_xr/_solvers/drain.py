"""Follow a projection on any graph while one count drains out of a node."""

import numpy as np

from gsest_xr._solvers.graph import Graph
from gsest_xr._solvers.jit import at, deferred
from gsest_xr._types import Floats, Nodes

# Flows this small are rounding errors of zero; following them would only add steps.
DUST = 1e-13


@deferred
def remove_each(
    graph: Graph,
    level: Floats,
    measure: Floats,
    full_flow: Floats,
    sinks: Nodes,
    response: Floats,
    stop: Nodes,
) -> None:
    """Write each sink's drop, energy and pool to its column of `response`.

    The nodes that can pass mass to the sink fall with it, and the rest stay. They fall
    until a flow that is being cancelled runs out, they meet a lower successor, or the count is
    gone; then they are found anew.

    Invariant: levels and `flow` are optimal for the mass removed so far. The falling nodes
    are `depth` below the sink's first level, and pass their mass along a tree.

    Each flow that runs out costs a new search, so the tree keeps to wide flows: a `narrow` one
    waits until nothing wider is left to follow, and then the bar is halved.
    """
    start, middle, neighbour, edge = graph
    size = len(level)
    flow, load = np.empty(len(full_flow)), np.empty(size)
    nodes, parent, via = (
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
    )
    seen_at, moved_by = np.empty(size, np.int64), np.empty(len(flow), np.int32)
    moved = np.empty(len(flow), np.int32)
    narrow, source = np.empty(len(flow) + 1, np.int32), np.empty(len(flow) + 1, np.int32)
    for node in range(size):
        seen_at[node] = 0
    for index in range(len(flow)):
        flow[index], moved_by[index] = full_flow[index], -1

    search = 0
    for sink in sinks:
        depth, left, energy, moved_count = 0.0, 1.0, 0.0, 0
        while left > DUST and not stop[0]:
            search += 1
            nodes[0], seen_at[sink] = sink, search
            done, count, next_depth = 0, 1, np.inf
            waiting, wide = 0, left / 2
            while done < count:
                node = nodes[at(done)]
                load[at(done)] = measure[at(node)]
                for arc in range(start[at(node)], start[at(node + 1)]):
                    other, index = neighbour[at(arc)], edge[at(arc)]
                    if seen_at[at(other)] == search:
                        continue
                    if arc < middle[at(node)]:
                        gap = level[sink] - level[at(other)]
                        if gap > depth:
                            next_depth = min(next_depth, gap)
                            continue
                        via[at(count)] = index
                    elif flow[at(index)] > max(wide, DUST):
                        via[at(count)] = ~index  # negative: this flow is being cancelled
                    else:
                        narrow[at(waiting)], source[at(waiting)] = arc, done
                        waiting += flow[at(index)] > DUST
                        continue
                    nodes[at(count)], parent[at(count)], seen_at[at(other)] = other, done, search
                    count += 1
                done += 1

                while done == count and waiting:
                    wide, tried, waiting = wide / 2, waiting, 0
                    for i in range(tried):
                        other, index = neighbour[at(narrow[i])], edge[at(narrow[i])]
                        if seen_at[at(other)] == search:
                            continue
                        if flow[at(index)] > wide:
                            nodes[at(count)], parent[at(count)] = other, source[i]
                            via[at(count)], seen_at[at(other)] = ~index, search
                            count += 1
                        else:
                            narrow[at(waiting)], source[at(waiting)] = narrow[i], source[i]
                            waiting += 1

            step = next_depth - depth
            for i in range(count - 1, 0, -1):
                load[parent[i]] += load[i]
                if via[i] < 0 and flow[~via[i]] < step * load[i]:
                    step = flow[~via[i]] / load[i]
            step = min(step, left / load[0])
            energy += (2 * depth + step) * step * load[0]
            left -= step * load[0]
            depth = next_depth if step == next_depth - depth else depth + step
            if left <= DUST:
                break
            for i in range(1, count):
                index = max(via[i], ~via[i])
                flow[index] += step * load[i] if via[i] >= 0 else -step * load[i]
                if moved_by[index] != sink:
                    moved_by[index], moved[moved_count] = sink, index
                    moved_count += 1

        for i in range(moved_count):
            flow[moved[i]] = full_flow[moved[i]]
        response[0, sink], response[1, sink], response[2, sink] = depth, energy, load[0]
