"""The naive route: build the covariance of the data, then factor it. Its cost is (np)^3."""

from dataclasses import replace

import numpy as np

from baselines.conditionals import Conditionals, conditionals
from baselines.covariance import EPSILON, LOG_2PI, Cholesky, node_covariance, propagate
from baselines.data import Columns, Data
from baselines.errors import IMPROPER, NotApplicable, finite, require_memory
from baselines.graph import Array, Edges, Graph
from baselines.parameters import Params

__all__ = ["Dense", "loglik"]


class Dense:
    """The log-likelihood from the dense covariance matrix, as a function of the parameters.

    Args:
        edges: (parent, child, length, gamma) for each edge, with nodes given by name.
        columns: ``taxon``, then the traits; None or NaN is missing.

    Attributes:
        rounding: a rough estimate of the absolute error that factoring left in the last value.
    """

    def __init__(self, edges: Edges, columns: Columns) -> None:
        self._graph = Graph(edges)
        self._data = Data(self._graph, columns)
        self.rounding = 0.0
        self._require_memory(copies=0)

    def __call__(self, params: Params) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            joint = self._joint(params)
            log_det = joint.factor.log_det + 2 * np.log(np.abs(joint.r.diagonal())).sum()
            freedom = len(joint.residual) - len(joint.r)
            return finite(-(freedom * LOG_2PI + log_det + joint.residual @ joint.residual) / 2)

    def nodes(self, params: Params) -> dict[str, dict[str, list[float]]]:
        """The mean and the variance of each trait at every node, given the data."""
        self._require_memory(copies=2)
        with np.errstate(over="ignore", invalid="ignore"):
            joint = self._joint(params)
        gain = joint.factor.whiten(joint.covariance[self._data.variable])
        mean = joint.mean + joint.design @ joint.root + gain.T @ joint.residual
        # What the uncertainty of a flat root adds, as in universal kriging.
        spread = np.linalg.solve(joint.r.T, joint.design.T) - joint.basis.T @ gain
        variance = joint.covariance.diagonal() - _column_squares(gain) + _column_squares(spread)
        finite(mean.sum() + variance.sum())
        return self._graph.report(mean, variance, self._data.origin)

    def covariance(self, params: Params) -> Array:
        """The covariance of the values that are not missing, row by row; a flat root is fixed."""
        model = conditionals(self._graph, params, self._data.origin)
        nodes = node_covariance(self._graph, model.q, model.variance)
        return self._data.covariance(nodes, model.noise)

    def _joint(self, params: Params) -> "_Joint":
        model = conditionals(self._graph, params, self._data.origin)
        try:
            joint = _Joint(self._graph, self._data, model)
        except NotApplicable:
            if not model.flat:
                raise
            # Data that are singular given the root need not be so once it is integrated out.
            # A flat root plus a Gaussian is still flat, so adding one changes no answer.
            variance = model.variance.copy()
            scale = variance.max(axis=0).diagonal()
            variance[0] = np.diag(np.where(scale > 0, scale, 1.0))
            joint = _Joint(self._graph, self._data, replace(model, variance=variance))
        self.rounding = joint.factor.rounding
        return joint

    def _require_memory(self, copies: int) -> None:
        """Check for both covariances, and `copies` of the one between the data and the nodes."""
        size, n = self._graph.size * self._data.p, len(self._data.y)
        require_memory(8 * (size**2 + n**2 + copies * size * n), "the dense covariance")


class _Joint:
    """The nodes are N(mean + design root, covariance), where `root` is a flat root's value.

    The whitened design of the data is ``basis @ r``, `root` is its least-squares estimate and
    `residual` is what that leaves. Without a flat root the design has no columns.
    """

    def __init__(self, graph: Graph, data: Data, model: Conditionals) -> None:
        d = data.p if model.flat else 0
        sources = np.zeros((graph.size, data.p, 1 + d))
        sources[:, :, 0], sources[0, :, 1:] = model.omega, np.eye(data.p, d)
        moments = propagate(graph, model.q, sources).reshape(-1, 1 + d)
        self.mean, self.design = moments[:, 0], moments[:, 1:]
        self.covariance = node_covariance(graph, model.q, model.variance)
        self.factor = Cholesky(data.covariance(self.covariance, model.noise))

        residual = self.factor.whiten(data.y - self.mean[data.variable])
        design = self.factor.whiten(self.design[data.variable])
        self.basis, self.r = np.linalg.qr(design)
        floor = 64 * EPSILON * np.abs(design).max(axis=0, initial=0)
        if len(design) < d or not (np.abs(self.r.diagonal()) > floor).all():
            raise NotApplicable(IMPROPER)
        self.root = np.linalg.solve(self.r, self.basis.T @ residual)
        self.residual = residual - design @ self.root


def _column_squares(matrix: Array) -> Array:
    return np.einsum("ij,ij->j", matrix, matrix)


def loglik(edges: Edges, columns: Columns, params: Params) -> float:
    """One log-likelihood from the dense covariance matrix."""
    return Dense(edges, columns)(params)
