"""Chains: pool adjacent violators, and repair the pools around a removed count."""

import numpy as np

from gsest_xr._solvers.jit import at, deferred, inlined, kernel
from gsest_xr._types import Floats, Ints


@deferred
def project(mass: Floats, measure: Floats, level: Floats) -> None:
    """Fill `level` with each row's projection.

    Invariant: the stack holds the projection of the cells read so far, as blocks of strictly
    falling mean. Means are compared crosswise, which also pools cells of measure zero.
    """
    size = mass.shape[1]
    masses, measures, ends = np.empty(size), np.empty(size), np.empty(size, np.int64)
    for row in range(len(mass)):
        blocks = 0
        s, w = mass[row, 0], measure[row, 0]
        for cell in range(1, size):
            if s * measure[row, cell] > mass[row, cell] * w:
                masses[at(blocks)], measures[at(blocks)], ends[at(blocks)] = s, w, cell
                blocks += 1
                s, w = mass[row, cell], measure[row, cell]
                continue
            s += mass[row, cell]
            w += measure[row, cell]
            while blocks and masses[at(blocks - 1)] * w <= s * measures[at(blocks - 1)]:
                blocks -= 1
                s += masses[at(blocks)]
                w += measures[at(blocks)]
        masses[blocks], measures[blocks], ends[blocks] = s, w, size

        start, mean = 0, np.inf
        for block in range(blocks + 1):
            mean = min(mean, masses[block] / measures[block]) if measures[block] else 0.0
            for cell in range(start, ends[block]):
                level[row, at(cell)] = mean
            start = ends[block]


@inlined
def _pooling_cost(s: float, w: float, other_s: float, other_w: float) -> float:
    """Return the rise in squared error from giving two blocks one mean."""
    gap = s / w - other_s / other_w
    return gap * gap * w * other_w / (w + other_w)


@inlined
def _prefix_fits(mass: Floats, measure: Floats, sign: float) -> tuple[Ints, Floats, Floats, Floats]:
    """Project every prefix of cells of positive measure; `sign` 1 falls and -1 rises.

    The fit of the first ``k`` cells is that of the first ``start[k]``, then one block with
    ``masses[k]`` and ``measures[k]``. Its squared error is ``error[k]``.
    """
    count = len(mass) + 1
    start = np.empty(count, np.int64)
    masses, measures, error = np.empty(count), np.empty(count), np.empty(count)
    error[0] = 0.0
    for k in range(1, count):
        first, s, w, cost = k - 1, mass[k - 1], measure[k - 1], error[k - 1]
        while first and sign * masses[first] * w <= sign * s * measures[first]:
            cost += _pooling_cost(s, w, masses[first], measures[first])
            s += masses[first]
            w += measures[first]
            first = start[first]
        start[k], masses[k], measures[k], error[k] = first, s, w, cost
    return start, masses, measures, error


@inlined
def _tie_runs(
    mass: Floats, measure: Floats, level: Floats, masses: Floats, measures: Floats, ends: Ints
) -> int:
    """Sum the runs of cells that stay pooled whichever count is removed; return their number.

    The mass that pooling carries across a boundary changes by at most the one count removed,
    so a boundary that carries a whole count never opens.
    """
    runs, carried, s, w = 0, 0.0, 0.0, 0.0
    previous = np.inf
    for cell in range(len(mass)):
        if measure[cell] == 0:
            continue
        if level[cell] != previous:
            carried, previous = 0.0, level[cell]
        if w > 0 and carried < 1:
            masses[runs], measures[runs], ends[runs] = s, w, cell
            runs, s, w = runs + 1, 0.0, 0.0
        s += mass[cell]
        w += measure[cell]
        carried += level[cell] * measure[cell] - mass[cell]
    masses[runs], measures[runs], ends[runs] = s, w, len(mass)
    return runs + 1 if w > 0 else 0


@deferred
def remove_each(
    mass: Floats, measure: Floats, level: Floats, drop: Floats, energy: Floats, pool: Floats
) -> None:
    """Fill in the response of each row's projection to removing a count from each cell.

    The refit is the fit of a head, one block around the cell, and the fit of a tail. All
    heads and tails are fitted once; the block grows until it violates neither.
    """
    size = mass.shape[1]
    masses, measures, ends = np.empty(size), np.empty(size), np.empty(size, np.int64)
    for row in range(len(mass)):
        runs = _tie_runs(mass[row], measure[row], level[row], masses, measures, ends)
        back_masses, back_measures = np.empty(runs), np.empty(runs)
        for run in range(runs):
            back_masses[run], back_measures[run] = masses[runs - 1 - run], measures[runs - 1 - run]
        head_next, head_s, head_w, head_error = _prefix_fits(masses[:runs], measures[:runs], 1.0)
        tail_next, tail_s, tail_w, tail_error = _prefix_fits(back_masses, back_measures, -1.0)

        first = 0
        for run in range(runs):
            head, tail = run, runs - 1 - run
            s, w = masses[run] - 1, measures[run]
            change = head_error[head] + tail_error[tail] - head_error[runs]
            while True:
                if tail and tail_s[tail] * w > s * tail_w[tail]:
                    more_s, more_w, tail = tail_s[tail], tail_w[tail], tail_next[tail]
                elif head and head_s[head] * w < s * head_w[head]:
                    more_s, more_w, head = head_s[head], head_w[head], head_next[head]
                else:
                    break
                change += _pooling_cost(s, w, more_s, more_w)
                s += more_s
                w += more_w

            while measure[row, first] == 0:
                first += 1
            before = level[row, first]
            run_drop = before - s / w
            run_energy = (1 - 2 * masses[run]) / measures[run] + 2 * before - change
            for cell in range(first, ends[run]):
                drop[row, cell], energy[row, cell], pool[row, cell] = run_drop, run_energy, w
            first = ends[run]


@kernel
def best_peaks(mass: Floats, measure: Floats, peak: Ints) -> None:
    """Find for each row the first cell from which a rising, then falling fit should fall.

    All rows share the positive `measure`. Of fits that tie within rounding the earliest wins.
    """
    size = len(measure)
    back_mass, back_measure = np.empty(size), np.empty(size)
    for row in range(len(mass)):
        for cell in range(size):
            back_mass[cell], back_measure[cell] = (
                mass[row, size - 1 - cell],
                measure[size - 1 - cell],
            )
        rising = _prefix_fits(mass[row], measure, -1.0)[3]
        falling = _prefix_fits(back_mass, back_measure, -1.0)[3]
        least = np.inf
        for cell in range(size):
            error = rising[cell] + falling[size - cell]
            if error < least * (1 - 1e-12):
                least, peak[row] = error, cell
