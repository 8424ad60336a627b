"""Classes of network: level and the tree-child property."""

import numpy as np

from gbp.arrays import Ints
from gbp.jit import lean_kernel
from gbp.network.core import Network


def is_treechild(network: Network) -> bool:
    """Whether every internal node has a child that is not a hybrid."""
    tree_edge = np.diff(network.parent_ptr)[network.child] == 1
    has_tree_child = np.zeros(network.n_nodes, dtype=bool)
    has_tree_child[network.parent[tree_edge]] = True
    return int(has_tree_child.sum()) + len(network.tips) == network.n_nodes


def level(network: Network) -> int:
    """The most edges that one blob (biconnected component) must lose to become a tree.

    Where hybrids have two parents, this is the most hybrids in a blob. Parallel edges make a cycle.
    """
    if len(network.hybrids) == 0:
        return 0
    ends = np.column_stack([network.parent, network.child]).ravel()
    head, entry, depth, low, cycles = np.full((5, network.n_nodes), -1)
    return int(_level(ends, head, np.empty_like(ends), entry, depth, low, cycles))


@lean_kernel
def _level(
    ends: Ints, head: Ints, following: Ints, entry: Ints, depth: Ints, low: Ints, cycles: Ints
) -> int:
    """Hopcroft and Tarjan's depth-first search, counting the back edges of each component.

    Arc a goes from ``ends[a]`` to ``ends[a ^ 1]``. The other arrays are scratch, and those with one
    place per node start at -1. The search entered v by arc ``entry[v]``, its subtree reaches back
    to depth ``low[v]``, and has ``cycles[v]`` back edges in the component of that arc.
    """
    for arc in range(len(ends)):
        following[arc], head[ends[arc]] = head[ends[arc]], arc
    v = most = depth[0] = low[0] = cycles[0] = 0
    while v > 0 or head[0] >= 0:
        arc = head[v]
        if arc >= 0:
            head[v] = following[arc]
            w = ends[arc ^ 1]
            if depth[w] < 0:
                depth[w] = low[w] = depth[v] + 1
                entry[w], cycles[w], v = arc, 0, w
            elif depth[w] < depth[v] and arc != entry[v] ^ 1:
                low[v] = min(low[v], depth[w])
                cycles[v] += 1
        else:
            u = ends[entry[v]]
            if low[v] >= depth[u]:
                most = max(most, cycles[v])
            else:
                low[u] = min(low[u], low[v])
                cycles[u] += cycles[v]
            v = u
    return most
