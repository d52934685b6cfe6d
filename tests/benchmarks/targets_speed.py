"""Time target="auto" beside mgcv and OSQP: python -m tests.benchmarks.targets_speed [section ...].

The sections are peers and growth. A warning from a fit ends the run.
"""

import sys
import warnings

import numpy as np

import gsest_xr as gs
from tests.benchmarks import mgcv, peers, tables
from tests.benchmarks.speed import best_of, peak_megabytes, timed

GROWTH = {
    "auto": [[(10**k,) for k in range(2, 6)], [(side, side) for side in (10, 32, 100, 316)]],
    "convex": [[(10**k,) for k in range(3, 6)]],
}


def against_peers():
    if not mgcv.installed():
        print(mgcv.ABSENT)
    print("| Table | auto, ms | mgcv, ms | Share of mgcv's time | OSQP projections |")
    for side in (10, 100):
        counts, options = tables.grid(side, side)
        seconds = timed(counts.gs.fit, target="auto", **options)[1]
        osqp = best_of(lambda c=counts, o=options: peers.osqp_graph(c, o))[1]
        # R's first fit also loads code, so the best of three is taken.
        rival = mgcv.fit(np.array([counts.values] * 3))[1].min() if mgcv.installed() else np.nan
        print(
            f"| {side}x{side} | {1e3 * seconds:,.1f} | {1e3 * rival:,.0f} "
            f"| {seconds / rival:.3f} | {seconds / osqp:.1f} |",
            flush=True,
        )


def growth():
    print("| Target | Table | ms | Peak, MB | Time over the last row's | Memory over its |")
    for target, ladders in GROWTH.items():
        for shapes in ladders:
            last = np.full(2, np.nan)
            for shape in shapes:
                counts, options = tables.grid(*shape)
                options |= {"target": target} | ({"cv": 10, "seed": 0} if target != "auto" else {})
                seconds = timed(counts.gs.fit, **options)[1]
                costs = 1e3 * seconds, peak_megabytes(counts.gs.fit, **options)
                figures = " | ".join(f"{figure:,.1f}" for figure in (*costs, *(costs / last)))
                print(f"| {target} | {'x'.join(map(str, shape))} | {figures} |", flush=True)
                last = np.array(costs)


SECTIONS = {"peers": against_peers, "growth": growth}

if __name__ == "__main__":
    warnings.simplefilter("error", gs.GsestWarning)
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n## {section}")
        SECTIONS[section]()
