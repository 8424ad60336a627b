"""Run independent tasks through joblib, on local cores or on a Dask cluster."""

import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from gbp.errors import InputError
from gbp.models import checks

Task = TypeVar("Task")
Result = TypeVar("Result")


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
    runs a lost worker's tasks again. Each task gets one BLAS thread, so that its rounding does not
    depend on the number of workers.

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

    with threadpool_limits(1, "blas"):
        return function(task)


@contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The arguments that tell joblib where to run."""
    if scheduler is not None:
        from gbp.inference.dask_backend import connect

        with connect(scheduler) as backend:
            yield {"n_jobs": -1, "backend": backend}
        return
    try:
        yield {"n_jobs": jobs}
    except BrokenExecutor as error:
        raise InputError(
            "a worker process was killed, perhaps for want of memory: try fewer jobs"
        ) from error
