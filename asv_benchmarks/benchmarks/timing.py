"""Time several computations in turns, so that a busy spell of the machine falls on all alike."""

import gc
import itertools
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

from joblib import cpu_count
from threadpoolctl import threadpool_limits

import gbp

from . import SETTINGS

CORES = cpu_count()

_BATCH_SECONDS = 0.01

# A child's peak memory starts from its parent's, so the command gets a small parent of its own.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
output = subprocess.check_output([sys.executable, *sys.argv[1:]], text=True)
seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([seconds, peak * (1 if sys.platform == "darwin" else 1024), output]))
"""


@dataclass(frozen=True)
class Job:
    """A function to time, with so many threads: those of BLAS, and those of the exact pass.

    If there are `arguments`, each call takes the next. They are made before the clock starts.
    """

    run: Callable[..., Any]
    arguments: Iterator[Any] | None = None
    threads: int = 1

    def seconds(self, calls: int = 1) -> float:
        """The mean time of so many calls."""
        if self.threads == 1:
            return self._seconds(calls)
        import scipy.linalg  # noqa: F401 (its BLAS can be given threads only once it is loaded)

        own = patch.dict(os.environ, PHYLOGBP_THREADS=str(self.threads))
        with own, threadpool_limits(self.threads, "blas"):
            return self._seconds(calls)

    def _seconds(self, calls: int) -> float:
        source = itertools.repeat(()) if self.arguments is None else zip(self.arguments)
        batch, run = list(itertools.islice(source, calls)), self.run
        gc.disable()  # as timeit does: a collection would charge one job for the garbage of all
        try:
            start = perf_counter()
            for arguments in batch:
                run(*arguments)
            return (perf_counter() - start) / calls
        finally:
            gc.enable()


def race(jobs: Mapping[str, Job], seconds: float, rounds: int = 3) -> dict[str, float]:
    """Each job's seconds per call in its best batch. The jobs must have been compiled.

    They take turns for at least so many `rounds`, and until `seconds` have passed.
    """
    end = perf_counter() + seconds
    best = {name: job.seconds() for name, job in jobs.items()}
    while (rounds := rounds - 1) > 0 or perf_counter() < end:
        for name, job in jobs.items():
            best[name] = min(best[name], job.seconds(1 + int(_BATCH_SECONDS / best[name])))
    return best


def run_python(*arguments: object, **variables: str) -> tuple[float, int, str]:
    """The seconds, the peak bytes and the output of a new interpreter, as a user would start it.

    It has these environment `variables`, and none of those that the benchmarks set.
    """
    inherited = {name: value for name, value in os.environ.items() if name not in SETTINGS}
    command = [sys.executable, "-c", _LAUNCHER, "-P", *map(str, arguments)]
    checkout = {"PYTHONPATH": str(Path(gbp.__file__).parents[1])}
    output = subprocess.check_output(command, env=inherited | checkout | variables)
    seconds, peak, printed = json.loads(output)
    return seconds, peak, printed
