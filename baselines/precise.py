"""The dense route in mpmath: the judge of accuracy. It suits tens of tips, not thousands."""

from typing import Any

import mpmath
import numpy as np

from baselines.data import Columns, Data
from baselines.errors import IMPROPER, SINGULAR, NotApplicable, finite, require_memory
from baselines.graph import Array, Edges, Graph
from baselines.parameters import Parameters, Params
from baselines.precise_model import Family, families

__all__ = ["Precise", "loglik"]

SPARE_DIGITS = 15
"""A pivot that keeps fewer digits than this counts as zero."""


class Precise:
    """The log-likelihood in high precision, as a function of the parameters.

    Every float is taken as exact, except that gammas are divided by their exact sum.

    Args:
        edges: (parent, child, length, gamma) for each edge, with nodes given by name.
        columns: ``taxon``, then the traits; None or NaN is missing.
        digits: the decimal digits of the arithmetic. mpmath's global setting is left alone.
    """

    def __init__(self, edges: Edges, columns: Columns, digits: int = 60) -> None:
        if digits <= SPARE_DIGITS:
            raise ValueError(f"digits is {digits}, expected more than {SPARE_DIGITS}")
        self._graph = Graph(edges)
        self._data = Data(self._graph, columns, centre=False)
        size = self._graph.size * self._data.p + len(self._data.y)
        require_memory((200 + digits) * size**2 / 2, "the high-precision covariance")
        self._mp = mpmath.mp.clone()
        self._mp.dps = digits

    def __call__(self, params: Params) -> float:
        return finite(float(self.unrounded(params)))

    def unrounded(self, params: Params) -> Any:
        """The log-likelihood as an mpmath number. The parameters may be such numbers too."""
        mp, joint = self._mp, self._joint(params)
        log_det = 2 * mp.fsum(mp.log(row[-1]) for row in joint.lower + joint.root_lower)
        freedom = len(joint.lower) - len(joint.root_lower)
        squares = mp.fdot(joint.residual, joint.residual)
        return -(freedom * mp.log(2 * mp.pi) + log_det + squares) / 2

    def nodes(self, params: Params) -> dict[str, dict[str, list[float]]]:
        """The mean and the variance of each trait at every node, given the data."""
        mp, joint = self._mp, self._joint(params)
        means, variances = [], []
        for i, row in enumerate(joint.covariance):
            gain = _forward(mp, joint.lower, row[self._data.variable])
            slope = [
                x - mp.fdot(w, gain) for x, w in zip(joint.design[i], joint.white, strict=True)
            ]
            spread = _forward(mp, joint.root_lower, slope)
            mean = joint.mean[i] + mp.fdot(joint.design[i], joint.root)
            means.append(mean + mp.fdot(gain, joint.residual))
            variance = row[i] - mp.fdot(gain, gain) + mp.fdot(spread, spread)
            variances.append(variance if variance > _floor(mp) * row[i] else mp.zero)
        return self._graph.report(np.array(means), np.array(variances))

    def covariance(self, params: Params) -> Array:
        """The covariance of the values that are not missing, row by row; a flat root is fixed."""
        values = Parameters(params, self._data.p, self._mp.convert)
        _, _, nodes = _moments(self._mp, families(self._mp, self._graph, values), 0)
        return self._data.covariance(nodes, values.matrix("noise", optional=True))

    def _joint(self, params: Params) -> "_Joint":
        values = Parameters(params, self._data.p, self._mp.convert)
        return _Joint(self._mp, families(self._mp, self._graph, values), self._data, values)


class _Joint:
    """The nodes are N(mean + design root, covariance), where `root` is a flat root's value.

    `lower` factors the covariance of the data, and `white` lists the columns of their whitened
    design. `root_lower` factors the Gram matrix of those, `root` is the least-squares estimate and
    `residual` is what it leaves. Without a flat root the design has no columns.
    """

    def __init__(self, mp: Any, nodes: list[Family], data: Data, values: Parameters) -> None:
        d = data.p if values.root == "flat" else 0
        # A flat root plus a Gaussian is still flat, and its data are singular only if they must be.
        for j in range(d):
            nodes[0].variance[j, j] = max(node.variance[j, j] for node in nodes) or mp.one
        self.mean, self.design, self.covariance = _moments(mp, nodes, d)
        observed = data.covariance(self.covariance, values.matrix("noise", optional=True))
        self.lower = _cholesky(mp, observed, SINGULAR)

        centred = [mp.mpf(y) - self.mean[v] for y, v in zip(data.y, data.variable, strict=True)]
        residual = _forward(mp, self.lower, centred)
        self.white = [_forward(mp, self.lower, x) for x in self.design[data.variable].T]
        gram = [[mp.fdot(a, b) for b in self.white] for a in self.white]
        self.root_lower = _cholesky(mp, gram, IMPROPER)
        score = _forward(mp, self.root_lower, [mp.fdot(w, residual) for w in self.white])
        inverse = [_forward(mp, self.root_lower, unit) for unit in np.eye(d).tolist()]
        self.root = [mp.fdot(column, score) for column in inverse]
        self.residual = [
            r - mp.fdot([w[k] for w in self.white], self.root) for k, r in enumerate(residual)
        ]


def _moments(mp: Any, nodes: list[Family], d: int) -> tuple[Array, Array, Array]:
    """The preorder recursion: the mean, its slope in the first d root values, the covariance."""
    p = len(nodes[0].omega)
    size = len(nodes) * p
    mean = np.concatenate([node.omega for node in nodes])
    design, covariance = np.eye(size, d, dtype=object), np.full((size, size), mp.zero)
    for i in range(size):
        v, a = divmod(i, p)
        terms = [(u * p + b, q[a, b]) for u, q in nodes[v].parents for b in range(p) if q[a, b]]
        above, weights = [k for k, _ in terms], [w for _, w in terms]
        mean[i] += mp.fdot(weights, mean[above])
        design[i] += np.array([mp.fdot(weights, x) for x in design[above].T], dtype=object)
        for j in range(i + 1):
            own = nodes[v].variance[a, j - v * p] if j >= v * p else 0
            covariance[i, j] = covariance[j, i] = mp.fdot(weights, covariance[above, j]) + own
    return mean, design, covariance


def _floor(mp: Any) -> Any:
    return mp.mpf(10) ** (SPARE_DIGITS - mp.dps)


def _cholesky(mp: Any, matrix: Any, refusal: str) -> list[list[Any]]:
    """The rows of the lower Cholesky factor, each up to the diagonal."""
    lower: list[list[Any]] = []
    floor = _floor(mp)
    for i, entries in enumerate(matrix):
        row = _forward(mp, lower, entries[:i])
        pivot = entries[i] - mp.fdot(row, row)
        if pivot <= floor * abs(entries[i]):
            raise NotApplicable(refusal)
        lower.append([*row, mp.sqrt(pivot)])
    return lower


def _forward(mp: Any, lower: list[list[Any]], b: Any) -> list[Any]:
    """Solve L x = b."""
    x: list[Any] = []
    for row, entry in zip(lower, b, strict=True):
        x.append((entry - mp.fdot(row[:-1], x)) / row[-1])
    return x


def loglik(edges: Edges, columns: Columns, params: Params, digits: int = 60) -> float:
    """One log-likelihood in high precision, rounded to a float."""
    return Precise(edges, columns, digits)(params)
