"""A cluster graph, as arrays."""

from dataclasses import dataclass

from gbp.arrays import Ints
from gbp.clusters.scopes import Scopes


@dataclass(frozen=True, eq=False)
class ClusterGraph:
    """Clusters of nodes, joined by edges that carry sepsets (the paper's definition II.5).

    As in the paper, clusters hold observed nodes and the root too, and these count towards k.

    Attributes:
        clusters: the nodes of each of the C clusters, in increasing order.
        edges: (S, 2) the two clusters that each edge joins.
        sepsets: the nodes of each edge's sepset, in increasing order.
        home: (factors,) the cluster that each factor is assigned to.
    """

    clusters: Scopes
    edges: Ints
    sepsets: Scopes
    home: Ints

    @property
    def k(self) -> int:
        """The size of the largest cluster."""
        return int(self.clusters.sizes.max(initial=0))
