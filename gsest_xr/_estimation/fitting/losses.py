"""Each loss: the score of held-out observations, the `beta` that minimises it, its mean.

`beta` has a row for each table and a column for each member.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.arrays import reciprocal
from gsest_xr._estimation.fitting.cross_validation import HeldOut, Shorten
from gsest_xr._estimation.fitting.simplex import minimise_quadratics
from gsest_xr._types import Floats

# Added to held-out probabilities under the log loss, so that an observation which no member
# foresees costs a large fixed amount and leaves the choice of `beta` to the others.
LOG_FLOOR = 1e-12


class Loss(NamedTuple):
    """`scores` rates each held-out unit, and `expected` a forecast against a distribution.

    `shorten` leaves fewer units, which have the same mean score at every `beta`.
    """

    scores: Callable[[HeldOut, Floats], Floats]
    best_beta: Callable[[HeldOut], Floats]
    expected: Callable[[Floats, Floats, Floats], Floats]
    shorten: Shorten


def forecast(held: HeldOut, beta: Floats) -> Floats:
    """Return the mixture's probability of each held-out unit's cell."""
    return np.asarray(held.raw + np.einsum("taru,ta->tru", held.lift, beta))


def _shares(held: HeldOut) -> Floats:
    return np.asarray(held.times / held.times.sum(axis=(1, 2), keepdims=True))


def _l1_scores(held: HeldOut, beta: Floats) -> Floats:
    return 2 - 2 * forecast(held, beta)


def _l1_beta(held: HeldOut) -> Floats:
    """The score is linear, so one member wins. Ties go to the frequencies, then the first."""
    gains = np.pad(np.sum(held.times[:, None] * held.lift, axis=(2, 3)), ((0, 0), (1, 0)))
    sizes = np.abs(held.times) * (held.raw + np.abs(held.lift).max(axis=1))
    enough = gains.max(axis=1) - 2e-15 * sizes.sum(axis=(1, 2))
    return np.asarray(np.eye(gains.shape[1])[np.argmax(gains >= enough[:, None], axis=1), 1:])


def _l1_expected(pmf: Floats, truth: Floats, measure: Floats) -> Floats:
    return np.asarray(2 - 2 * np.sum(pmf * truth, axis=1))


def _l2_scores(held: HeldOut, beta: Floats) -> Floats:
    linear = 2 * held.cross + np.einsum("tabr,tb->tar", held.gram, beta)
    norms = held.norm + np.einsum("tar,ta->tr", linear, beta)
    return np.asarray((1 - 2 * forecast(held, beta)) * held.per_measure + norms[..., None])


def _l2_beta(held: HeldOut) -> Floats:
    scaled, by_refit = held.times * held.per_measure, held.times.sum(axis=2)
    slope = np.sum(scaled[:, None] * held.lift, axis=(2, 3))
    slope -= np.sum(by_refit[:, None] * held.cross, axis=2)
    curvature = np.sum(by_refit[:, None, None] * held.gram, axis=3)
    unit = scaled.sum(axis=(1, 2))[:, None]  # frees `beta` from the units of the measure
    return minimise_quadratics(curvature / unit[:, None], slope / unit)


def _l2_expected(pmf: Floats, truth: Floats, measure: Floats) -> Floats:
    per_measure = np.where(measure > 0, reciprocal(measure), 1)
    return np.asarray(np.sum((truth - 2 * pmf * truth + pmf**2) * per_measure, axis=1))


def _log_scores(held: HeldOut, beta: Floats) -> Floats:
    return np.asarray(-np.log(forecast(held, beta).clip(0) + LOG_FLOOR))


def _log_beta(held: HeldOut) -> Floats:
    """Newton's method on the simplex, with steps halved until the score does not rise.

    A table leaves the loop as soon as it has converged, so its neighbours have no say.
    """
    tables, members = held.lift.shape[:2]
    share, raw = _shares(held).reshape(tables, -1), held.raw.reshape(tables, -1)
    lift = held.lift.reshape(tables, members, -1)
    result, rows = np.full((tables, members), 1 / (members + 1)), np.arange(tables)

    def chances(beta: Floats) -> Floats:
        return np.asarray((raw + np.einsum("tau,ta->tu", lift, beta)).clip(0) + LOG_FLOOR)

    for _ in range(200):
        beta = result[rows]
        now = chances(beta)
        relative = lift / now[:, None]
        curvature = np.einsum("tau,tbu->tab", relative, relative * np.abs(share)[:, None])
        slope = np.einsum("tau,tu->ta", relative, share) + np.einsum("tab,tb->ta", curvature, beta)
        step = minimise_quadratics(curvature, slope) - beta
        while (worse := np.sum(share * np.log(chances(beta + step) / now), axis=1) < -1e-14).any():
            step[worse] /= 2
        result[rows] = beta + step
        moving = np.abs(np.einsum("tau,ta->tu", relative, step)).max(axis=1) >= 1e-10
        if not moving.any():
            break
        rows, share, raw, lift = rows[moving], share[moving], raw[moving], lift[moving]
    return result


def _log_expected(pmf: Floats, truth: Floats, measure: Floats) -> Floats:
    from scipy.special import xlogy

    return np.asarray(-np.sum(xlogy(truth, pmf), axis=1))


LOSSES = {
    "l1": Loss(_l1_scores, _l1_beta, _l1_expected, lambda held: held.merged(held.times)),
    "l2": Loss(
        _l2_scores, _l2_beta, _l2_expected, lambda held: held.merged(held.times * held.per_measure)
    ),
    "log": Loss(_log_scores, _log_beta, _log_expected, HeldOut.occupied),
}


def choose_beta(held: HeldOut, loss: str, total: Floats | None) -> Floats:
    """Return the members' best `beta`; if each table's `total` is given, the best with that sum."""
    if total is None:
        return LOSSES[loss].best_beta(held)
    members = held.lift.shape[1]
    if members == 1:
        return total[:, None]
    # The first member's mixture takes the frequencies' place, and the others draw on it.
    first = total[:, None] * np.eye(members)[0]
    moves = total[:, None, None] * np.eye(members)[:, 1:] - first[..., None]
    cross = held.cross + np.einsum("tabr,tb->tar", held.gram, first)
    shifted = held._replace(
        raw=forecast(held, first),
        lift=np.einsum("taru,tam->tmru", held.lift, moves),
        cross=np.einsum("tar,tam->tmr", cross, moves),
        gram=np.einsum("tam,tabr,tbn->tmnr", moves, held.gram, moves),
    )
    found = LOSSES[loss].best_beta(shifted)
    return np.asarray(first + np.einsum("tam,tm->ta", moves, found)).clip(0)
