"""Bands for sums along an order, centred on the raw estimate's, so that the order need not hold."""

from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.inference import intervals
from gsest_xr._estimation.inference.bands import local_levels, replicated
from gsest_xr._estimation.inference.bands.binomial import Binomials
from gsest_xr._estimation.inference.intervals import Span
from gsest_xr._estimation.inference.order_sums import OrderSums
from gsest_xr._estimation.samples.sample import Sample
from gsest_xr._types import Bools, Floats

_DRAWS, _SEED = 4000, 0


class Request(NamedTuple):
    """The band that is asked for. Unless it is `scaled`, it has one width and is on a line.

    `reported` marks the cells whose sums anybody will see.
    """

    sums: OrderSums
    reported: Bools
    prob: float
    scaled: bool


def bounds(sample: Sample, centre: Floats, request: Request) -> tuple[Floats, Floats]:
    """Bound the sums of tables that have counts. `centre` holds those of the raw estimate."""
    if not sample.multinomial:
        return _under_a_sampling(sample, centre, request)
    if request.scaled:
        return _binomial(sample, request)
    # Dvoretzky, Kiefer and Wolfowitz's inequality
    reach = np.sqrt(np.log(2 / (1 - request.prob)) / (2 * sample.exposure))
    return centre - reach, centre + reach


def _binomial(sample: Sample, request: Request) -> tuple[Floats, Floats]:
    """The count of each set is binomial, so give it Clopper and Pearson's bounds.

    All sets of a table share their levels, so the bounds rise with the sets as the counts do.
    """
    sets = local_levels.Sets.of(request.sums, sample.measure > 0, request.reported)
    too_high, too_low = local_levels.errors(sets, sample.n, 1 - request.prob)
    counts, table = request.sums(sample.counts), np.arange(len(sample.n))[:, None]
    lower = Binomials(sample.n, too_high).bound(counts, table, upper=False)
    upper = Binomials(sample.n, too_low).bound(counts, table, upper=True)
    return np.where(sets.full, 1, lower), np.where(sets.empty, 0, upper)


def _under_a_sampling(sample: Sample, centre: Floats, request: Request) -> tuple[Floats, Floats]:
    """Take one width from replicates."""
    if request.scaled:
        raise ValueError("Under a sampling, cdf needs one line of cells and method=None.")
    prob, centre = request.prob, sample.empirical.cumsum(axis=1)
    reach = replicated.reach(sample, prob, _DRAWS, _SEED, cumulative=True)[:, None]
    # Replicates cannot show what is hidden where little was exposed; see `intervals`.
    one, several = (
        intervals.cumulative_span(centre, sample.steps(more), sample.open_ended)
        for more in (1, intervals.missable(prob))
    )
    lower, upper = Span(one.lower - reach, one.upper + reach).join(several)
    lower, upper = (
        np.maximum.accumulate(lower, 1),
        np.minimum.accumulate(upper[:, ::-1], 1)[:, ::-1],
    )
    if request.sums.tail == "lower":
        return lower, upper
    before = np.pad([upper, lower], ((0, 0), (0, 0), (1, 0)))[..., :-1]
    return 1 - before[0], 1 - before[1]
