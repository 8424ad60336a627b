"""A joblib backend for a Dask cluster.

joblib's own runs the tasks in the client if the cluster has one thread, keeps large arguments only
on workers, which may die, and waits for ever for a task that Dask has given up.
"""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

from joblib import ParallelBackendBase

from gbp.errors import InputError, warn

TIMEOUT = 10.0
"""Seconds to wait for the scheduler to answer."""


class DaskBackend(ParallelBackendBase):
    """Submits each call whole, so that the scheduler can give it to another worker."""

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__(nesting_level=0)
        self._client = client

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(sum(self._client.nthreads().values()), 2)  # at 1, joblib would not submit

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Any:
        future = self._client.submit(func, key=f"phylogbp-{uuid4().hex}")
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        try:
            return out.result()
        finally:
            out.release()


@contextmanager
def connect(address: str) -> Iterator[DaskBackend]:
    """A backend for the scheduler at this address. The loss of the cluster is an `InputError`."""
    try:
        from distributed import Client, KilledWorker
        from distributed.client import ClosedClientError
    except ImportError:
        raise InputError(
            "a scheduler needs Dask 2025.4 or later: pip install 'dask[distributed]>=2025.4'"
        ) from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler is {address!r}, expected an address such as tcp://host:8786")
    try:
        client = Client(address, timeout=TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with _without_tracebacks(), client:
        if not client.nthreads():
            warn(f"the Dask cluster at {address} has no workers yet: waiting for one")
        try:
            yield DaskBackend(client)
        except KilledWorker as error:
            raise InputError(
                f"one task kept killing workers of the Dask cluster at {address}, perhaps for "
                "want of memory"
            ) from error
        except (CancelledError, ClosedClientError) as error:
            raise InputError(
                f"the connection to the Dask scheduler at {address} was lost"
            ) from error


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """The client logs each failed attempt to reconnect, and our error says all that matters."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)
