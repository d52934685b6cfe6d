"""The half-width of a band, from replicates of the raw estimate under any sampling."""

import numpy as np

from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._estimation.streams import Streams, in_parts
from gsest_xr._solvers import tasks
from gsest_xr._types import Floats


def reach(sample: Sample, prob: float, draws: int, seed: int, cumulative: bool = False) -> Floats:
    """Return the `prob` quantile of each table's largest error, of a cell or of a running sum."""
    cells = sample.counts.shape[1]

    def one_table(row: int) -> float:
        def maxima(size: int, streams: Streams) -> Floats:
            errors = sample.errors(row, size, streams)
            return np.asarray(np.abs(errors.cumsum(axis=1) if cumulative else errors).max(axis=1))

        return float(np.quantile(np.concatenate([*in_parts(maxima, cells, draws, seed)]), prob))

    found = np.array(tasks.run(one_table, range(len(sample.n)), "replicates"))
    return np.asarray(found * sample.stretch(prob))
