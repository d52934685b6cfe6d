"""A band for the distribution function, centred on the raw estimate's so that it needs no order."""

import numpy as np

from gsest_xr._estimation.inference import intervals
from gsest_xr._estimation.inference.bands import replicated
from gsest_xr._estimation.inference.intervals import Span
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._types import Floats

_DRAWS, _SEED = 4000, 0


def bounds(sample: Sample, prob: float) -> tuple[Floats, Floats]:
    """Use the inequality of Dvoretzky, Kiefer and Wolfowitz where it holds, or else replicates."""
    centre = sample.empirical.cumsum(axis=1)
    if sample.multinomial:
        reach = np.sqrt(np.log(2 / (1 - prob)) / (2 * sample.exposure))
        return centre - reach, centre + reach
    reach = replicated.reach(sample, prob, _DRAWS, _SEED, cumulative=True)[:, None]
    # Replicates cannot show what is hidden where little was exposed; see `intervals`.
    one, several = (
        intervals.cumulative_span(centre, sample.steps(more), sample.open_ended)
        for more in (1, intervals.missable(prob))
    )
    lower, upper = Span(one.lower - reach, one.upper + reach).join(several)
    return np.maximum.accumulate(lower, 1), np.minimum.accumulate(upper[:, ::-1], 1)[:, ::-1]
