"""The profiles, and what the benchmarks inherit."""

import itertools
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import gbp

from .datasets import Case, case

PROFILES = "smallest", "quick", "full"
PROFILE = os.environ.get("PHYLOGBP_BENCH_PROFILE", "quick")
if PROFILE not in PROFILES:
    raise ValueError(f"PHYLOGBP_BENCH_PROFILE is {PROFILE!r}, expected one of {PROFILES}")


def sizes(quick: list, full: list | None = None) -> list:
    """A parameter's values in this profile. The first is the smallest; `full` has the extras."""
    return {"smallest": quick[:1], "quick": quick, "full": quick + (full or [])}[PROFILE]


def on_new_models(function: Callable[[Any], Any], problem: Case, plain: bool = False) -> Callable:
    """`function` with another model, made beforehand, on each call. `plain` makes it a dict."""
    models = itertools.islice(problem.models(), 16)
    cycle = itertools.cycle([model.to_dict() if plain else model for model in models])
    return lambda: function(next(cycle))


class Timed(ABC):
    """The time and the peak memory of one function. The memory is that of the whole process."""

    rounds = 1
    repeat = (2, 10, 1.0) if PROFILE != "full" else (3, 20, 10.0)
    warmup_time = 0.05

    def setup_cache(self) -> None:
        """Compile to disk in a process of its own, so that no peak memory is the compiler's."""
        for name, p in ("tree-10", 1), ("arg-30-36", 1), ("arg-30-36", 4):
            problem = case(name, "ou", p)
            gbp.Likelihood(problem.network, problem.traits).gradient(problem.model)
            gbp.loglik(problem.network, problem.traits, problem.model, method="loopy", k=3)

    @abstractmethod
    def setup(self, *params: Any) -> None:
        """Make the inputs, and pass the function to `measure`."""

    def measure(self, run: Callable[[], Any]) -> None:
        """Choose the function, and call it once so that its kernels are loaded."""
        self._run = run
        run()

    def time_call(self, *params: Any) -> None:
        self._run()

    def peakmem_call(self, *params: Any) -> None:
        self._run()


def unit(name: str) -> Callable[[Callable], Callable]:
    """Label the axis of a tracked quantity."""

    def label(function: Callable) -> Callable:
        function.unit = name
        return function

    return label
