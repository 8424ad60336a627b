"""Time a computation without the compiling and loading that its first run may set off."""

import time
from collections.abc import Callable
from typing import TypeVar

from numba.core import event

Result = TypeVar("Result")

# A first run also pays for cold caches. That shows only in short runs, which are cheap to repeat.
_REPEAT_UNDER = 0.05
_MOST_RUNS = 5


def timed(run: Callable[[], Result]) -> tuple[Result, float]:
    """The result of `run` and its seconds: the best of a few runs if short, or else of one.

    Numba holds its compiler lock while it compiles a kernel or loads one from disk, and that time
    is taken off. Any other imports must have been made already.
    """
    times: list[float] = []
    while True:
        with event.install_listener("numba:compiler_lock", event.TimingListener()) as numba:
            start = time.perf_counter()
            result = run()
            seconds = time.perf_counter() - start
        times.append(seconds - (numba.duration if numba.done else 0.0))
        if len(times) == _MOST_RUNS or min(times) * len(times) >= _REPEAT_UNDER:
            return result, min(times)
