"""The package's warning, and how messages write labels."""

import inspect
import itertools
import sys
import warnings
from collections.abc import Iterable


class GsestWarning(UserWarning):
    """The input was read, but perhaps not as it was meant. The message names the mend."""

    __module__ = "gsest_xr"


def warn(message: str) -> None:
    """Warn at the line that called into the package, whatever lies in between."""
    if _on_worker():
        sys.modules["distributed"].warn(message, GsestWarning)
        return
    frame, level, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] == "gsest_xr":
            outermost = level
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GsestWarning, stacklevel=outermost + 1)


def _on_worker() -> bool:
    """Say whether this is a task on a cluster, whose own warnings would stay in a worker's log."""
    try:
        return sys.modules["distributed"].get_worker() is not None
    except (KeyError, ValueError):
        return False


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
