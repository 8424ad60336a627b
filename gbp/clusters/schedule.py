"""The spanning-trees schedule of messages (the paper's section III-B)."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Ints
from gbp.clusters.graph import ClusterGraph
from gbp.jit import lean_kernel


class Schedule(NamedTuple):
    """The messages of one iteration: each tree in postorder, then in preorder.

    Attributes:
        edge: (s,) the edge that each message crosses. Every tree has as many messages.
        sender: (s,) the cluster that sends it.
        receiver: (s,) the cluster that receives it.
        n_trees: the number of spanning trees; 0 if the graph has no edge.
    """

    edge: Ints
    sender: Ints
    receiver: Ints
    n_trees: int


def spanning_trees(graph: ClusterGraph) -> Schedule:
    """Spanning trees (forests, if the graph is disconnected) that together cover every edge.

    Each is a minimum spanning tree, by Kruskal's algorithm, where an edge weighs the number of
    earlier trees that use it. Ties go to the larger sepset, then to the later edge: on join graphs
    that takes fewer trees. The root is a cluster that holds the first node.
    """
    ends = np.ascontiguousarray(graph.edges, dtype=np.int64).ravel()
    ptr, nodes = graph.clusters
    count = len(ptr) - 1
    root = int(np.searchsorted(ptr, nodes.argmin(), side="right")) - 1 if len(nodes) else 0
    uses = np.zeros(len(graph.edges), dtype=np.int32)
    preferred = np.argsort(graph.sepsets.sizes, kind="stable")[::-1]
    leader, head, stack, walk = np.empty((4, count), dtype=np.int64)
    following = np.empty_like(ends)
    arcs, n_trees = [ends[:0]], 0
    while not uses.all():
        lightest_first = preferred[np.argsort(uses[preferred], kind="stable")]
        down = walk[: _walk_tree(ends, lightest_first, root, leader, head, following, stack, walk)]
        uses[down >> 1] += 1
        arcs += [down[::-1] ^ 1, down.copy()]
        n_trees += 1
    arc = np.concatenate(arcs)
    return Schedule(arc >> 1, ends[arc], ends[arc ^ 1], n_trees)


@lean_kernel
def _walk_tree(
    ends: Ints,
    edges: Ints,
    root: int,
    leader: Ints,
    head: Ints,
    following: Ints,
    stack: Ints,
    walk: Ints,
) -> int:
    """Take each of `edges` that closes no cycle; write that forest's arcs to `walk` in preorder.

    Arc a, of edge a // 2, goes from ``ends[a]`` to ``ends[a ^ 1]``. Returns the number of arcs.
    The other arrays are scratch: `following` has one place per arc, the rest one per cluster.
    """
    for c in range(len(head)):
        leader[c], head[c] = c, -1
    for e in edges:
        a, b = ends[2 * e], ends[2 * e + 1]
        while leader[a] != a:
            leader[a] = leader[leader[a]]
            a = leader[a]
        while leader[b] != b:
            leader[b] = leader[leader[b]]
            b = leader[b]
        if a != b:
            leader[min(a, b)] = max(a, b)
            for arc in range(2 * e, 2 * e + 2):
                following[arc], head[ends[arc]] = head[ends[arc]], arc
    count = 0
    for start in range(-1, len(head)):
        c, back, depth = root if start < 0 else start, -1, 0
        while True:
            arc, head[c] = head[c], -1
            while arc >= 0:
                if arc != back:
                    stack[depth] = arc
                    depth += 1
                arc = following[arc]
            if depth == 0:
                break
            depth -= 1
            walk[count], back = stack[depth], stack[depth] ^ 1
            c = ends[back]
            count += 1
    return count
