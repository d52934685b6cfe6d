"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Marks an index that cannot be negative, which spares numba's test for one in a tight loop.
at = np.uint32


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
