"""The package's warning, and pieces that many messages share."""

import inspect
import itertools
import numbers
import warnings
from collections.abc import Collection, Iterable

import numpy as np

MOST_CELLS = 50_000_000


class GsestWarning(UserWarning):
    """The input was read, but perhaps not as it was meant. The message names the mend."""

    __module__ = "gsest_xr"


def warn(message: str) -> None:
    """Warn at the line that called into the package, whatever lies in between."""
    frame, level, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] == "gsest_xr":
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GsestWarning, stacklevel=outermost + 1)


def show(label: object) -> str:
    """Write one label as a user would."""
    if isinstance(label, str):
        return repr(str(label))
    if isinstance(label, tuple):
        return f"({', '.join(map(show, label))})"
    return str(label)


def listing(labels: Iterable[object], most: int = 8) -> str:
    """Write the first few `labels` as a list."""
    first = [show(label) for label in itertools.islice(labels, most + 1)]
    return f"[{', '.join(first[:most] + ['...'] * (len(first) > most))}]"


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {listing(choices, 20)}, not {show(value)}.")


def check_known(argument: str, names: Iterable[object], known: Iterable[object], kind: str) -> None:
    known = list(known)
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            f"{argument} names {listing(unknown)}, but the {kind} are {listing(known, 20)}."
        )


def check_whole(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {show(value)}.")
    return int(value)


def check_probability(ci_prob: object) -> float:
    if not isinstance(ci_prob, numbers.Real) or not 0 < float(ci_prob) < 1:
        raise ValueError(f"ci_prob must lie between 0 and 1, as 0.95 does, not {show(ci_prob)}.")
    return float(ci_prob)


def check_seed(seed: int | np.random.Generator | None) -> int:
    """Settle on one integer, so that every chunk of a lazy result draws alike."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    return check_whole("seed", seed, 0)


def check_size(size: int, what: str, mend: str) -> None:
    if size > MOST_CELLS:
        raise ValueError(f"{what}: {size:,}, and the limit is {MOST_CELLS:,}. {mend}")


def check_free(taken: Iterable[object], needed: Collection[str]) -> None:
    """Refuse dimensions and coordinates whose names a result needs."""
    if clashes := [name for name in taken if name in needed]:
        raise ValueError(
            f"The name {clashes[0]!r} clashes with a part of the result. "
            f"Rename it first: .rename({clashes[0]}='{clashes[0]}_')."
        )
