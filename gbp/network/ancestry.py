"""Ancestors and descendants: common ancestors, the major tree, and tips that point to a node."""

from collections.abc import Sequence

import numpy as np

from gbp.arrays import Bools, Ints
from gbp.network.core import Network


def descendants(network: Network, node: int) -> Bools:
    """(nodes,) those below a node, itself included."""
    ptr, edge = network.child_edges
    return _reach(ptr, network.child[edge], node)


def recent_common_ancestors(network: Network, nodes: Sequence[int]) -> Ints:
    """The common ancestors that have no other below them. Only hybrids can make them several."""
    common = np.ones(network.n_nodes, dtype=bool)
    for v in nodes:
        common &= _reach(network.parent_ptr, network.parent, v)
    common[network.parent[common[network.child]]] = False
    return np.flatnonzero(common)


def major_edges(network: Network) -> Ints:
    """(nodes - 1,) the edge of largest gamma into each node but the root."""
    return np.lexsort((-network.gamma, network.child))[network.parent_ptr[1:-1]]


def spanning_tips(network: Network) -> list[tuple[int, int]]:
    """For each node, two tips below it through different children. A tip has itself twice.

    The children with the fewest hybrids on the way to a tip are taken. If there are none on either
    way, the node is the most recent common ancestor of the two. A node with one child, or with
    one tip below it, has a child's pair.
    """
    ptr, edge = network.child_edges
    ends = ptr.tolist()
    children = network.child[edge].tolist()
    is_hybrid = (np.diff(network.parent_ptr) > 1).tolist()
    pairs = [(v, v) for v in range(network.n_nodes)]
    hybrids_on_the_way = [int(flag) for flag in is_hybrid]
    for v in reversed(range(network.n_nodes)):
        if own := sorted(children[ends[v] : ends[v + 1]], key=hybrids_on_the_way.__getitem__):
            first = pairs[own[0]]
            others = (tip for u in own[1:] for tip in pairs[u] if tip != first[0])
            pairs[v] = first[0], next(others, first[1])
            hybrids_on_the_way[v] += hybrids_on_the_way[own[0]]
    return pairs


def _reach(ptr: Ints, neighbour: Ints, start: int) -> Bools:
    """The nodes that can be reached from `start`, itself included."""
    seen = np.zeros(len(ptr) - 1, dtype=bool)
    seen[start] = True
    stack = [start]
    while stack:
        v = stack.pop()
        for u in neighbour[ptr[v] : ptr[v + 1]].tolist():
            if not seen[u]:
                seen[u] = True
                stack.append(u)
    return seen
