"""Where each belief lives in flat arrays, and how sepsets map into clusters."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Ints, owners, pointers
from gbp.clusters import ClusterGraph, Scopes
from gbp.jit import lean_kernel
from gbp.limits import require_memory


class Layout(NamedTuple):
    """C clusters, followed by S sepsets, over the variables that remain.

    Edge e has two arcs, 2 e and 2 e + 1. Arc a goes from cluster ``ends[a]`` to ``ends[a ^ 1]``.

    Attributes:
        h_ptr: (C + S + 1,) belief i has the potential ``h[h_ptr[i]:h_ptr[i + 1]]``.
        K_ptr: (C + S + 1,) the same for its precision: the lower triangle, row by row.
        ends: (2 S,) the sender of each arc.
        place_ptr: (2 S + 1,) offsets into `place`.
        place: for each arc, the sender's positions: those of the sepset, then the others.
        spot: the same positions, counted from the start of h.
        gain_ptr: (2 S + 1,) offsets of each arc's (others, sepset) matrix ``inv(K_I) K_IS``.
        n_clusters: C.
    """

    h_ptr: Ints
    K_ptr: Ints
    ends: Ints
    place_ptr: Ints
    place: Ints
    spot: Ints
    gain_ptr: Ints
    n_clusters: int


class Arrangement(NamedTuple):
    """A graph's clusters and edges, chosen and ordered for a schedule.

    Attributes:
        clusters, edges: their numbers in the graph.
        ends: (2 S,) the two clusters of each edge, in the new numbering.
        home: (N,) the cluster of each factor, in the new numbering.
        exact: no cycle carries a latent variable, so that calibration is exact.
    """

    clusters: Ints
    edges: Ints
    ends: Ints
    home: Ints
    exact: bool


def as_given(graph: ClusterGraph, free: Bools) -> Arrangement:
    """Every cluster and edge, in the graph's own order."""
    clusters, edges = np.arange(len(graph.clusters.ptr) - 1), np.arange(len(graph.edges))
    ends = np.array(graph.edges, dtype=np.int64).ravel()
    return Arrangement(clusters, edges, ends, graph.home, streamlined(graph, free).exact)


def streamlined(graph: ClusterGraph, free: Bools) -> Arrangement:
    """A smaller graph with the same calibrated beliefs, in the order of a sweep.

    Edges with no latent variable go, and a cluster that equals one of its sepsets merges into
    that neighbour. Each edge leads from an earlier cluster to a later one, and edges are sorted by
    the former. A tree is put in postorder, so that one sweep calibrates it. Any other graph keeps
    its own order, which follows the network and needs several times fewer sweeps than a postorder.
    """
    size, shared = _dimensions(graph.clusters, free), _dimensions(graph.sepsets, free)
    ends = np.array(graph.edges, dtype=np.int64).ravel()
    host, head, stack, cursor, rank = np.empty((5, len(size)), dtype=np.int64)
    following, arcs = np.empty((2, len(ends)), dtype=np.int64)
    order = np.empty_like(size)
    n_clusters, n_edges, n_parts = _arrange(
        size, shared, ends, host, head, following, stack, cursor, rank, order, arcs
    )
    exact = n_parts > 0 and n_edges == n_clusters - n_parts
    if exact:
        order, arcs = order[:n_clusters], arcs[:n_edges]
    else:
        order = np.flatnonzero(host == np.arange(len(host)))
        rank[order] = np.arange(len(order))
        arcs = 2 * np.flatnonzero((shared > 0) & (ends[::2] != ends[1::2]))
        arcs += ends[arcs] > ends[arcs + 1]
        arcs = arcs[np.argsort(ends[arcs], kind="stable")]
    ends = rank[np.column_stack([ends[arcs], ends[arcs ^ 1]]).ravel()]
    return Arrangement(order, arcs >> 1, ends, rank[host[graph.home]], exact)


def lay_out(graph: ClusterGraph, free: Bools, arranged: Arrangement) -> tuple[Layout, Ints]:
    """The layout, and the variable at each position of the potentials."""
    size = _dimensions(graph.clusters, free)[arranged.clusters]
    shared = _dimensions(graph.sepsets, free)[arranged.edges]
    sizes, sent, kept = np.concatenate([size, shared]), size[arranged.ends], np.repeat(shared, 2)
    h_ptr, K_ptr = pointers(sizes), pointers(sizes * (sizes + 1) // 2)
    place_ptr, gain_ptr = pointers(sent), pointers(kept * (sent - kept))
    require_memory(
        8.0 * (4 * K_ptr[-1] + gain_ptr[-1] + 2 * place_ptr[-1] + 40 * h_ptr[-1]),
        f"beliefs on clusters of up to {graph.k:,} nodes",
        "use the join graph with a smaller k",
    )
    variables = np.concatenate(
        [
            _variables(graph.clusters, arranged.clusters, free),
            _variables(graph.sepsets, arranged.edges, free),
        ]
    )
    place, spot = np.empty((2, place_ptr[-1]), dtype=np.int64)
    layout = Layout(h_ptr, K_ptr, arranged.ends, place_ptr, place, spot, gain_ptr, len(size))
    _find_places(layout, variables)
    return layout, variables


def _dimensions(scopes: Scopes, free: Bools) -> Ints:
    total = pointers(free.sum(axis=1)[scopes.nodes])
    return np.diff(total[scopes.ptr])


def _variables(scopes: Scopes, chosen: Ints, free: Bools) -> Ints:
    """The free variables of the chosen scopes, end to end."""
    ptr, p = pointers(scopes.sizes[chosen]), free.shape[1]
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
        host[c], head[c], rank[c] = c, -1, -1
    excess = -len(size)
    for linking in range(2):
        for e in range(len(shared)):
            for arc in range(2 * e, 2 * e + 2):
                c = ends[arc]
                while host[c] != c:
                    host[c] = host[host[c]]
                    c = host[c]
                ends[arc] = c
            a, b = ends[2 * e], ends[2 * e + 1]
            if shared[e] == 0 or a == b:
                continue
            if linking or shared[e] == size[a] or shared[e] == size[b]:
                excess += 1
            if linking:
                following[2 * e], head[a] = head[a], 2 * e
                following[2 * e + 1], head[b] = head[b], 2 * e + 1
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
        stack[0], cursor[root], rank[root], depth = root, head[root], -2, 0
        while depth >= 0:
            c = stack[depth]
            arc = cursor[c]
            if arc >= 0:
                cursor[c], other = following[arc], ends[arc ^ 1]
                if rank[other] == -1:
                    depth += 1
                    stack[depth], cursor[other], rank[other] = other, head[other], -2
                continue
            rank[c], order[n_clusters], arc = n_clusters, c, head[c]
            n_clusters += 1
            depth -= 1
            while arc >= 0:
                if rank[ends[arc ^ 1]] < 0:
                    arcs[n_arcs] = arc
                    n_arcs += 1
                arc = following[arc]
    return n_clusters, n_arcs, n_parts


@lean_kernel
def _find_places(layout: Layout, variables: Ints) -> None:
    """Fill `place` and `spot`, by merging the sorted variables of each sepset and its sender."""
    h_ptr, _, ends, place_ptr, place, spot, _, n_clusters = layout
    for arc in range(len(ends)):
        first, sepset = h_ptr[ends[arc]], n_clusters + (arc >> 1)
        wanted, last = h_ptr[sepset], h_ptr[sepset + 1]
        inside = place_ptr[arc]
        outside = inside + last - wanted
        for a in range(h_ptr[ends[arc] + 1] - first):
            if wanted < last and variables[first + a] == variables[wanted]:
                place[inside], spot[inside] = a, first + a
                inside += 1
                wanted += 1
            else:
                place[outside], spot[outside] = a, first + a
                outside += 1
