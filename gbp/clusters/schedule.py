"""Schedules of messages: the paper's spanning trees (section III-B), or the user's own list.

Edge e has two arcs. Arc 2 e goes from its first cluster to its second, and arc 2 e + 1 goes back.
"""

from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Ints
from gbp.clusters.graph import ClusterGraph
from gbp.errors import InputError
from gbp.jit import lean_kernel

SCHEDULES = ("sweep", "trees", "trees-in-order")

Messages = list[tuple[int, int]]
"""The sender and the receiver of each message of one iteration, as positions among the clusters."""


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


def stages(graph: ClusterGraph, schedule: str | Messages) -> list[Ints] | None:
    """The arcs of one iteration, a spanning tree at a time; or None for a sweep, which needs none.

    A list of messages makes one stage. It may have been checked on the graph as it was before rows
    of data were added or nodes substituted. Edges that have gone since then are passed over, and
    new ones are crossed first and last.
    """
    if schedule == "sweep":
        return None
    if isinstance(schedule, str):
        trees = spanning_trees(graph, in_order=schedule == "trees-in-order")
        arcs = 2 * trees.edge + (trees.sender != graph.edges[trees.edge, 0])
        return np.split(arcs, max(trees.n_trees, 1))
    arc_of = _arcs(graph)
    listed = [arc_of[message] for message in schedule if message in arc_of]
    new = sorted(arc_of[a, b] for a, b in arc_of.keys() - schedule if a > b)
    return [np.array(new + listed + [arc ^ 1 for arc in new], dtype=np.int64)]


def check_messages(graph: ClusterGraph, schedule: Any) -> Messages:
    """The user's list, once it is known to be sound: it crosses every edge both ways (II-D)."""
    if isinstance(schedule, str) or not isinstance(schedule, Iterable):
        raise InputError(
            f"schedule is {schedule!r:.40}, expected {', '.join(SCHEDULES)}, or a list of "
            "(sender, receiver) pairs"
        )
    arc_of = _arcs(graph)
    count = len(graph.clusters.sizes)
    messages = [as_pair(f"message {m}", pair, count) for m, pair in enumerate(schedule)]
    for m, (a, b) in enumerate(messages):
        if (a, b) not in arc_of:
            raise InputError(f"message {m} goes from cluster {a} to {b}, which no edge joins")
    if unsent := arc_of.keys() - messages:
        a, b = min(unsent)
        raise InputError(
            f"the schedule has no message from cluster {a} to {b}: it must cross every edge in "
            "both directions, or the graph cannot be calibrated"
        )
    return messages


def as_pair(subject: str, pair: Any, count: int) -> tuple[int, int]:
    """The positions of two of `count` clusters, or an `InputError` about the `subject`."""
    ends = list(pair) if isinstance(pair, Iterable) else []
    whole = all(
        isinstance(end, Real) and not isinstance(end, bool) and end % 1 == 0 for end in ends
    )
    if len(ends) != 2 or not whole or not 0 <= min(ends) <= max(ends) < count:
        raise InputError(
            f"{subject} is {pair!r:.40}, expected the positions of two clusters, "
            f"as whole numbers from 0 to {count - 1}"
        )
    return int(ends[0]), int(ends[1])


def _arcs(graph: ClusterGraph) -> dict[tuple[int, int], int]:
    ends = graph.edges.ravel().tolist()
    return {(ends[arc], ends[arc ^ 1]): arc for arc in range(len(ends))}


def spanning_trees(graph: ClusterGraph, in_order: bool = False) -> Schedule:
    """Spanning trees (forests, if the graph is disconnected) that together cover every edge.

    Each is a minimum spanning tree, by Kruskal's algorithm, where an edge weighs the number of
    earlier trees that use it. Ties go to the larger sepset, then to the later edge: on join graphs
    that takes fewer trees. With `in_order` they go to the earlier edge, as in the authors' package.
    The root is a cluster that holds the first node.
    """
    ends = np.ascontiguousarray(graph.edges, dtype=np.int64).ravel()
    ptr, nodes = graph.clusters
    count = len(ptr) - 1
    root = int(np.searchsorted(ptr, nodes.argmin(), side="right")) - 1 if len(nodes) else 0
    uses = np.zeros(len(graph.edges), dtype=np.int32)
    preferred = np.argsort(graph.sepsets.sizes, kind="stable")[::-1]
    if in_order:
        preferred = np.arange(len(graph.edges))
    leader, head, stack, walk = np.empty((4, count), dtype=np.int64)
    following = np.empty_like(ends)
    arcs = [ends[:0]]
    n_trees = 0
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
        leader[c] = c
        head[c] = -1
    for e in edges:
        a = ends[2 * e]
        b = ends[2 * e + 1]
        while leader[a] != a:
            leader[a] = leader[leader[a]]
            a = leader[a]
        while leader[b] != b:
            leader[b] = leader[leader[b]]
            b = leader[b]
        if a != b:
            leader[min(a, b)] = max(a, b)
            for arc in range(2 * e, 2 * e + 2):
                following[arc] = head[ends[arc]]
                head[ends[arc]] = arc
    count = 0
    for start in range(-1, len(head)):
        c = root if start < 0 else start
        back = -1
        depth = 0
        while True:
            arc = head[c]
            head[c] = -1
            while arc >= 0:
                if arc != back:
                    stack[depth] = arc
                    depth += 1
                arc = following[arc]
            if depth == 0:
                break
            depth -= 1
            walk[count] = stack[depth]
            back = stack[depth] ^ 1
            c = ends[back]
            count += 1
    return count
