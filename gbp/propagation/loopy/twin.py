"""Loopy belief propagation in plain NumPy, to read beside the paper and to test the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gbp.arrays import Floats
from gbp.clusters import ClusterGraph, spanning_trees
from gbp.propagation.loopy.messages import LEAST_EPSILON
from gbp.propagation.loopy.rows import LOG_2PI, Rows

Variable = tuple[int, int]
"""A node and a trait, by number."""


def _inverse_cholesky(K: Floats) -> Floats:
    """inv(L) for ``K = L L'``. Its rows are scaled first, or pivoting would depend on the units."""
    L, scale = np.linalg.cholesky(K), np.sqrt(K.diagonal())
    return np.linalg.inv(L / scale[:, None]) / scale


@dataclass
class Belief:
    """The function ``exp(-x'Kx / 2 + h'x + g)`` of the variables in `scope` (equation 6)."""

    scope: list[Variable]
    K: Floats
    h: Floats
    g: float = 0.0

    @classmethod
    def one(cls, scope: list[Variable]) -> "Belief":
        """The constant function 1."""
        return cls(scope, np.zeros((len(scope), len(scope))), np.zeros(len(scope)))

    def multiply(self, other: "Belief", power: float = 1.0) -> None:
        """Multiply, in place, by a power of a belief over some of the same variables."""
        at = self._positions(other.scope)
        self.K[np.ix_(at, at)] += power * other.K
        self.h[at] += power * other.h
        self.g += power * other.g

    def marginal(self, keep: list[Variable]) -> "Belief":
        """Integrate out the variables I that are not among those kept, S (Appendix C).

        ``K* = K_S - K_SI inv(K_I) K_IS``, ``h* = h_S - K_SI inv(K_I) h_I``, and
        ``g* = g + (log |2 pi inv(K_I)| + h_I' inv(K_I) h_I) / 2``.
        Raises `numpy.linalg.LinAlgError` if the integral is infinite.
        """
        kept = self._positions(keep)
        rest = sorted(set(range(len(self.scope))) - set(kept))
        inverse = _inverse_cholesky(self.K[np.ix_(rest, rest)])
        W, w = inverse @ self.K[np.ix_(rest, kept)], inverse @ self.h[rest]
        g = self.g + (len(rest) * LOG_2PI + w @ w) / 2 + np.log(inverse.diagonal()).sum()
        return Belief(keep, self.K[np.ix_(kept, kept)] - W.T @ W, self.h[kept] - W.T @ w, float(g))

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance, once normalised."""
        inverse = _inverse_cholesky(self.K)
        return inverse.T @ (inverse @ self.h), inverse.T @ inverse

    def entropy(self) -> float:
        """``log |2 pi e inv(K)| / 2``. Raises `numpy.linalg.LinAlgError` unless K is positive."""
        logs = np.log(np.linalg.cholesky(self.K).diagonal())
        return float(len(logs) * (1 + LOG_2PI) / 2 - logs.sum())

    def log_value(self, x: Floats) -> float:
        """The logarithm at the traits x, which are (nodes, traits)."""
        point = np.array([x[variable] for variable in self.scope])
        return float(-point @ self.K @ point / 2 + self.h @ point + self.g)

    def _positions(self, variables: list[Variable]) -> list[int]:
        position = {variable: i for i, variable in enumerate(self.scope)}
        return [position[variable] for variable in variables]


class Beliefs:
    """A cluster graph with a belief on every cluster and every edge.

    Observed values, a fixed root and whatever has no variance of its own are in no scope.

    Attributes:
        graph: the cluster graph.
        clusters: each cluster's belief, which starts as its entry in `factors`.
        sepsets: each edge's belief, which starts as 1, by its two clusters in increasing order.
        factors: the product of the factors assigned to each cluster, at the data.
    """

    def __init__(self, graph: ClusterGraph, rows: Rows) -> None:
        p = rows.free.shape[1]

        def scope(nodes: Sequence[int]) -> list[Variable]:
            return [(v, t) for v in nodes for t in range(p) if rows.free[v, t]]

        self.graph = graph
        self.factors = [Belief.one(scope(nodes)) for nodes in graph.clusters.lists()]
        for v, home in enumerate(graph.home.tolist()):
            block, b = rows.A[v * p : (v + 1) * p], rows.b[v * p : (v + 1) * p, 0]
            used = np.unique(block.indices)
            A, g = block[:, used].toarray(), float(rows.constants[v] - b @ b / 2)
            variables = [divmod(j, p) for j in used.tolist()]
            self.factors[home].multiply(Belief(variables, A.T @ A, A.T @ b, g))
        self.clusters = [Belief(f.scope, f.K.copy(), f.h.copy(), f.g) for f in self.factors]
        edges = zip(graph.edges.tolist(), graph.sepsets.lists(), strict=True)
        self.sepsets = {(min(ends), max(ends)): Belief.one(scope(nodes)) for ends, nodes in edges}
        schedule = spanning_trees(graph)
        self.schedule = [*zip(schedule.sender.tolist(), schedule.receiver.tolist(), strict=True)]

    def send(self, sender: int, receiver: int) -> Belief:
        """Update the beliefs by one message (Algorithm 1), and return it."""
        edge = min(sender, receiver), max(sender, receiver)
        message = self.clusters[sender].marginal(self.sepsets[edge].scope)
        self.clusters[receiver].multiply(message)
        self.clusters[receiver].multiply(self.sepsets[edge], power=-1)
        self.sepsets[edge] = message
        return message

    def iterate(self) -> None:
        """Send the messages of one iteration of the spanning-trees `schedule`."""
        for sender, receiver in self.schedule:
            self.send(sender, receiver)

    def regularise(self, cluster: int, neighbour: int, epsilon: float) -> None:
        """Multiply a cluster and one of its sepsets by ``exp(-epsilon x'x / 2)``."""
        sepset = self.sepsets[min(cluster, neighbour), max(cluster, neighbour)]
        size = len(sepset.scope)
        ridge = Belief(sepset.scope, epsilon * np.eye(size), np.zeros(size))
        self.clusters[cluster].multiply(ridge)
        sepset.multiply(ridge)

    def regularise_all(self) -> None:
        """Algorithm R4: in turn, each cluster regularises and sends to its later neighbours."""
        later: list[list[int]] = [[] for _ in self.clusters]
        for first, second in self.sepsets:
            later[first].append(second)
        for cluster, neighbours in enumerate(later):
            epsilon = np.abs(self.clusters[cluster].K).max(initial=LEAST_EPSILON)
            for neighbour in neighbours:
                self.regularise(cluster, neighbour, epsilon)
            for neighbour in neighbours:
                self.send(cluster, neighbour)

    def log_density(self, x: Floats) -> float:
        """The clusters over the sepsets at x (nodes, traits): the joint density with the data.

        No message and no regularisation changes it.
        """
        above = sum(belief.log_value(x) for belief in self.clusters)
        return above - sum(belief.log_value(x) for belief in self.sepsets.values())

    def energy(self) -> float:
        """The factored energy (equation 4)."""
        total = -sum(belief.entropy() for belief in self.sepsets.values())
        for factor, belief in zip(self.factors, self.clusters, strict=True):
            mean, covariance = belief.moments()
            quadratic = mean @ factor.K @ mean + np.vdot(factor.K, covariance)
            total += belief.entropy() + factor.g + float(factor.h @ mean - quadratic / 2)
        return float(total)
