"""Equal-tailed intervals of the posterior, which hold each cell alone.

A quantile needs only the draws beyond it. So the draws are made in rounds that leave about
`_IN_A_TAIL` of them there, only those are kept, and the rounds' quantiles are averaged.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.inference.draws import Posterior
from gsest_xr._estimation.inference.target_prior import DRAWS_FOR_A_TARGET
from gsest_xr._estimation.streams import Streams
from gsest_xr._solvers import tasks
from gsest_xr._types import Floats

_IN_A_TAIL = 50
_FEWEST_GROUPS_AT_ONCE = 6  # or merging the tails would take longer than drawing
_MOST_NUMBERS_AT_ONCE = 2**23  # a draw has a dozen temporaries


class Posteriors(NamedTuple):
    """The `rows` of some tables, and a way to make the posterior `of` each when its turn comes."""

    of: Callable[[int], Posterior]
    rows: Sequence[int]
    thread_safe: bool


def default_draws(prob: float) -> int:
    """Fill one round, and no less than one at 95%."""
    return round(2 * _IN_A_TAIL / min(1 - prob, 0.05))


def fewest_draws(prob: float) -> int:
    """With fewer, even the most extreme draws would enclose less than `prob`."""
    return math.ceil(round(2 / (1 - prob), 6)) - 1


def bounds(posteriors: Posteriors, prob: float, draws: int, seed: int) -> Floats:
    """Return (side, table, cell). All tables use the same random numbers, so batches do not
    change a result.
    """
    rounds = max(1, round(draws * (1 - prob) / (2 * _IN_A_TAIL)))
    ends = np.linspace(0, draws, rounds + 1).round().astype(int).tolist()

    def one_table(row: int) -> Floats:
        model = posteriors.of(row)
        each = (_one_round(model, range(*ends[at : at + 2]), prob, seed) for at in range(rounds))
        return np.asarray(sum(each) / rounds)

    threaded = posteriors.thread_safe and len(posteriors.rows) > 1
    found = tasks.run(one_table, posteriors.rows, "tables", threaded=threaded)
    return np.array(found).swapaxes(0, 1)


def _one_round(model: Posterior, numbers: range, prob: float, seed: int) -> Floats:
    # On average, the k-th least of m draws has the share k / (m + 1) of the law below it.
    rank = max(1, (len(numbers) + 1) * (1 - prob) / 2)
    kept, cells = min(int(rank) + 1, len(numbers)), model.table.counts.shape[1]
    groups = max(_FEWEST_GROUPS_AT_ONCE, tasks.room(cells) // DRAWS_FOR_A_TARGET)
    groups = min(groups, max(1, _MOST_NUMBERS_AT_ONCE // cells // DRAWS_FOR_A_TARGET))
    tails = np.full((2, cells, kept), np.inf)  # the upper one negated

    def merge(part: slice) -> None:
        drawn = model.draw(len(numbers[part]), Streams.of(seed, part=numbers[part.start])).T
        for some in tasks.pieces(cells, kept + drawn.shape[1]):
            for tail, sign in zip(tails, (1, -1), strict=True):
                both = np.hstack([tail[some], sign * drawn[some]])
                both.partition(kept - 1)
                tail[some] = both[:, :kept]

    parts = tasks.slices(len(numbers), groups * DRAWS_FOR_A_TARGET)
    tasks.run(merge, parts, "draws", threaded=False)
    tails.sort()
    outer, inner = tails[..., int(rank) - 1], tails[..., -1]
    return np.asarray((outer + rank % 1 * (inner - outer)) * [[1], [-1]])
