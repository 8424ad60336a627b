"""Where each belief lives in flat arrays, and how sepsets map into clusters."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Ints, owners, pointers
from gbp.clusters import ClusterGraph, Scopes
from gbp.jit import lean_kernel
from gbp.limits import require_memory


class BeliefLayout(NamedTuple):
    """C clusters, followed by S sepsets, over the variables that remain.

    Edge e has two arcs, 2 e and 2 e + 1. Arc a goes from cluster ``ends[a]`` to ``ends[a ^ 1]``.

    Attributes:
        h_ptr: (C + S + 1,) belief i has the potential ``h[h_ptr[i]:h_ptr[i + 1]]``.
        K_ptr: (C + S + 1,) the same for its precision: the lower triangle, row by row.
        ends: (2 S,) the sender of each arc.
        arc_ptr: (2 S + 1,) offsets into `in_belief` and `in_h`.
        in_belief: for each arc, the sender's positions: those of the sepset, then the others.
        in_h: the same positions, counted from the start of h.
        gain_ptr: (2 S + 1,) offsets of each arc's (others, sepset) matrix ``inv(K_I) K_IS``.
        n_clusters: C.
    """

    h_ptr: Ints
    K_ptr: Ints
    ends: Ints
    arc_ptr: Ints
    in_belief: Ints
    in_h: Ints
    gain_ptr: Ints
    n_clusters: int


class Arrangement(NamedTuple):
    """A graph's clusters and edges, chosen and ordered for a schedule.

    Attributes:
        clusters: their numbers in the graph.
        arcs: (S,) the graph's arc that becomes the first arc of each edge.
        ends: (2 S,) the two clusters of each edge, in the new numbering.
        home: (N,) the cluster of each factor, in the new numbering.
        exact: no cycle carries a latent variable, so that calibration is exact.
    """

    clusters: Ints
    arcs: Ints
    ends: Ints
    home: Ints
    exact: bool


def as_given(graph: ClusterGraph, free: Bools) -> Arrangement:
    """Every cluster and edge, in the graph's own order."""
    clusters = np.arange(len(graph.clusters.ptr) - 1)
    arcs = 2 * np.arange(len(graph.edges))
    ends = np.array(graph.edges, dtype=np.int64).ravel()
    return Arrangement(clusters, arcs, ends, graph.home, streamlined(graph, free).exact)


def streamlined(graph: ClusterGraph, free: Bools) -> Arrangement:
    """A smaller graph with the same calibrated beliefs, in the order of a sweep.

    Edges with no latent variable go, and a cluster that equals one of its sepsets merges into
    that neighbour. Each edge leads from an earlier cluster to a later one, and edges are sorted by
    the former. A tree is put in postorder, so that one sweep calibrates it. Any other graph keeps
    its own order, which follows the network and needs several times fewer sweeps than a postorder.
    """
    size = _dimensions(graph.clusters, free)
    shared = _dimensions(graph.sepsets, free)
    ends = np.array(graph.edges, dtype=np.int64).ravel()
    host, head, stack, cursor, rank = np.empty((5, len(size)), dtype=np.int64)
    following, arcs = np.empty((2, len(ends)), dtype=np.int64)
    order = np.empty_like(size)
    n_clusters, n_edges, n_parts = _arrange(
        size, shared, ends, host, head, following, stack, cursor, rank, order, arcs
    )
    exact = n_parts > 0 and n_edges == n_clusters - n_parts
    if exact:
        order = order[:n_clusters]
        arcs = arcs[:n_edges]
    else:
        order = np.flatnonzero(host == np.arange(len(host)))
        rank[order] = np.arange(len(order))
        arcs = 2 * np.flatnonzero((shared > 0) & (ends[::2] != ends[1::2]))
        arcs += ends[arcs] > ends[arcs + 1]
        arcs = arcs[np.argsort(ends[arcs], kind="stable")]
    ends = rank[np.column_stack([ends[arcs], ends[arcs ^ 1]]).ravel()]
    return Arrangement(order, arcs, ends, rank[host[graph.home]], exact)


def lay_out(graph: ClusterGraph, free: Bools, arranged: Arrangement) -> tuple[BeliefLayout, Ints]:
    """The layout, and the variable at each position of the potentials."""
    edges = arranged.arcs >> 1
    size = _dimensions(graph.clusters, free)[arranged.clusters]
    shared = _dimensions(graph.sepsets, free)[edges]
    sizes = np.concatenate([size, shared])
    sent = size[arranged.ends]
    kept = np.repeat(shared, 2)
    h_ptr = pointers(sizes)
    K_ptr = pointers(sizes * (sizes + 1) // 2)
    arc_ptr = pointers(sent)
    gain_ptr = pointers(kept * (sent - kept))
    require_memory(
        8.0 * (4 * K_ptr[-1] + gain_ptr[-1] + 2 * arc_ptr[-1] + 40 * h_ptr[-1]),
        f"beliefs on clusters of up to {graph.k:,} nodes",
        "use the join graph with a smaller k",
    )
    variables = np.concatenate(
        [
            _variables(graph.clusters, arranged.clusters, free),
            _variables(graph.sepsets, edges, free),
        ]
    )
    in_belief, in_h = np.empty((2, arc_ptr[-1]), dtype=np.int64)
    layout = BeliefLayout(
        h_ptr, K_ptr, arranged.ends, arc_ptr, in_belief, in_h, gain_ptr, len(size)
    )
    _find_positions(layout, variables)
    return layout, variables


def _dimensions(scopes: Scopes, free: Bools) -> Ints:
    total = pointers(free.sum(axis=1)[scopes.nodes])
    return np.diff(total[scopes.ptr])


def _variables(scopes: Scopes, chosen: Ints, free: Bools) -> Ints:
    """The free variables of the chosen scopes, end to end."""
    ptr = pointers(scopes.sizes[chosen])
    p = free.shape[1]
    nodes = scopes.nodes[(scopes.ptr[chosen] - ptr[:-1])[owners(ptr)] + np.arange(ptr[-1])]
    variables = (nodes[:, None] * p + np.arange(p)).ravel()
    return variables[free.ravel()[variables]]


@lean_kernel
def _arrange(
    size: Ints,
    shared: Ints,
    ends: Ints,
    host: Ints,
    head: Ints,
    following: Ints,
    stack: Ints,
    cursor: Ints,
    rank: Ints,
    order: Ints,
    arcs: Ints,
) -> tuple[int, int, int]:
    """Merge clusters into their `host`, and list those left in `order`, children first.

    Redirects `ends` to the hosts, and writes each cluster's `rank` and the `arcs` that lead to a
    later cluster. Returns the numbers of clusters, of arcs and of connected components; or zeros,
    with nothing listed, if there are too many edges for a forest.
    """
    for c in range(len(size)):
        host[c] = c
        head[c] = -1
        rank[c] = -1
    excess = -len(size)
    for linking in range(2):
        for e in range(len(shared)):
            for arc in range(2 * e, 2 * e + 2):
                c = ends[arc]
                while host[c] != c:
                    host[c] = host[host[c]]
                    c = host[c]
                ends[arc] = c
            a = ends[2 * e]
            b = ends[2 * e + 1]
            if shared[e] == 0 or a == b:
                continue
            if linking or shared[e] == size[a] or shared[e] == size[b]:
                excess += 1
            if linking:
                following[2 * e] = head[a]
                head[a] = 2 * e
                following[2 * e + 1] = head[b]
                head[b] = 2 * e + 1
            elif shared[e] == size[a]:
                host[a] = b
            elif shared[e] == size[b]:
                host[b] = a
    for c in range(len(size)):
        while host[host[c]] != host[c]:
            host[c] = host[host[c]]
    if excess >= 0:
        return 0, 0, 0
    n_clusters = n_arcs = n_parts = 0
    for root in range(len(size) - 1, -1, -1):
        if host[root] != root or rank[root] != -1:
            continue
        n_parts += 1
        stack[0] = root
        cursor[root] = head[root]
        rank[root] = -2
        depth = 0
        while depth >= 0:
            c = stack[depth]
            arc = cursor[c]
            if arc >= 0:
                cursor[c] = following[arc]
                other = ends[arc ^ 1]
                if rank[other] == -1:
                    depth += 1
                    stack[depth] = other
                    cursor[other] = head[other]
                    rank[other] = -2
                continue
            rank[c] = n_clusters
            order[n_clusters] = c
            arc = head[c]
            n_clusters += 1
            depth -= 1
            while arc >= 0:
                if rank[ends[arc ^ 1]] < 0:
                    arcs[n_arcs] = arc
                    n_arcs += 1
                arc = following[arc]
    return n_clusters, n_arcs, n_parts


@lean_kernel
def _find_positions(layout: BeliefLayout, variables: Ints) -> None:
    """Fill `in_belief` and `in_h`, by merging each sepset's sorted variables with its sender's."""
    h_ptr, _, ends, arc_ptr, in_belief, in_h, _, n_clusters = layout
    for arc in range(len(ends)):
        first = h_ptr[ends[arc]]
        sepset = n_clusters + (arc >> 1)
        wanted = h_ptr[sepset]
        last = h_ptr[sepset + 1]
        inside = arc_ptr[arc]
        outside = inside + last - wanted
        for a in range(h_ptr[ends[arc] + 1] - first):
            if wanted < last and variables[first + a] == variables[wanted]:
                in_belief[inside] = a
                in_h[inside] = first + a
                inside += 1
                wanted += 1
            else:
                in_belief[outside] = a
                in_h[outside] = first + a
                outside += 1
