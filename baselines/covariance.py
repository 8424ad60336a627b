"""The dense moments of all nodes by the preorder recursion, and their Cholesky factor."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from baselines.errors import OVERFLOW, SINGULAR, NotApplicable
from baselines.graph import Array, Graph

EPSILON = float(np.finfo(float).eps)
LOG_2PI = float(np.log(2 * np.pi))

BATCH = 128
"""Nodes of one generation that are handled together. It keeps the temporaries small."""


def propagate(graph: Graph, q: Array, omega: Array) -> Array:
    """Solve x_v = sum of q x_parent + omega_v for (nodes, p, columns) omega."""
    x = omega.copy()
    for start, stop in _batches(graph):
        x[start:stop] += _from_parents(graph, q, x, start, stop)
    return x


def node_covariance(graph: Graph, q: Array, variance: Array) -> Array:
    """(nodes * p, nodes * p) by the recursion of the paper's Appendix A.

    For u before v, cov(v, u) = sum of q cov(parent, u), and var(v) = sum of q cov(parent, v) + V.
    """
    p = q.shape[1]
    matrix = np.empty((graph.size * p, graph.size * p))
    rows = matrix.reshape(graph.size, p, -1)
    matrix[:p, :p] = variance[0]
    for start, stop in _batches(graph):
        old, new, count = slice(start * p), slice(start * p, stop * p), stop - start
        rows[start:stop, :, old] = _from_parents(graph, q, rows[:, :, old], start, stop)
        matrix[old, new] = matrix[new, old].T
        block = _from_parents(graph, q, rows[:, :, new], start, stop).reshape(count, p, count, p)
        block[np.arange(count), :, np.arange(count)] += variance[start:stop]
        matrix[new, new] = block.reshape(count * p, count * p)
    return matrix


def _batches(graph: Graph) -> Iterator[tuple[int, int]]:
    for first, last in pairwise(graph.generations[1:]):
        for start in range(first, last, BATCH):
            yield start, min(start + BATCH, last)


def _from_parents(graph: Graph, q: Array, x: Array, start: int, stop: int) -> Array:
    """The sum of q x_parent for each node from `start` to `stop`; x is (nodes, p, columns)."""
    first = graph.first_edge[start : stop + 1]
    edges = slice(first[0], first[-1])
    above = x[graph.parent[edges]]
    terms = q[edges] * above if q.shape[1] == 1 else q[edges] @ above
    total = terms[first[:-1] - first[0]]
    if len(terms) > len(total):
        counts = first[1:] - first[:-1]
        for rank in range(1, counts.max()):
            hybrids = np.flatnonzero(counts > rank)
            total[hybrids] += terms[first[hybrids] - first[0] + rank]
    return total


class Cholesky:
    """A covariance C = L L'. The matrix is overwritten.

    Attributes:
        log_det: log |C|.
        rounding: the rounding error that cancellation in the pivots leaves in `log_det`, roughly.
    """

    def __init__(self, matrix: Array) -> None:
        from scipy.linalg import LinAlgError, cholesky

        diagonal = matrix.diagonal().copy()
        if not np.isfinite(diagonal).all():
            raise NotApplicable(OVERFLOW)
        try:
            self._lower = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            raise NotApplicable(SINGULAR) from None
        pivots = self._lower.diagonal() ** 2
        self.rounding = rounding_error(diagonal, pivots, SINGULAR)
        self.log_det = float(np.log(pivots).sum())

    def whiten(self, columns: Array) -> Array:
        """inv(L) times the columns."""
        from scipy.linalg import solve_triangular

        if not columns.size:
            return columns
        return solve_triangular(self._lower, columns, lower=True, check_finite=False)


def rounding_error(diagonal: Array, pivots: Array, refusal: str) -> float:
    """Estimate the error of a log-determinant, and refuse if a pivot may be only rounding.

    A pivot is a diagonal entry less a sum of squares, so its error is about epsilon times that
    entry. The margin of 64 covers the error that earlier pivots pass on.
    """
    if not (pivots > 64 * EPSILON * diagonal).all():
        raise NotApplicable(refusal)
    return float(EPSILON * (diagonal / pivots).sum())
