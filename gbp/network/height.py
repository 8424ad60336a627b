"""The height of an edge list that is not yet a network."""

import numpy as np

from gbp.arrays import Floats, Ints


def longest_path(order: Ints, parent: Ints, child: Ints, length: Floats) -> float:
    """The greatest distance from ``order[0]`` down to any node.

    `order` lists nodes parents first, and edges out of other nodes are left out. An absent or
    negative length counts as zero.
    """
    rank = np.full(max(parent.max(), child.max()) + 1, -1)
    rank[order] = np.arange(len(order))
    edges = np.flatnonzero(rank[parent] >= 0)
    edges = edges[np.argsort(rank[child[edges]])]
    columns = parent[edges], child[edges], np.fmax(length[edges], 0)
    depth = [0.0] * len(rank)
    for u, v, step in zip(*(column.tolist() for column in columns), strict=True):
        depth[v] = max(depth[v], depth[u] + step)
    return max(depth)
