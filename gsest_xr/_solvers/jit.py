"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first call, without the GIL, and cache on disk where that is possible.

    Numba checks only a kernel's own file for changes, so kernels call no kernel in another.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.jit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        compiled = numba.jit(**options)(function)
    return cast("Callable[P, R]", compiled)
