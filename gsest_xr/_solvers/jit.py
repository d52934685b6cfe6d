"""The one way in which kernels are compiled."""

import sys
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from gsest_xr._solvers import progress

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_EXPLANATION = "gsest_xr is compiling a solver, which takes a few seconds the first time only."

# Marks an index that cannot be negative, which spares numba's test for one in a tight loop.
at = np.uint32


class _Compiling(event.Listener):  # type: ignore[misc]
    """Say once why a first call is slow, and keep that time out of the forecasts.

    Numba compiles under one lock, and sends no event for what it finds in its cache.
    """

    def __init__(self) -> None:
        self.starts: list[float] = []
        self.explained = False

    def on_start(self, compiling: event.Event) -> None:
        self.starts.append(time.monotonic())
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("gsest_xr.") and not self.explained and progress.is_watched():
            self.explained = True
            print(_EXPLANATION, file=sys.stderr, flush=True)

    def on_end(self, compiling: event.Event) -> None:
        # This listener may have been registered while another thread was compiling.
        if self.starts:
            start = self.starts.pop()
            if not self.starts:
                progress.leave_out(time.monotonic() - start)


event.register("numba:compile", _Compiling())


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first call, without the GIL, and cache on disk where that is possible.

    Numba checks only a kernel's own file for changes, so kernels call no kernel in another.
    """
    try:
        compiled = numba.jit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no cache folder is writable
        compiled = numba.jit(**_OPTIONS)(function)
    return cast("Callable[P, R]", compiled)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """Compile into the kernels that call it. Python cannot call it, which shortens compilation."""
    compiled = numba.jit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast("Callable[P, R]", compiled)
