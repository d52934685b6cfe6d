"""Exact quantiles of rows that need not fit in memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gsest_xr._labelled.counting.rows import Rows
from gsest_xr._types import Floats

_SIGN = np.uint64(1 << 63)
_BITS_IN_EACH_PASS = (12, 12, 10, 10, 10, 10)


def quantiles(rows: Rows, values: Callable[[pd.DataFrame], Floats], levels: Floats) -> Floats:
    """Interpolate between order statistics of the finite `values`, as ``numpy.quantile`` does."""
    n = sum(rows.map_complete(lambda frame, weight: weight[np.isfinite(values(frame))].sum()))
    if not n:
        return np.empty(0)
    position = levels * (n - 1)
    # A level such as 0.3 is rounded, and must not move an edge off the value that it hits.
    position = np.where(
        np.isclose(position, np.rint(position), 1e-14, 0), np.rint(position), position
    )
    ranks = np.concatenate([np.floor(position), np.ceil(position)])
    below, above = _order_statistics(rows, values, ranks).reshape(2, -1)
    return np.asarray(below + (above - below) * (position % 1))


def _order_statistics(
    rows: Rows, values: Callable[[pd.DataFrame], Floats], ranks: Floats
) -> Floats:
    """Find the bits of each wanted value from the top, a few in each pass over the rows."""
    prefix, known = np.zeros(len(ranks), np.uint64), 0
    for bits in _BITS_IN_EACH_PASS:
        groups, group_of_rank = np.unique(prefix, return_inverse=True)

        def tally(
            frame: pd.DataFrame,
            weight: Floats,
            groups: Any = groups,
            known: int = known,
            bits: int = bits,
        ) -> Any:
            x = values(frame)
            leading = _sortable(x) >> np.uint64(64 - known - bits)
            start = leading >> np.uint64(bits)
            group = np.searchsorted(groups, start).clip(None, len(groups) - 1)
            wanted = (groups[group] == start) & np.isfinite(x)
            digit = (leading & np.uint64(2**bits - 1)).astype(np.int64)
            return np.bincount(
                (group * 2**bits + digit)[wanted], weight[wanted], len(groups) << bits
            )

        counts = np.sum(rows.map_complete(tally), axis=0).reshape(len(groups), -1)[group_of_rank]
        passed = counts.cumsum(axis=1) <= ranks[:, None]
        ranks = ranks - np.sum(counts * passed, axis=1)
        prefix = prefix << np.uint64(bits) | passed.sum(axis=1).astype(np.uint64)
        known += bits
    return np.asarray(np.where(prefix & _SIGN, prefix ^ _SIGN, ~prefix).view(float))


def _sortable(x: Floats) -> Any:
    """Map floats to unsigned integers that sort alike."""
    bits = np.ascontiguousarray(x).view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)
