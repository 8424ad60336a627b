"""Run independent tasks through joblib, on local cores or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, TypeVar

from gbp.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """Yield ``function(task)`` for each task, in the order in which they finish.

    Uses `jobs` local processes (all cores by default), or the Dask scheduler at that address.
    """
    import joblib

    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}, expected 1 or more")
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(_connect(scheduler))
            stack.enter_context(joblib.parallel_config(backend="dask"))
        parallel = joblib.Parallel(n_jobs=jobs or -1, return_as="generator_unordered")
        yield from parallel(joblib.delayed(function)(task) for task in tasks)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install phylogbp with its dask extra") from None
    try:
        return Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
