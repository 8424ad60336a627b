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

    Example:
        >>> from gbp.clusters import as_scopes, build_graph
        >>> graph = build_graph("cliquetree", as_scopes([{0}, {0, 1}, {0, 2}, {1, 2, 3}]), n=4)
        >>> graph.clusters.lists(), graph.edges.tolist(), graph.sepsets.lists()
        ([[1, 2, 3], [0, 1, 2]], [[0, 1]], [[1, 2]])
    """

    clusters: Scopes
    edges: Ints
    sepsets: Scopes
    home: Ints

    @property
    def k(self) -> int:
        """The size of the largest cluster."""
        return int(self.clusters.sizes.max(initial=0))

    @property
    def is_forest(self) -> bool:
        """Whether it has no cycle, so that belief propagation on it is exact."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        count = len(self.clusters.sizes)
        links = coo_array(([1] * len(self.edges), tuple(self.edges.T)), shape=(count, count))
        return bool(len(self.edges) == count - connected_components(links, directed=False)[0])
