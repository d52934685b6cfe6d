"""Each loss: the score of held-out observations, the `beta` that minimises it, its mean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gsest_xr._estimation.held_out import HeldOut, reciprocal
from gsest_xr._estimation.simplex import minimise_quadratic
from gsest_xr._types import Floats

# Added to held-out probabilities under the log loss, so that an observation which no member
# foresees costs a large fixed amount and leaves the choice of `beta` to the others.
LOG_FLOOR = 1e-12


class Loss(NamedTuple):
    """`scores` rates each held-out unit, and `expected` a forecast against a distribution."""

    scores: Callable[[HeldOut, Floats], Floats]
    best_beta: Callable[[HeldOut], Floats]
    expected: Callable[[Floats, Floats, Floats], Floats]


def _forecast(held: HeldOut, beta: Floats) -> Floats:
    return np.asarray(held.raw + np.einsum("ua,a->u", held.lift, beta))


def _l1_scores(held: HeldOut, beta: Floats) -> Floats:
    return 2 - 2 * _forecast(held, beta)


def _l1_beta(held: HeldOut) -> Floats:
    """The score is linear, so one member wins. Ties go to the frequencies, then the first."""
    gains = np.append(0.0, np.einsum("u,ua->a", held.times, held.lift))
    rounding = 2e-15 * np.sum(held.times * (held.raw + np.abs(held.lift).max(axis=1)))
    return np.eye(len(gains))[np.argmax(gains >= gains.max() - rounding), 1:]


def _l1_expected(pmf: Floats, truth: Floats, measure: Floats) -> Floats:
    return np.asarray(2 - 2 * np.sum(pmf * truth, axis=1))


def _l2_scores(held: HeldOut, beta: Floats) -> Floats:
    norms = held.norm + np.einsum("ra,a->r", 2 * held.cross + held.gram @ beta, beta)
    return np.asarray((1 - 2 * _forecast(held, beta)) / held.size + norms[held.refit])


def _l2_beta(held: HeldOut) -> Floats:
    share = held.times / held.times.sum()
    refit_share = np.bincount(held.refit, share)
    slope = np.einsum("u,ua->a", share / held.size, held.lift)
    slope -= np.einsum("r,ra->a", refit_share, held.cross)
    unit = np.sum(share / held.size)  # frees `beta` from the units of the cell sizes
    return minimise_quadratic(np.einsum("r,rab->ab", refit_share, held.gram) / unit, slope / unit)


def _l2_expected(pmf: Floats, truth: Floats, measure: Floats) -> Floats:
    per_size = np.where(measure > 0, reciprocal(measure), 1)
    return np.asarray(np.sum((truth - 2 * pmf * truth + pmf**2) * per_size, axis=1))


def _log_scores(held: HeldOut, beta: Floats) -> Floats:
    return np.asarray(-np.log(_forecast(held, beta).clip(0) + LOG_FLOOR))


def _log_beta(held: HeldOut) -> Floats:
    """Newton's method on the simplex, with steps halved until the score does not rise."""
    share, members = held.times / held.times.sum(), held.lift.shape[1]
    beta = np.full(members, 1 / (members + 1))
    for _ in range(200):
        relative = held.lift / (_forecast(held, beta).clip(0) + LOG_FLOOR)[:, None]
        curvature = np.einsum("u,ua,ub->ab", share, relative, relative)
        slope = np.einsum("u,ua->a", share, relative) + curvature @ beta
        step = minimise_quadratic(curvature, slope) - beta
        score = np.sum(share * _log_scores(held, beta))
        while np.sum(share * _log_scores(held, beta + step)) > score + 1e-14 * abs(score):
            step /= 2
        beta = beta + step
        if np.abs(np.einsum("ua,a->u", relative, step)).max() < 1e-10:
            break
    return beta


def _log_expected(pmf: Floats, truth: Floats, measure: Floats) -> Floats:
    from scipy.special import xlogy

    return np.asarray(-np.sum(xlogy(truth, pmf), axis=1))


LOSSES = {
    "l1": Loss(_l1_scores, _l1_beta, _l1_expected),
    "l2": Loss(_l2_scores, _l2_beta, _l2_expected),
    "log": Loss(_log_scores, _log_beta, _log_expected),
}


def choose_beta(held: HeldOut, loss: str, total: float | None) -> Floats:
    """Return the members' best `beta`; if `total` is given, the best that sum to it."""
    if total is None:
        return LOSSES[loss].best_beta(held)
    members = held.lift.shape[1]
    if members == 1:
        return np.array([total])
    # The first member's mixture takes the frequencies' place, and the others draw on it.
    first = total * np.eye(members)[0]
    moves = total * np.eye(members)[:, 1:] - first[:, None]
    shifted = held._replace(
        raw=_forecast(held, first),
        lift=held.lift @ moves,
        cross=(held.cross + held.gram @ first) @ moves,
        gram=moves.T @ held.gram @ moves,
    )
    return np.asarray(first + moves @ LOSSES[loss].best_beta(shifted)).clip(0)
