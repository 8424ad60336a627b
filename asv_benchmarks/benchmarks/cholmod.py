"""Bare CHOLMOD through scikit-sparse, in whichever of its modes is fastest on the matrix."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from baselines.sparse import Sparse

from .datasets import Case, Unavailable
from .timing import Job, race

_ORDERINGS = "amd", "metis", "nesdis"
_THREADS = sorted({1, os.cpu_count() or 1})


class Cholmod:
    """The joint precision of a case, assembled by the sparse baseline.

    Attributes:
        baseline: that baseline, whose call includes assembly.
        loglik: its value at the case's model.
    """

    def __init__(self, case: Case) -> None:
        try:
            from sksparse.cholmod import analyze
        except ImportError:
            raise Unavailable("scikit-sparse is absent: run make cholmod") from None
        self._analyze = analyze
        self.baseline = Sparse(*case.plain(), binding="scikit-sparse")
        self.loglik = self.baseline(case.model.to_dict())
        precision: Any = self.baseline._precision
        self._matrix, self._log_det = precision.factor._matrix.copy(), precision.log_det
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

    def with_analysis(self) -> dict[str, Job]:
        """The same work after a fresh analysis, on every core: for matrices with a large fill."""

        def run(ordering: str) -> None:
            self._analysed("supernodal", ordering)()

        most = _THREADS[-1]
        return {
            _name("supernodal", ordering, most): Job(partial(run, ordering), threads=most)
            for ordering in _ORDERINGS[:2]
        }

    def _analysed(self, mode: str, ordering: str) -> Callable[[], None]:
        factor = self._analyze(self._matrix, mode=mode, ordering_method=ordering)

        def run() -> None:
            factor.cholesky_inplace(self._matrix)
            factor(self._b)
            if not math.isclose(factor.logdet(), self._log_det, rel_tol=1e-8):
                raise AssertionError(f"CHOLMOD ({mode}, {ordering}) gave another log-determinant")

        return run


def _name(mode: str, ordering: str, threads: int) -> str:
    return f"{mode}, {ordering.upper()}" + f", {threads} threads" * (threads > 1)
