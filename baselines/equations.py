"""The joint density of all nodes as sparse, independent equations in the latent values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from baselines.conditionals import Conditionals
from baselines.covariance import LOG_2PI
from baselines.data import Data
from baselines.errors import SINGULAR, NotApplicable
from baselines.graph import Array, Graph

RANK_TOLERANCE = 1e-13
"""A pivot of a p x p variance this far below its diagonal entry is zero, plus rounding."""


@dataclass(frozen=True)
class Equations:
    """The joint density exp(constant - |design z - target|^2 / 2) of the data and of z.

    The traits of all nodes, flattened, are ``expand @ z + offset``. `free` (nodes * p,) marks
    those that are in z; the others are observed, or have zero variance given their parents.
    """

    design: Any
    target: Array
    constant: float
    free: Array
    expand: Any
    offset: Array


class Layout:
    """Where the blocks of the equations go. It depends on the graph alone."""

    def __init__(self, graph: Graph, data: Data) -> None:
        self._graph, self._data = graph, data
        # Block row v holds the edges into v, then v itself.
        self._first = graph.first_edge + np.arange(graph.size + 1)
        self._own, self._edge = self._first[1:] - 1, np.arange(len(graph.child)) + graph.child
        self._column = np.empty(self._first[-1], dtype=np.int64)
        self._column[self._own], self._column[self._edge] = np.arange(graph.size), graph.parent

    def equations(self, model: Conditionals) -> Equations:
        """With V = L D L', node v gives inv(L) (x_v - q x_pa) = inv(L) omega + N(0, D)."""
        graph, p = self._graph, self._data.p
        inverse, variance = decorrelate(model.variance)
        blocks = np.empty((len(self._column), p, p))
        blocks[self._own], blocks[self._edge] = inverse, -_product(inverse[graph.child], model.q)
        rows = self._matrix(blocks, self._column, self._first)
        target, variance = _product(inverse, model.omega[:, :, None]).ravel(), variance.ravel()

        known, offset = self._observed(model, variance)
        determined = variance == 0
        determined[:p] &= not model.flat
        free = ~(known | determined)
        offset[determined] = target[determined]
        expand, offset = _substitute(rows, determined, free, offset)

        if model.noise.any():
            measured, values, errors = self._measurements(model.noise)
            rows = sparse.vstack([rows, measured], format="csr")
            target, variance = np.append(target, values), np.append(variance, errors)
        random = variance > 0
        weight = np.divide(1, np.sqrt(variance), out=np.zeros_like(variance), where=random)
        rows.data *= np.repeat(weight, np.diff(rows.indptr))
        constant = -(random.sum() * LOG_2PI + np.log(variance[random]).sum()) / 2
        target = weight * target - rows @ offset
        return Equations(rows @ expand, target, constant, free, expand, offset)

    def _observed(self, model: Conditionals, variance: Array) -> tuple[Array, Array]:
        """Which traits of which nodes are observed without error, and their values."""
        data = self._data
        exact = model.noise.diagonal()[data.trait] == 0
        variables = data.variable[exact]
        known, values = np.zeros(len(variance), dtype=bool), np.zeros(len(variance))
        known[variables], values[variables] = True, data.y[exact]
        if np.count_nonzero(known) < len(variables):
            raise NotApplicable(f"{SINGULAR}: a taxon is repeated, without measurement error")
        if len(stuck := variables[variance[variables] == 0]):
            name = self._graph.names[stuck[0] // data.p]
            raise NotApplicable(f"tip {name} has zero variance given its parents, so no precision")
        return known, values

    def _measurements(self, noise: Array) -> tuple[Any, Array, Array]:
        """The equations y = x_tip + error. Values that are missing or exact get no variance."""
        data = self._data
        noisy = data.seen & (noise.diagonal() > 0)
        inverse, variance = decorrelate(noise * (noisy[:, :, None] & noisy[:, None, :]))
        if (variance[noisy] == 0).any():
            raise NotApplicable("the measurement error is singular, so it has no precision")
        values = _product(inverse, np.where(noisy, data.values, 0)[:, :, None])
        rows = self._matrix(inverse, data.tip, np.arange(len(data.tip) + 1))
        return rows, values.ravel(), variance.ravel()

    def _matrix(self, blocks: Array, columns: Array, first: Array) -> Any:
        p = self._data.p
        shape = (len(first) - 1) * p, self._graph.size * p
        if p == 1:
            return sparse.csr_matrix((blocks.ravel(), columns, first), shape=shape, copy=True)
        return sparse.bsr_matrix((blocks, columns, first), shape=shape).tocsr()


def decorrelate(variance: Array) -> tuple[Array, Array]:
    """inv(L) and D of V = L D L', with L unit lower triangular, for a stack of semidefinite V."""
    n, p, _ = variance.shape
    rest, inverse, pivots = variance.copy(), np.tile(np.eye(p), (n, 1, 1)), np.empty((n, p))
    for j in range(p):
        if (rest[:, j, j] < -np.sqrt(RANK_TOLERANCE) * np.abs(variance[:, j, j])).any():
            raise NotApplicable("a variance is not positive semidefinite")
        positive = rest[:, j, j] > RANK_TOLERANCE * variance[:, j, j]
        pivots[:, j] = np.where(positive, rest[:, j, j], 0)
        column = rest[:, j + 1 :, j] / np.where(positive, pivots[:, j], np.inf)[:, None]
        rest[:, j + 1 :] -= column[:, :, None] * rest[:, None, j]
        inverse[:, j + 1 :] -= column[:, :, None] * inverse[:, None, j]
    return inverse, pivots


def _product(a: Array, b: Array) -> Array:
    return a * b if a.shape[-1] == 1 else a @ b


def _substitute(rows: Any, determined: Array, free: Array, offset: Array) -> tuple[Any, Array]:
    """Write every variable in terms of the free ones: x = expand z + offset.

    The equations of zero variance say x = S x + E z + offset, with S strictly lower triangular.
    So inv(I - S) = (I + S)(I + S^2)(I + S^4)..., and a chain of m takes log m products.
    """
    size, n_free = len(free), np.count_nonzero(free)
    first = np.append(0, np.cumsum(free))
    expand = sparse.csr_matrix((np.ones(n_free), np.arange(n_free), first), shape=(size, n_free))
    if not determined[1:].any():
        return expand, offset
    pick = sparse.diags(determined.astype(float), format="csr")
    step = pick - pick @ rows
    while step.nnz:
        expand, offset, step = expand + step @ expand, offset + step @ offset, step @ step
    return expand, offset
