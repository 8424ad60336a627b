"""A quick lower bound on the width of every elimination order, from a minor of the graph."""

import numpy as np

from gbp.clusters.scopes import Scopes

_REGIONS_PER_LIMIT = 2
_MOST_ROUNDS = 12
_MOST_REGIONS = 2048


def proves_wider(scopes: Scopes, n: int, limit: int) -> bool:
    """True only if every elimination order has a clique of more than `limit` nodes.

    Connected regions are grown from random nodes and contracted. No minor has a larger treewidth
    than its graph, and the treewidth is at least the least degree of any subgraph. So it is enough
    to find regions that each touch `limit` of the others. A highly reticulate network has them.
    """
    count = _REGIONS_PER_LIMIT * limit
    sizes = scopes.sizes
    if not 0 < count <= min(n, _MOST_REGIONS) or len(scopes.nodes) < limit**2:
        return False
    # Enough of the edges: from the last node of each scope to the others.
    one, other = scopes.nodes, np.repeat(scopes.nodes[scopes.ptr[1:] - 1], sizes)
    one, other = one[one != other], other[one != other]
    region = np.full(n, -1, dtype=np.int16)
    region[np.random.default_rng(0).choice(n, count, replace=False)] = np.arange(count)
    for _ in range(_MOST_ROUNDS):
        a, b = region[one], region[other]
        border = np.flatnonzero((a < 0) != (b < 0))
        if len(border) == 0:
            break
        a, b = a[border], b[border]
        region[np.where(a < 0, one[border], other[border])] = np.maximum(a, b)
    # Nodes that no region reached are deleted: they fall in the last row and column.
    touch = np.zeros((count + 1, count + 1), dtype=bool)
    touch[region[one], region[other]] = True
    touch = (touch | touch.T)[:count, :count] & ~np.eye(count, dtype=bool)
    while not (kept := touch.sum(axis=0) >= limit).all():
        touch = touch[kept][:, kept]
    return len(touch) > 0
