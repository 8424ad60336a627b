"""Bare CHOLMOD through scikit-sparse, in whichever of its modes is fastest on the matrix."""

import math
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

from baselines import NotApplicable, cholmod
from baselines.sparse import Sparse

from .datasets import Case, Unavailable
from .timing import CORES, Job, race

_ORDERINGS = "amd", "metis", "nesdis"
_THREADS = sorted({1, CORES})


class Cholmod:
    """The joint precision of a case, assembled by the sparse baseline.

    Attributes:
        baseline: that baseline, whose call includes assembly.
        loglik: its value at the case's model.
    """

    def __init__(self, case: Case) -> None:
        self.baseline = Sparse(*case.plain(), binding=_binding())
        start = perf_counter()
        self.loglik = self.baseline(case.model.to_dict())
        self._first = perf_counter() - start
        precision: Any = self.baseline._precision  # noqa: SLF001 (to time it in other modes)
        self._matrix = precision.factor._matrix.copy()  # noqa: SLF001
        self._log_det = precision.log_det
        self._b = np.ones(self._matrix.shape[0])

    def bare(self) -> tuple[str, Job]:
        """The best mode's name, and its refactorisation, one solve and log-determinant."""
        jobs = {}
        for ordering in _ORDERINGS:
            run = self._analysed("supernodal", ordering)
            jobs |= {_name("supernodal", ordering, n): Job(run, threads=n) for n in _THREADS}
            jobs[_name("simplicial", ordering, 1)] = Job(self._analysed("simplicial", ordering))
        first = race(jobs, 0.0, rounds=2)
        close = {name: jobs[name] for name in jobs if first[name] < 3 * min(first.values())}
        seconds = race(close, 0.5)
        best = min(seconds, key=seconds.__getitem__)
        return best, jobs[best]

    def as_it_comes(self) -> tuple[str, Job]:
        """The same with the algorithm and ordering that CHOLMOD chooses, on one thread."""
        return "its defaults", Job(self._analysed("auto", "default"))

    def with_analysis(self) -> tuple[str, float]:
        """The better mode's name and its seconds, for a matrix too large to factor in every mode.

        One is the baseline's first call, in which CHOLMOD chose between AMD and METIS. The other is
        spared that choice and the assembly, and has every core.
        """
        job = Job(lambda: self._analysed("supernodal", "metis")(), threads=_THREADS[-1])
        seconds = {
            "its defaults": self._first,
            _name("supernodal", "metis", job.threads): job.seconds(),
        }
        return min(seconds.items(), key=lambda item: item[1])

    def _analysed(self, mode: str, ordering: str) -> Callable[[], None]:
        factor = cholmod.scikit_sparse(self._matrix, mode, ordering)

        def run() -> None:
            factor.refactor()
            factor.solve(self._b)
            if not math.isclose(factor.log_det(), self._log_det, rel_tol=1e-8):
                raise AssertionError(f"CHOLMOD ({mode}, {ordering}) gave another log-determinant")

        return run


def from_scratch(case: Case) -> dict[str, Job]:
    """One value with its assembly and analysis, in the modes that suit a large, tangled network."""
    binding = _binding()
    edges, columns = case.plain()
    params = case.model.to_dict()

    def run(ordering: str) -> float:
        chosen = partial(cholmod.scikit_sparse, mode="supernodal", ordering=ordering)
        with patch.dict(cholmod.BINDINGS, {binding: chosen}):
            return Sparse(edges, columns, binding=binding)(params)

    return {
        _name("supernodal", ordering, CORES): Job(partial(run, ordering), threads=CORES)
        for ordering in _ORDERINGS
    }


def _binding() -> str:
    try:
        return cholmod.choose_binding("scikit-sparse")
    except NotApplicable as error:
        raise Unavailable(f"{error}: run make cholmod") from None


def _name(mode: str, ordering: str, threads: int) -> str:
    return f"{mode}, {ordering.upper()}" + f", {threads} threads" * (threads > 1)
