"""The half-width of a band, from replicates of the raw estimate under any sampling."""

import numpy as np

from gsest_xr._estimation.samplings.sample import Sample, Streams
from gsest_xr._solvers import tasks
from gsest_xr._types import Floats

_NUMBERS_AT_ONCE = 2**19


def reach(sample: Sample, prob: float, draws: int, seed: int, cumulative: bool = False) -> Floats:
    """Return the `prob` quantile of each table's largest error, of a cell or of a running sum."""
    cells = sample.counts.shape[1]

    def one_table(row: int) -> float:
        maxima = np.empty(draws)
        for part in tasks.slices(draws, _NUMBERS_AT_ONCE // cells):
            streams = Streams.of(seed, part=part.start)
            errors = sample.replicates(row, len(maxima[part]), streams, np.zeros(cells))
            errors -= sample.empirical[row]
            maxima[part] = np.abs(errors.cumsum(axis=1) if cumulative else errors).max(axis=1)
        return float(np.quantile(maxima, prob))

    return np.array(tasks.run(one_table, range(len(sample.n)), "replicates"))
