"""A band for the distribution function, centred on the raw estimate's so that it needs no order."""

import numpy as np

from gsest_xr._estimation.bands import replicated
from gsest_xr._estimation.samplings.sample import Sample
from gsest_xr._types import Floats

_DRAWS, _SEED = 4000, 0


def bounds(sample: Sample, prob: float) -> tuple[Floats, Floats]:
    """Use the inequality of Dvoretzky, Kiefer and Wolfowitz where it holds, or else replicates."""
    centre = sample.empirical.cumsum(axis=1)
    if sample.multinomial:
        reach = np.sqrt(np.log(2 / (1 - prob)) / (2 * sample.exposure))
        return centre - reach, centre + reach
    reach = replicated.reach(sample, prob, _DRAWS, _SEED, cumulative=True)[:, None]
    # Replicates cannot show what may hide in an empty cell that was little exposed.
    exposure = np.where(sample.measure > 0, sample.exposure, np.inf)
    if not sample.open_ended:  # the estimate is conditional on the cells that could be seen
        exposure[exposure == 0] = np.inf
    hidden = -np.log1p(-prob) / (exposure - np.log1p(-prob))
    early = np.maximum.accumulate(hidden, axis=1)
    late = np.maximum.accumulate(hidden[:, ::-1], axis=1)[:, ::-1] * (not sample.open_ended)
    return centre - np.maximum(reach, late * centre), centre + np.maximum(
        reach, early * (1 - centre)
    )
