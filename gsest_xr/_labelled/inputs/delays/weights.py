"""Turn the totals of cohorts into numbers of observations, whatever the scale of their weights."""

from collections.abc import Collection

import numpy as np

from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._types import Floats


def observation_weight(sample: Sample, cohorts: Floats, arrays: Collection[str]) -> Floats:
    """Return the weight of one observation in each table. `arrays` names what the fit keeps.

    Without squares it is guessed. Too small a guess does little harm, since the cohorts then
    seem to differ by more than chance, which is allowed for.
    """
    effective = np.where(sample.counted, sample.unscaled(np.ones(len(cohorts))), 1)
    if "squares" in arrays or (effective == 1).all():
        return effective
    whole = (cohorts == np.rint(cohorts)).all(axis=(1, 2))
    least = cohorts.min(axis=(1, 2), where=cohorts > 0, initial=np.inf)
    return np.where(whole | (effective == 1), 1, np.minimum(least, effective))
