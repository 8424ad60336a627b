"""What a numerical analyst would try first: CHOLMOD on the joint precision of the latent nodes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from baselines.cholmod import BINDINGS, ILL_CONDITIONED, TOO_LARGE, Factor, choose_binding
from baselines.conditionals import conditionals
from baselines.covariance import LOG_2PI, rounding_error
from baselines.data import Columns, Data
from baselines.equations import Equations, Layout
from baselines.errors import OVERFLOW, NotApplicable, finite, memory_limit, require_memory
from baselines.fill import factor_entries
from baselines.graph import Array, Edges, Graph
from baselines.parameters import Params

__all__ = ["Sparse", "loglik"]

BYTES_PER_ENTRY = 16
"""A supernode stores its triangle as a square."""

SOLVE_ENTRIES = 2**22
"""Entries in one block of right-hand sides, when variances are wanted."""


class Sparse:
    """The log-likelihood from a sparse Cholesky factor, as a function of the parameters.

    With the joint density exp(c - |A z - b|^2 / 2) and J = A'A, integrating out the m latent
    values z gives ``c + (m log 2 pi - log |J| - |A z* - b|^2) / 2`` at the mode z*. The last term
    is summed from residuals: b'b - b'A z* would cancel where edges are short.

    Args:
        edges: (parent, child, length, gamma) for each edge, with nodes given by name.
        columns: ``taxon``, then the traits; None or NaN is missing.
        binding: "scikit-sparse" or "cvxopt"; by default the first of them that works.

    Attributes:
        binding: the one in use.
        rounding: a rough estimate of the absolute error that factoring left in the last value.
    """

    def __init__(self, edges: Edges, columns: Columns, binding: str | None = None) -> None:
        self.binding = choose_binding(binding)
        self.rounding = 0.0
        self._graph = Graph(edges)
        self._data = Data(self._graph, columns)
        # Each pair in a family is a block; about four copies of 12 bytes an entry exist at once.
        pairs = ((np.diff(self._graph.first_edge) + 1.0) ** 2).sum() + len(self._data.tip)
        require_memory(48 * pairs * self._data.p**2, "the joint precision")
        self._layout = Layout(self._graph, self._data)
        self._precision: _Precision | None = None

    def __call__(self, params: Params) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            system, precision, mode = self._solve(params)
            residual = system.design @ mode - system.target
            log_det = precision.log_det if precision else 0.0
            deviance = log_det + residual @ residual - len(mode) * LOG_2PI
            return finite(system.constant - deviance / 2)

    def nodes(self, params: Params) -> dict[str, dict[str, list[float]]]:
        """The mean and the variance of each trait at every node, given the data.

        Each variance takes one solve, so the cost is quadratic in the size of the network.
        """
        system, precision, mode = self._solve(params)
        variance = np.zeros(len(system.free))
        if precision:
            solve = precision.factor.solve
            mode = mode + solve(system.design.T @ (system.target - system.design @ mode))
            width = max(1, SOLVE_ENTRIES // len(mode))
            for start in range(0, len(variance), width):
                columns = system.expand[start : start + width].toarray().T
                variance[start : start + width] = (columns * solve(columns)).sum(axis=0)
        mean = system.expand @ mode + system.offset
        finite(mean.sum() + variance.sum())
        return self._graph.report(mean, variance, self._data.origin)

    def bare(self, params: Params) -> Callable[[], float]:
        """For benchmarks: a function that refactors, solves once and returns log |J|.

        Assembly and analysis are done here, on a factor of its own that later calls leave alone.
        """
        self._precision = None
        system, precision, _ = self._solve(params)
        self._precision = None
        if precision is None:
            raise NotApplicable("no value is latent, so there is nothing to factor")
        factor, b = precision.factor, system.design.T @ system.target

        def run() -> float:
            factor.refactor()
            factor.solve(b)
            return float(np.log(factor.pivots()).sum())

        return run

    def _solve(self, params: Params) -> tuple[Equations, "_Precision | None", Array]:
        """The equations, their factored precision (None if nothing is latent) and their mode."""
        system = self._layout.equations(conditionals(self._graph, params, self._data.origin))
        self.rounding = 0.0
        if not system.free.any():
            return system, None, np.zeros(0)
        transpose = system.design.T
        matrix = transpose @ system.design.tocsc()
        if not np.isfinite(matrix.data).all():
            raise NotApplicable(OVERFLOW)
        try:
            if self._precision is None or not self._precision.accepts(matrix):
                node = np.flatnonzero(system.free) // self._data.p
                core = (len(self._graph.child) - self._graph.size + 2) * self._data.p
                self._precision = _Precision(matrix, node, BINDINGS[self.binding], core)
            self.rounding = self._precision.update(matrix)
        except MemoryError:
            raise NotApplicable(TOO_LARGE) from None
        return system, self._precision, self._precision.factor.solve(transpose @ system.target)


class _Precision:
    """An analysed pattern of full blocks, and the factor of the last matrix put into it.

    SciPy's products leave out entries that happen to be zero. Full blocks keep one analysis valid
    as the parameters change, and give CHOLMOD its supernodes.
    """

    def __init__(self, matrix: Any, node: Array, binding: Callable[..., Factor], core: int) -> None:
        """`node` owns each variable. Without some `core` of them, the network would be a tree."""
        size = len(node)
        pattern = sparse.csc_matrix(
            (np.ones(matrix.nnz), matrix.indices, matrix.indptr), (size,) * 2
        )
        pattern = pattern + sparse.identity(size, format="csc")
        if (np.diff(node) == 0).any():
            member = sparse.csc_matrix((np.ones(size), (np.arange(size), node)))
            pattern = member @ (member.T @ pattern @ member) @ member.T
        lower = sparse.tril(pattern, format="csc")
        lower.sort_indices()
        self._keys, self._diagonal = _keys(lower), lower.indptr[:-1].copy()
        self._locate(matrix)
        self._order: Array | None = None
        self.factor = binding(lower)
        self.log_det = 0.0
        # Counting takes longer than most factorisations, so it waits until a dense core is a risk.
        if 4 * core**2 > memory_limit():
            entries = factor_entries(lower, self.factor.order())
            require_memory(BYTES_PER_ENTRY * entries, "the sparse Cholesky factor")

    def accepts(self, matrix: Any) -> bool:
        """Whether the analysis serves for this matrix."""
        if matrix.shape[0] != len(self._diagonal):
            return False
        same = all(map(np.array_equal, self._located, (matrix.indptr, matrix.indices)))
        return same or self._locate(matrix)

    def _locate(self, matrix: Any) -> bool:
        """Find the place in the pattern of each entry of the lower triangle, if all have one."""
        keys = _keys(matrix)
        column, row = np.divmod(keys, matrix.shape[0])
        source = np.flatnonzero(row >= column)
        place = np.searchsorted(self._keys, keys[source])
        if not np.array_equal(self._keys[place], keys[source]):
            return False
        self._located, self._source, self._place = (matrix.indptr, matrix.indices), source, place
        return True

    def update(self, matrix: Any) -> float:
        """Factor an accepted matrix, set `log_det` and return its estimated error."""
        values = np.zeros(len(self._keys))
        values[self._place] = matrix.data[self._source]
        self.factor.load(values)
        self.factor.refactor()
        if self._order is None:
            self._order = self._diagonal[self.factor.order()]
        pivots = self.factor.pivots()
        rounding = rounding_error(values[self._order], pivots, ILL_CONDITIONED)
        self.log_det = float(np.log(pivots).sum())
        return rounding


def _keys(matrix: Any) -> Array:
    """The position of each stored entry in the matrix flattened by columns."""
    size = matrix.shape[0]
    return (
        np.repeat(np.arange(size, dtype=np.int64) * size, np.diff(matrix.indptr)) + matrix.indices
    )


def loglik(edges: Edges, columns: Columns, params: Params, binding: str | None = None) -> float:
    """One log-likelihood from a sparse Cholesky factor."""
    return Sparse(edges, columns, binding)(params)
