"""Run pieces of work on threads, with a progress bar and a prompt answer to Ctrl-C."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from gsest_xr._types import Nodes

T = TypeVar("T")
R = TypeVar("R")

CELLS_IN_A_TASK = 20_000
_SECONDS_BEFORE_BAR = 2.0
_SECONDS_BETWEEN_POLLS = 0.1
_this_thread = threading.local()


def run(
    function: Callable[[T], R], items: Sequence[T], label: str, *, threaded: bool = True
) -> list[R]:
    """Apply `function` to each item.

    Only the main thread starts workers. On any other, Dask or the caller's own pool is
    already sharing out the cores. Callers cut up their work without regard to the number
    of threads, so results do not depend on it.
    """
    if threading.current_thread() is not threading.main_thread():
        return [_unless_stopped(function(item)) for item in items]
    if threaded:
        return _run_on_workers(function, items, label)
    results: list[R] = []

    def steps() -> Iterator[int]:
        for item in items:
            results.append(function(item))
            yield len(results)

    _show_progress(steps(), len(items), label)
    return results


def for_rows(
    function: Callable[[slice], None],
    shape: tuple[int, ...],
    label: str,
    cells: int = CELLS_IN_A_TASK,
) -> None:
    """Call `function` on slices of an array's rows, of about so many `cells` each."""
    parts = slices(shape[0], cells // shape[1])
    run(function, parts, label, threaded=len(parts) > 1)


def interruptible(function: Callable[[], R], cells: int) -> R:
    """Call `function`; on many cells do so in a worker, which frees the main thread for Ctrl-C."""
    return run(lambda _: function(), [None], "preparing", threaded=cells > CELLS_IN_A_TASK)[0]


def stoppable(kernel: Callable[..., R], *arguments: Any) -> R:
    """Call a kernel whose last argument is a flag that tells it to give up."""
    return _unless_stopped(kernel(*arguments, _stop_flag()))


def slices(length: int, step: int) -> list[slice]:
    """Cut ``range(length)`` into consecutive slices of at most `step` items, or of one."""
    step = max(1, step)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def thread_count() -> int:
    """Return the number of threads that this process may use."""
    processes = sys.modules.get("multiprocessing")
    if processes and processes.parent_process():
        return 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _stop_flag() -> Nodes:
    return getattr(_this_thread, "stop", np.zeros(1, np.int32))


def _unless_stopped(result: R) -> R:
    if _stop_flag()[0]:
        raise InterruptedError("The caller no longer waits for this result.")
    return result


def _run_on_workers(function: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
    from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

    # A pool lives for one call, so a fork never inherits one without its threads.
    stop = np.zeros(1, np.int32)
    pool = ThreadPoolExecutor(
        thread_count(), initializer=setattr, initargs=(_this_thread, "stop", stop)
    )
    try:
        futures = [pool.submit(function, item) for item in items]

        def steps() -> Iterator[int]:
            pending = set(futures)
            while pending:
                done, pending = wait(pending, _SECONDS_BETWEEN_POLLS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                yield len(futures) - len(pending)

        _show_progress(steps(), len(futures), label)
        pool.shutdown()
        return [future.result() for future in futures]
    finally:
        stop[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)


def _show_progress(steps: Iterable[int], total: int, label: str) -> None:
    """Exhaust `steps`; if that is slow and a person is watching, draw the outermost bar."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    was_busy = getattr(_this_thread, "busy", False)
    watched = (terminal or "ipykernel" in sys.modules) and not was_busy
    due = time.monotonic() + _SECONDS_BEFORE_BAR
    bar = None
    _this_thread.busy = was_busy or total > 1
    try:
        for done in steps:
            if bar is not None:
                bar.update(done - bar.n)
            elif watched and done < total and time.monotonic() >= due:
                from tqdm import tqdm

                bar = tqdm(desc=label, total=total, initial=done, leave=False, miniters=0)
    finally:
        _this_thread.busy = was_busy
        if bar is not None:
            bar.close()
