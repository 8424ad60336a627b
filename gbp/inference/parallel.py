"""Run independent tasks through joblib, on local cores or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from gbp import threads
from gbp.errors import InputError
from gbp.models import checks

Task = TypeVar("Task")
Result = TypeVar("Result")

_WATCH_SECONDS = 0.5


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    """Raise `InputError` unless these name one place to run tasks."""
    if jobs is not None:
        checks.count(jobs, "jobs", least=1)
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or a scheduler, not both: a cluster uses all of its workers")


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Generator[Result, None, None]:
    """Yield ``function(task)`` for each task, in the order in which they finish.

    Uses `jobs` local processes (all cores by default), or the Dask scheduler at that address, which
    runs a lost worker's tasks again. Each task gets one thread, so that its rounding does not
    depend on the number of workers. Local workers end with this process, however it ends.

    Raises:
        InputError: the cluster cannot be reached, or the workers were lost.
    """
    import joblib

    check_workers(jobs, scheduler)
    if not tasks:
        return
    calls = (joblib.delayed(partial(_on_one_thread, function))(task) for task in tasks)
    with _workers(min(jobs or joblib.cpu_count(), len(tasks)), scheduler) as where:
        parallel = joblib.Parallel(batch_size=1, return_as="generator_unordered", **where)
        results: Generator[Result, None, None] = parallel(calls)
        try:
            for result in results:  # noqa: UP028 (`yield from` would close it before the filter)
                yield result
        finally:
            with warnings.catch_warnings(), closing(results):
                warnings.simplefilter("ignore")  # that a caller who stops early leaves tasks undone


def _on_one_thread(function: Callable[[Task], Result], task: Task) -> Result:
    import scipy.linalg  # noqa: F401 (its BLAS can be limited only once it is loaded)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"), threads.limit(1):
        return function(task)


@contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The arguments that tell joblib where to run."""
    if scheduler is not None:
        from gbp.inference.dask_backend import connect

        with _unwinding_on_sigterm(), connect(scheduler) as backend:
            yield {"n_jobs": -1, "backend": backend}
        return
    if jobs == 1:  # in this process
        yield {"n_jobs": 1}
        return
    try:
        with _unwinding_on_sigterm():
            yield {"n_jobs": jobs, "initializer": _end_with, "initargs": (os.getpid(),)}
    except BrokenExecutor as error:
        raise InputError(
            "a worker process was killed, perhaps for want of memory: try fewer jobs"
        ) from error


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Exit by an exception, which stops the workers and frees what they share.

    A program's own handler is left in place.
    """

    def leave(number: int, _: Any) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second one is obeyed at once
        raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is leave:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _end_with(owner: int) -> None:
    """In a worker: exit when the process `owner` has gone, even if it was killed outright."""
    parent = os.getppid()

    def watch() -> None:
        with suppress(OSError):
            while os.getppid() == parent:
                os.kill(owner, 0)  # sends nothing, and fails if there is no such process
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
