"""Run the independent tasks of one computation on threads. Compiled kernels release the GIL.

How work is split into tasks never depends on the number of threads, so neither do the results.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from gbp.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

THREADS_VARIABLE = "PHYLOGBP_THREADS"
"""The most threads. If it is set, the `USUAL_VARIABLES` are not read."""

USUAL_VARIABLES = (
    "OMP_NUM_THREADS",
    "OMP_THREAD_LIMIT",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)

MOST_TASKS = 8
"""The most tasks into which a computation is split, and so the most threads that it uses."""

_FEW_OPERATIONS = 1e9

_limit: ContextVar[int] = ContextVar("limit", default=MOST_TASKS)


def thread_count() -> int:
    """The threads that this call may use: the least that `limit`, CPUs and environment allow."""
    own = _settings([THREADS_VARIABLE])
    if not own and (text := os.environ.get(THREADS_VARIABLE)):
        raise InputError(f"{THREADS_VARIABLE} is {text!r}, expected a whole number above zero")
    return min(_limit.get(), _cpu_count(), *(own or _settings(USUAL_VARIABLES)))


@contextmanager
def limit(count: int | None) -> Iterator[None]:
    """Let the calls that this thread makes use at most `count` threads. None changes nothing.

    Example:
        >>> with limit(1):
        ...     thread_count()
        1
    """
    token = _limit.set(min(_limit.get(), count or MOST_TASKS))
    try:
        yield
    finally:
        _limit.reset(token)


def task_count(seconds: float) -> int:
    """Into how many tasks to split work of about so many seconds: a power of two.

    Waking a thread and giving it a task takes about 0.1 ms, so a task should take several.
    """
    count = 1
    while count < MOST_TASKS and seconds > count * 1e-3:
        count *= 2
    return count


def run_all(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """``[function(task) for task in tasks]``, shared between this thread and some helpers.

    Example:
        >>> run_all(abs, [-1, -2])
        [1, 2]
    """
    helpers = min(thread_count(), len(tasks)) - 1 if len(tasks) > 1 else 0
    if not helpers:
        return [function(task) for task in tasks]
    results: list[Any] = [None] * len(tasks)
    waiting = iter(range(len(tasks)))

    def work() -> None:
        for i in waiting:
            results[i] = function(tasks[i])

    futures = []
    with suppress(RuntimeError):  # no thread can be started, so this one does all the work
        for _ in range(helpers):
            futures.append(_pool(os.getpid()).submit(work))
    try:
        work()
    finally:
        started = [future for future in futures if not future.cancel()]
    for future in started:
        future.result()
    return results


class _Blas:
    """The count of BLAS's threads belongs to the process, so the last call to leave restores it."""

    lock = threading.Lock()
    callers = 0
    lowered: ClassVar[dict[Any, int]] = {}
    """The libraries that were given fewer threads, and how many they had."""


@contextmanager
def blas_threads(operations: float) -> Iterator[None]:
    """Give SciPy's BLAS no more threads than `thread_count`, and one if there are few operations.

    Its threads wait for each other by spinning, so on a busy machine each of many small calls
    could take milliseconds.
    """
    with _Blas.lock:
        if not _Blas.callers:
            count = thread_count() if operations > _FEW_OPERATIONS else 1
            for library in _blas_libraries().lib_controllers:
                if (allowed := library.get_num_threads() or 1) > count:
                    _Blas.lowered[library] = allowed
                    _set_threads(library, count)
        _Blas.callers += 1
    try:
        yield
    finally:
        with _Blas.lock:
            _Blas.callers -= 1
            while not _Blas.callers and _Blas.lowered:
                _set_threads(*_Blas.lowered.popitem())


def _set_threads(library: Any, count: int) -> None:
    """Set the count, and let go: threadpoolctl 3.8 would ignore every other thread from now on."""
    library.set_num_threads(count)
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _blas_libraries() -> Any:
    import scipy.linalg  # noqa: F401 (its BLAS is found only once it is loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(process: int) -> Any:
    """The helpers of a process. One that was forked has lost its parent's."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(MOST_TASKS - 1, thread_name_prefix="phylogbp")


def _settings(names: Sequence[str]) -> list[int]:
    """The counts that these variables give. OpenMP's may list one for each level of nesting."""
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in names)
    return [int(text) for text in texts if text.isdecimal() and int(text) > 0]


def _cpu_count() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _container_cpus())


@cache
def _container_cpus() -> int:
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return -(-int(quota) // int(period))
    except (OSError, ValueError):  # not in a container, or it has no limit
        return MOST_TASKS
