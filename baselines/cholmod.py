"""CHOLMOD behind one interface, through scikit-sparse or through the copy inside cvxopt."""

import ctypes
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from baselines.errors import NotApplicable
from baselines.graph import Array

ILL_CONDITIONED = "the joint precision is singular, or too ill-conditioned to factor"
TOO_LARGE = "the sparse Cholesky factor does not fit in memory"


class Factor(Protocol):
    """The Cholesky factor of matrices that share a pattern, which is analysed once.

    It is made from a lower triangle in compressed columns.
    """

    def load(self, values: Array) -> None:
        """Set the entries, in the order of the pattern."""

    def refactor(self) -> None:
        """Factor the entries last loaded."""

    def solve(self, b: Array) -> Array: ...

    def pivots(self) -> Array:
        """D of L D L', in the order of elimination."""

    def order(self) -> Array:
        """The order of elimination; before the first `refactor`, perhaps only one like it."""


class ScikitSparse4:
    """scikit-sparse up to 0.4."""

    def __init__(self, lower: Any, mode: str, ordering: str) -> None:
        self._cholmod = import_module("sksparse.cholmod")
        self._matrix = lower
        with self._errors():
            self._factor = self._cholmod.analyze(lower, mode=mode, ordering_method=ordering)

    def load(self, values: Array) -> None:
        self._matrix.data = values

    def refactor(self) -> None:
        with self._errors():
            self._factor.cholesky_inplace(self._matrix)

    def solve(self, b: Array) -> Array:
        return self._factor(b)

    def pivots(self) -> Array:
        return self._factor.D()

    def log_det(self) -> float:
        return self._factor.logdet()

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


class ScikitSparse5:
    """scikit-sparse from 0.5, which has another interface."""

    def __init__(self, lower: Any, mode: str, ordering: str) -> None:
        self._cholmod = import_module("sksparse.cholmod")
        self._matrix = lower
        _silence_suitesparse(self._cholmod.__file__)
        with self._errors():
            self._symbolic = self._cholmod.CholeskyFactor(
                lower, lower=True, supernodal_mode=mode, order=ordering
            )
        self._factor = self._symbolic

    def load(self, values: Array) -> None:
        self._matrix.data = values

    def refactor(self) -> None:
        # Factoring leaves a factor without its supernodes, and the next would be far slower.
        with self._errors():
            if self._symbolic.is_super:
                self._factor = self._symbolic.copy()
            self._factor.factorize(self._matrix)

    def solve(self, b: Array) -> Array:
        with self._errors():
            return self._factor.solve(b)

    def pivots(self) -> Array:
        with self._viewing():
            return self._factor.factor.diagonal() ** 2

    def log_det(self) -> float:
        return self._factor.logdet()

    def order(self) -> Array:
        with self._viewing():
            return self._factor.get_perm()

    @contextmanager
    def _viewing(self) -> Iterator[None]:
        """In 0.5.0 a factor that remembers a view of its own arrays is never freed."""
        yield
        if forget := getattr(self._factor, "_clear_cache", None):  # it has no public way
            forget()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        """Its warning of a small pivot depends on the units, unlike the caller's own test."""
        try:
            with warnings.catch_warnings(action="ignore", category=self._cholmod.CholmodWarning):
                yield
        except self._cholmod.CholmodNotPositiveDefiniteError:
            raise NotApplicable(ILL_CONDITIONED) from None
        except (self._cholmod.CholmodOutOfMemoryError, self._cholmod.CholmodOverflowError):
            raise NotApplicable(TOO_LARGE) from None


@cache
def _silence_suitesparse(extension: str) -> None:
    """Stop CHOLMOD from printing, among the results, the errors that it also reports."""
    with suppress(OSError, AttributeError):  # not every platform finds a library's dependencies
        ctypes.CDLL(extension).SuiteSparse_config_printf_func_set(None)


def scikit_sparse(
    lower: Any, mode: str = "auto", ordering: str = "default"
) -> ScikitSparse4 | ScikitSparse5:
    """A factor through whichever scikit-sparse is installed. By default CHOLMOD chooses how."""
    is_new = hasattr(import_module("sksparse.cholmod"), "CholeskyFactor")
    return (ScikitSparse5 if is_new else ScikitSparse4)(lower, mode, ordering)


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


BINDINGS: dict[str, Callable[[Any], Factor]] = {"scikit-sparse": scikit_sparse, "cvxopt": Cvxopt}
_MODULES = {"scikit-sparse": "sksparse.cholmod", "cvxopt": "cvxopt.cholmod"}


def choose_binding(wanted: str | None) -> str:
    """The binding asked for, or else the first that works."""
    if wanted is not None and wanted not in BINDINGS:
        raise ValueError(f"binding is {wanted!r}, expected one of {', '.join(BINDINGS)}")
    faults = []
    for name in [wanted] if wanted else BINDINGS:
        try:
            _try_out(name, import_module(_MODULES[name]))
        except Exception as error:  # absent, built for another NumPy, or of an unknown interface
            faults.append(f"{name} ({error})")
        else:
            return name
    raise NotApplicable(f"CHOLMOD needs {' or '.join(faults)}, which cannot be used")


@cache
def _try_out(name: str, module: object) -> None:
    """Solve a system whose answer is known, once for each `module` that is loaded."""
    factor = BINDINGS[name](sparse.csc_matrix([[2.0, 0.0], [1.0, 2.0]]))
    factor.load(np.array([4.0, 2.0, 4.0]))
    factor.refactor()
    found = [*factor.solve(np.array([8.0, 10.0])), *factor.pivots(), *sorted(factor.order())]
    if not np.allclose(found, [1, 2, 4, 3, 0, 1]):
        raise ArithmeticError("it solves a small system wrongly")
