"""The engine's graph and factors as `gbp.reference` beliefs, to pass messages by hand."""

from collections.abc import Sequence

import numpy as np

from gbp import reference
from gbp.arrays import Floats
from gbp.clusters import ClusterGraph, spanning_trees
from gbp.propagation.loopy.rows import Rows
from gbp.reference import Belief


class Beliefs(reference.Beliefs):
    """A cluster graph with a belief on every cluster and every edge. `gbp.beliefs` makes one.

    Observed values, a fixed root and whatever has no variance of its own are in no scope.

    Attributes:
        graph: the cluster graph.
        clusters: each cluster's belief, which starts as its entry in `factors`.
        sepsets: each edge's belief, which starts as 1, by its two clusters in increasing order.
        factors: the product of the factors assigned to each cluster, at the data.
        schedule: the (sender, receiver) of each message of one iteration of spanning trees.

    Example:
        >>> import gbp
        >>> tree = gbp.parse_network("((A:1,B:1)u:1,C:2)r;")
        >>> data = {"taxon": ["A", "B", "C"], "x": [1.0, 2.0, 4.0]}
        >>> beliefs = gbp.beliefs(tree, data, gbp.Brownian(1.0))
        >>> beliefs.iterate()
        >>> round(beliefs.energy(), 4)
        -8.6527
    """

    def __init__(self, graph: ClusterGraph, rows: Rows) -> None:
        p = rows.free.shape[1]

        def one(nodes: Sequence[int]) -> Belief:
            return Belief.one([(v, t) for v in nodes for t in range(p) if rows.free[v, t]])

        factors = [one(nodes) for nodes in graph.clusters.lists()]
        for v, home in enumerate(graph.home.tolist()):
            factors[home].multiply(_factor(rows, v))
        edges = zip(graph.edges.tolist(), graph.sepsets.lists(), strict=True)
        super().__init__(factors, {(min(ends), max(ends)): one(nodes) for ends, nodes in edges})
        self.graph = graph
        schedule = spanning_trees(graph)
        self.schedule = [*zip(schedule.sender.tolist(), schedule.receiver.tolist(), strict=True)]

    def send(self, sender: int, receiver: int) -> Belief:
        """Update the beliefs by a message between neighbours (Algorithm 1), and return it."""
        return reference.send(self, sender, receiver)

    def iterate(self) -> None:
        """Send each message of `schedule`."""
        for sender, receiver in self.schedule:
            self.send(sender, receiver)

    def regularise(self, cluster: int, neighbour: int, epsilon: float) -> None:
        """Multiply a cluster and its sepset to a neighbour by ``exp(-epsilon x'x / 2)``."""
        sepset = self.sepsets[min(cluster, neighbour), max(cluster, neighbour)]
        ridge = Belief.ridge(sepset.scope, epsilon)
        self.clusters[cluster].multiply(ridge)
        sepset.multiply(ridge)

    def regularise_all(self) -> None:
        """Algorithm R4: in turn, each cluster regularises and sends to its later neighbours."""
        reference.regularise(self)

    def log_density(self, x: Floats) -> float:
        """The clusters over the sepsets at x (nodes, traits): the joint density with the data.

        No message and no regularisation changes it.
        """
        above = sum(belief.log_value(x) for belief in self.clusters)
        return above - sum(belief.log_value(x) for belief in self.sepsets.values())

    def energy(self) -> float:
        """The factored energy (equation 4) of the present beliefs."""
        return reference.factored_energy(self)


def _factor(rows: Rows, v: int) -> Belief:
    """Node v's rows, for the first column, in canonical form."""
    p = rows.free.shape[1]
    own = slice(v * p, (v + 1) * p)
    used = np.unique(rows.A[own].indices)
    A = rows.A[own][:, used].toarray()
    b = rows.b[own, 0]
    scope = [divmod(j, p) for j in used.tolist()]
    return Belief(scope, A.T @ A, A.T @ b, float(rows.constants[v] - b @ b / 2))
