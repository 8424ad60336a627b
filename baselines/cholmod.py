"""CHOLMOD behind one interface, through scikit-sparse or through the copy inside cvxopt."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from baselines.errors import NotApplicable
from baselines.graph import Array

ILL_CONDITIONED = "the joint precision is singular, or too ill-conditioned to factor"
TOO_LARGE = "the sparse Cholesky factor does not fit in memory"


class Factor(Protocol):
    """The Cholesky factor of matrices that share a pattern, which is analysed once."""

    def __init__(self, lower: Any) -> None:
        """Analyse a lower triangle in compressed columns."""

    def load(self, values: Array) -> None:
        """Set the entries, in the order of the pattern."""

    def refactor(self) -> None:
        """Factor the entries last loaded."""

    def solve(self, b: Array) -> Array: ...

    def pivots(self) -> Array:
        """D of L D L', in the order of elimination."""

    def order(self) -> Array:
        """The order of elimination; before the first `refactor`, perhaps only one like it."""


class ScikitSparse:
    def __init__(self, lower: Any) -> None:
        from sksparse import cholmod

        self._cholmod, self._matrix = cholmod, lower
        with self._errors():
            self._factor = cholmod.analyze(lower)

    def load(self, values: Array) -> None:
        self._matrix.data = values

    def refactor(self) -> None:
        with self._errors():
            self._factor.cholesky_inplace(self._matrix)

    def solve(self, b: Array) -> Array:
        return self._factor(b)

    def pivots(self) -> Array:
        return self._factor.D()

    def order(self) -> Array:
        return self._factor.P()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except self._cholmod.CholmodNotPositiveDefiniteError:
            raise NotApplicable(ILL_CONDITIONED) from None
        except (self._cholmod.CholmodOutOfMemoryError, self._cholmod.CholmodTooLargeError):
            raise NotApplicable(TOO_LARGE) from None


class Cvxopt:
    _SOLVE_D, _PERMUTE = 6, 7  # CHOLMOD's codes for the systems D x = b and x = P b

    def __init__(self, lower: Any) -> None:
        from cvxopt import cholmod, matrix, spmatrix

        self._cholmod, self._dense, self._size = cholmod, matrix, lower.shape[0]
        entries = lower.tocoo()
        rows, columns = (matrix(index.astype(np.int64)) for index in (entries.row, entries.col))
        self._matrix = spmatrix(1.0, rows, columns, lower.shape)
        with self._session():
            self._factor = cholmod.symbolic(self._matrix)
        self._factored = False

    def load(self, values: Array) -> None:
        self._matrix.V = self._dense(values)

    def refactor(self) -> None:
        with self._session():
            self._cholmod.numeric(self._matrix, self._factor)
        self._factored = True

    def solve(self, b: Array, system: int = 0) -> Array:
        x = self._dense(b)
        with self._session():
            self._cholmod.solve(self._factor, x, sys=system)
        return np.asarray(x).reshape(b.shape)

    def pivots(self) -> Array:
        try:
            return np.asarray(self._cholmod.diag(self._factor)).ravel() ** 2
        except ValueError:  # not supernodal, so the factor is L D L'
            return 1 / self.solve(np.ones(self._size), self._SOLVE_D)

    def order(self) -> Array:
        if not self._factored:  # cvxopt hides a symbolic factor, whose order comes from AMD
            return np.asarray(import_module("cvxopt.amd").order(self._matrix)).ravel()
        return self.solve(np.arange(float(self._size)), self._PERMUTE).astype(np.int64)

    @contextmanager
    def _session(self) -> Iterator[None]:
        """Let CHOLMOD choose its algorithm: cvxopt forces the supernodal one, slow on trees."""
        options = self._cholmod.options
        saved = dict(options)
        options["supernodal"] = 1
        try:
            yield
        except ArithmeticError:
            raise NotApplicable(ILL_CONDITIONED) from None
        except MemoryError:
            raise NotApplicable(TOO_LARGE) from None
        finally:
            options.clear()
            options.update(saved)


BINDINGS: dict[str, type[Factor]] = {"scikit-sparse": ScikitSparse, "cvxopt": Cvxopt}
_MODULES = {"scikit-sparse": "sksparse.cholmod", "cvxopt": "cvxopt.cholmod"}


def choose_binding(wanted: str | None) -> str:
    """The binding asked for, or else the first that can be imported."""
    if wanted is not None and wanted not in BINDINGS:
        raise ValueError(f"binding is {wanted!r}, expected one of {', '.join(BINDINGS)}")
    candidates = [wanted] if wanted else list(BINDINGS)
    for name in candidates:
        try:
            import_module(_MODULES[name])
        except ImportError:
            continue
        return name
    raise NotApplicable(f"CHOLMOD needs {' or '.join(candidates)}, which cannot be imported")
