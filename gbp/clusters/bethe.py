"""The Bethe cluster graph."""

import numpy as np

from gbp.arrays import owners, pointers
from gbp.clusters.assemble import assemble, maximal_scopes, singletons
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.scopes import Scopes


def bethe_graph(scopes: Scopes, n: int) -> ClusterGraph:
    """One cluster per scope, joined through clusters of single nodes.

    A scope that lies inside another, as a family may inside a child's, is absorbed into it. A node
    has a cluster of its own if several of the other clusters hold it.
    """
    families, home = maximal_scopes(scopes, n)
    shared = np.bincount(families.nodes, minlength=n) > 1
    own_cluster = len(families.ptr) - 2 + np.cumsum(shared)
    joined = shared[families.nodes]
    nodes = families.nodes[joined]
    singles = np.flatnonzero(shared)
    clusters = Scopes(
        pointers(np.concatenate([families.sizes, np.ones_like(singles)])),
        np.concatenate([families.nodes, singles]),
    )
    ends = np.column_stack([owners(families.ptr)[joined], own_cluster[nodes]])
    return assemble(clusters, ends, singletons(nodes), home, n)
