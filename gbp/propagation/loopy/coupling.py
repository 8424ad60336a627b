"""How the calibrated messages depend on each other, as a symmetric matrix to be factored.

Each sepset is whitened, and each of its variables becomes a *link* between two clusters. Link e has
the ends 2 e and 2 e + 1. The matrix is ``N = (I - A) J``, where A is that of docs/mathematics.md,
"The loop correction", and J exchanges the ends of every link. So ``N = I + J - R``, where R holds
the correlations between ends in the same cluster, under that cluster's belief.
"""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Floats, Ints, group, pointers
from gbp.jit import inlined, lean_kernel
from gbp.propagation.loopy.layout import BeliefLayout
from gbp.propagation.loopy.precisions import Precisions

WIDEST_GROUP = 64
"""Clusters merge, the smallest groups first, until a group would have more links than this."""


class Coupling(NamedTuple):
    """The 2 m ends of m links, numbered in the order of elimination.

    Attributes:
        cluster: (2 m,) the cluster of each end.
        cluster_ptr, members: cluster i has the ends ``members[cluster_ptr[i]:cluster_ptr[i + 1]]``.
        loading_ptr, loadings: the same for each end's coefficients on its cluster's whitened
            variables. The inner product of two of them is a correlation.
    """

    cluster: Ints
    cluster_ptr: Ints
    members: Ints
    loading_ptr: Ints
    loadings: Floats

    @property
    def n_links(self) -> int:
        return len(self.cluster) // 2


def couple(precisions: Precisions) -> Coupling:
    """The coupling of calibrated and factorised beliefs. Trees that hang from it are left out."""
    layout = precisions.layout
    dimension = np.diff(layout.h_ptr)
    size = dimension[layout.n_clusters :]
    edges = _elimination_order(layout.ends, size, layout.n_clusters)
    cluster = layout.ends.reshape(-1, 2)[np.repeat(edges, size[edges])].ravel()
    loading_ptr = pointers(dimension[cluster])
    loadings = np.zeros(loading_ptr[-1])
    _whiten(layout, edges, precisions.L, loadings)
    return Coupling(cluster, *group(cluster, layout.n_clusters), loading_ptr, loadings)


def _elimination_order(ends: Ints, size: Ints, n_clusters: int) -> Ints:
    """The edges that lie on a cycle or between two, in an order that causes little fill."""
    kept = size > 0
    arcs = np.flatnonzero(np.repeat(kept, 2))
    degree = np.bincount(ends[arcs], minlength=n_clusters)
    arc_sum = np.zeros(n_clusters, dtype=np.int64)
    np.add.at(arc_sum, ends[arcs], arcs)
    _prune(ends, degree, arc_sum, kept)

    edges = np.flatnonzero(kept)
    boundary = np.zeros(n_clusters, dtype=np.int64)
    np.add.at(boundary, ends, np.repeat(size * kept, 2))
    order = np.empty_like(edges)
    _contract(ends, size, edges, boundary, np.arange(n_clusters), WIDEST_GROUP, order)
    return order


@lean_kernel
def _prune(ends: Ints, degree: Ints, arc_sum: Ints, kept: Bools) -> None:
    """Remove leaves until none is left, and unmark their edges in `kept`.

    `degree` and `arc_sum` are the number and the sum of the arcs that leave each cluster.
    """
    for start in range(len(degree)):
        leaf = start
        while degree[leaf] == 1:
            arc = arc_sum[leaf]
            kept[arc >> 1] = False
            degree[leaf] = 0
            leaf = ends[arc ^ 1]
            degree[leaf] -= 1
            arc_sum[leaf] -= arc ^ 1


@lean_kernel
def _contract(
    ends: Ints, size: Ints, edges: Ints, boundary: Ints, host: Ints, widest: int, order: Ints
) -> None:
    """Write `edges` to `order`, first those whose two sides together have the fewest other links.

    Eliminating an edge merges its clusters, and couples all the links on their `boundary`. Merging
    small groups first also splits each loop into halves of like weight, which survive a threshold
    that their product would not. Past `widest` that would cost more than it gains, and the other
    edges keep their order, which follows the network. Overwrites `edges`, `boundary` and `host`.
    """
    done = 0
    limit = 2
    while done < len(order):
        postponed = 0
        for e in edges[: len(order) - done]:
            a = _find(host, ends[2 * e])
            b = _find(host, ends[2 * e + 1])
            merged = boundary[a] + (boundary[b] if a != b else 0) - 2 * size[e]
            if a == b or merged <= limit or limit > widest:
                host[a] = b
                boundary[b] = merged
                order[done] = e
                done += 1
            else:
                edges[postponed] = e
                postponed += 1
        limit += 1 + limit // 4


@inlined
def _find(host: Ints, cluster: int) -> int:
    while host[cluster] != cluster:
        host[cluster] = host[host[cluster]]
        cluster = host[cluster]
    return cluster


@lean_kernel
def _whiten(layout: BeliefLayout, edges: Ints, L: Floats, loadings: Floats) -> None:
    """Fill `loadings`, which starts at zero, with the columns of ``inv(L_cluster) L_sepset``."""
    h_ptr, K_ptr, ends, arc_ptr, in_belief, _, _, n_clusters = layout
    start = 0
    for e in edges:
        sepset = n_clusters + e
        s = h_ptr[sepset + 1] - h_ptr[sepset]
        for t in range(s):
            for arc in range(2 * e, 2 * e + 2):
                d = arc_ptr[arc + 1] - arc_ptr[arc]
                loading = loadings[start : start + d]
                start += d
                for a in range(t, s):
                    loading[in_belief[arc_ptr[arc] + a]] = L[K_ptr[sepset] + a * (a + 1) // 2 + t]
                lead = in_belief[arc_ptr[arc] + t]
                for a in range(lead, d):
                    row = K_ptr[ends[arc]] + a * (a + 1) // 2
                    total = loading[a]
                    for b in range(lead, a):
                        total -= L[row + b] * loading[b]
                    loading[a] = total / L[row + a]
