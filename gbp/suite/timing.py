"""Time a computation without the compiling and loading that its first run may set off."""

import gc
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

from gbp.jit import start_compiling

Result = TypeVar("Result")

# A first run also pays for cold caches. That shows only in short runs, which are cheap to repeat.
_REPEAT_UNDER = 0.1
_MOST_RUNS = 5


def timed(run: Callable[[], Result]) -> tuple[Result, float]:
    """The result of `run` and its seconds: the best of a few runs if short, or else of one.

    Numba holds its compiler lock while it compiles a kernel or loads one from disk, and that time
    is taken off. Any other imports must have been made already.
    """
    start_compiling()
    result, best = _once(run)
    for runs in range(1, _MOST_RUNS):
        if best * runs >= _REPEAT_UNDER:
            break
        best = min(best, _once(run)[1])
    return result, best


def _once(run: Callable[[], Result]) -> tuple[Result, float]:
    from numba.core import event

    numba, collecting = event.TimingListener(), gc.isenabled()
    gc.disable()  # as timeit does: a collection would charge one method for the garbage of all
    try:
        with event.install_listener("numba:compiler_lock", numba):
            start = perf_counter()
            result = run()
            seconds = perf_counter() - start
    finally:
        if collecting:
            gc.enable()
    return result, seconds - (numba.duration if numba.done else 0.0)
