"""Mix the frequencies of many tables with their targets."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from gsest_xr._estimation import direction, grenander_stone, held_out
from gsest_xr._estimation.losses import LOSSES, choose_beta
from gsest_xr._estimation.targets import Member
from gsest_xr._solvers import isotonic, tasks
from gsest_xr._solvers.isotonic import Removal
from gsest_xr._solvers.order import Order
from gsest_xr._types import Bools, Floats


@dataclass(frozen=True)
class Recipe:
    """How to estimate. The direction of `auto_axes` is chosen for each table."""

    order: Order
    members: tuple[Member, ...]
    loss: str = "l2"
    beta: float | Literal["minimax"] | None = None
    folds: int | None = None
    seed: int = 0
    auto_axes: tuple[int, ...] = ()

    @property
    def shortcut(self) -> Literal["isotonic", "fixed"] | None:
        """Name the formula that replaces refitting, if there is one."""
        if self.folds is not None or len(self.members) > 1:
            return None
        if self.members[0].fixed:
            return "fixed"
        return "isotonic" if self.members[0].name == "isotonic" else None


class Estimate(NamedTuple):
    """Results by table. A table with no counts has NaN throughout, one count no score."""

    pmf: Floats  # table, cell
    targets: Floats  # table, member, cell
    beta: Floats  # table, member
    score: Floats  # table
    rising: Bools  # table, axis


def estimate(counts: Floats, measure: Floats, recipe: Recipe) -> Estimate:
    """Estimate the distribution behind each row of `counts`."""
    if not recipe.auto_axes:
        return _with_direction(counts, measure, recipe)
    orders, distance = direction.candidates(counts, measure, recipe.order, recipe.auto_axes)
    scores = np.full(distance.shape, np.inf)
    # A table with one candidate left needs no score to choose it.
    contested = np.isfinite(distance) & (np.isfinite(distance).sum(axis=0) > 1)
    for order, near, score in zip(orders, contested, scores, strict=True):
        if near.any():
            found = _with_direction(counts[near], measure[near], replace(recipe, order=order))
            score[near] = np.nan_to_num(found.score)
    tied = scores <= scores.min(axis=0) + 1e-12 * np.abs(scores.min(axis=0))
    choice = np.where(tied, distance, np.inf).argmin(axis=0)

    # Fitting the winners again spares keeping every candidate's tables.
    pieces = [
        _with_direction(counts[choice == i], measure[choice == i], replace(recipe, order=orders[i]))
        for i in np.unique(choice).tolist()
    ]
    back = np.argsort(np.argsort(choice, kind="stable"))
    return Estimate(*(np.concatenate(parts)[back] for parts in zip(*pieces, strict=True)))


def cell_scores(
    counts: Floats, measure: Floats, recipe: Recipe, loss: str
) -> tuple[Floats, Floats]:
    """Return each table's total `beta`, and the mean held-out score of each cell's observations.

    `beta` is tuned with the recipe's loss, and scored with `loss`. Cells that have no
    observation, and tables that have only one, score NaN.
    """
    total, scores = np.full(len(counts), np.nan), np.full(counts.shape, np.nan)
    found = estimate(counts, measure, recipe) if recipe.shortcut or recipe.auto_axes else None
    for row in np.flatnonzero(counts.sum(axis=1) > 1):
        x, w, own, removal = counts[row], measure[row], recipe, None
        if found is not None:
            own = replace(recipe, order=direction.oriented(recipe.order, found.rising[row]))
        if own.shortcut == "isotonic":
            removal = isotonic.remove_each(own.order, x[None], w[None]).row(0)
        held = _hold_out(x, w, own, removal)
        beta = _chosen_beta(held, recipe) if found is None else found.beta[row]
        summed = np.bincount(held.cell, held.times * LOSSES[loss].scores(held, beta), len(x))
        total[row], scores[row, x > 0] = beta.sum(), summed[x > 0] / x[x > 0]
    return total, scores


def mixture(frequencies: Floats, targets: Floats, beta: Floats) -> Floats:
    """Mix each row of `frequencies` with its `targets`."""
    mixed = frequencies * (1 - beta.sum(axis=1, keepdims=True)).clip(0)
    for member in range(beta.shape[1]):
        mixed += beta[:, member, None] * targets[:, member]
    return np.asarray(mixed)


def seconds_to_refit(counts: Floats, recipe: Recipe) -> float:
    """Guess how long leave-one-out refits the slowest table for, within a factor of a few."""
    if recipe.shortcut or recipe.folds:
        return 0.0
    refits = np.count_nonzero(counts, axis=1).max()
    slowdown = 20 if recipe.order.kind == "dag" else 1
    nanoseconds = slowdown * sum(member.nanoseconds for member in recipe.members)
    return float(1e-9 * nanoseconds * refits * counts.shape[1])


def _with_direction(counts: Floats, measure: Floats, recipe: Recipe) -> Estimate:
    n, members = counts.sum(axis=1), recipe.members
    stated = _stated_beta(n, recipe)
    beta, score = np.zeros((len(n), len(members))), np.full(len(n), np.nan)
    if stated is not None:
        beta += stated[:, None] / len(members)

    removal = None
    if recipe.shortcut == "isotonic":
        removal = isotonic.remove_each(recipe.order, counts, measure)
        targets = (removal.level * measure)[:, None]
    else:
        targets = np.zeros((len(n), len(members), counts.shape[1]))

    def one_table(row: int) -> None:
        table = counts[row], measure[row]
        if removal is None:
            targets[row] = [
                m.apply(counts[row, None], measure[row], recipe.order)[0] for m in members
            ]
        if n[row] > 1:
            held = _hold_out(*table, recipe, removal and removal.row(row))
            beta[row] = _chosen_beta(held, recipe)
            scores = LOSSES[recipe.loss].scores(held, beta[row])
            score[row] = np.average(scores, weights=held.times)

    with np.errstate(invalid="ignore", divide="ignore"):  # tables of no or one count
        if removal is not None and recipe.loss != "log":
            chosen, scores = grenander_stone.mix(counts, measure, removal, recipe.loss, stated)
            beta[n > 1, 0], score[n > 1] = chosen[n > 1], scores[n > 1]
        else:
            tasks.run(one_table, np.flatnonzero(n).tolist(), "tables", threaded=False)
        beta[n == 0] = np.nan
        pmf = mixture(counts, targets, beta)
        pmf /= n[:, None]
        targets /= n[:, None, None]
    return Estimate(pmf, targets, beta, score, np.tile(recipe.order.rising, (len(n), 1)))


def _stated_beta(n: Floats, recipe: Recipe) -> Floats | None:
    if recipe.beta is None:
        return None
    return 1 / (1 + np.sqrt(n)) if recipe.beta == "minimax" else np.full(len(n), recipe.beta)


def _chosen_beta(held: held_out.HeldOut, recipe: Recipe) -> Floats:
    stated = _stated_beta(held.times.sum(keepdims=True), recipe)
    return choose_beta(held, recipe.loss, None if stated is None else stated[0])


def _hold_out(
    counts: Floats, measure: Floats, recipe: Recipe, removal: Removal | None
) -> held_out.HeldOut:
    if removal is not None:
        return held_out.from_removal(counts, measure, removal)
    if recipe.shortcut == "fixed":
        target = recipe.members[0].apply(counts[None] / counts.sum(), measure, recipe.order)
        return held_out.from_fixed(counts, measure, target[0])
    folds = None if recipe.folds is None else held_out.split(counts, recipe.folds, recipe.seed)
    return held_out.by_refitting(counts, measure, recipe.order, recipe.members, folds)
