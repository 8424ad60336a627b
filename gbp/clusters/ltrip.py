"""LTRIP: layered trees with running intersection (Streicher and du Preez 2017)."""

from collections.abc import Callable, Iterable
from numbers import Integral

import numpy as np

from gbp.arrays import Bools, Ints
from gbp.clusters.assemble import (
    assemble,
    assign_factors,
    holders,
    maximal_scopes,
    singletons,
)
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.scopes import Scopes, as_scopes
from gbp.errors import InputError
from gbp.jit import lean_kernel

# A node's tree costs the square of its number of clusters, so a hub's is made in blocks.
_BLOCK = 128


def ltrip_graph(
    scopes: Scopes,
    n: int,
    clusters: Scopes | Iterable[Iterable[int]] | None = None,
    describe: Callable[[int], str] = str,
) -> ClusterGraph:
    """Join given clusters: for each node, by a maximum spanning tree of those that hold it.

    A pair of clusters weighs the number of nodes that they share, plus the number of heaviest pairs
    that each is in. An edge's sepset is the nodes whose trees use it.

    Args:
        scopes: the scopes of the factors.
        n: the number of nodes.
        clusters: sets of nodes, kept in their order. A node that is in no scope is left out of
            them. By default the scopes, without those that lie inside another.
        describe: names a node for a message.

    Raises:
        InputError: if no cluster contains some scope.
    """
    if clusters is None:
        clusters, home = maximal_scopes(scopes, n)
    else:
        clusters = _as_sets(clusters, np.bincount(scopes.nodes, minlength=n) > 0)
        home = assign_factors(scopes, clusters, n, describe)
    layers = holders(clusters, n)
    nodes = np.repeat(np.arange(n), np.maximum(layers.sizes - 1, 0))
    ends = np.empty((len(nodes), 2), dtype=np.int64)
    weight = np.empty((_BLOCK, _BLOCK), dtype=np.int64)
    bonus, nearest, pull = np.empty((3, _BLOCK), dtype=np.int64)
    _span_layers(*clusters, *layers, np.full(n, -1), weight, bonus, nearest, pull, ends)
    return assemble(clusters, ends, singletons(nodes), home, n)


def _as_sets(clusters: Scopes | Iterable[Iterable[int]], in_scope: Bools) -> Scopes:
    sets = []
    for c, cluster in enumerate(clusters.lists() if isinstance(clusters, Scopes) else clusters):
        members = list(cluster)
        for v in members:
            if not isinstance(v, Integral) or not 0 <= v < len(in_scope):
                raise InputError(
                    f"cluster {c} has {v!r}, expected a node from 0 to {len(in_scope) - 1}"
                )
        sets.append({v for v in members if in_scope[v]})
    return as_scopes(sets)


@lean_kernel
def _span_layers(
    ptr: Ints,
    members: Ints,
    holder_ptr: Ints,
    holder: Ints,
    mark: Ints,
    weight: Ints,
    bonus: Ints,
    nearest: Ints,
    pull: Ints,
    ends: Ints,
) -> None:
    """Write the edges of each node's tree to `ends`, node by node, by Prim's algorithm.

    Consecutive blocks of a node's clusters have one in common. `mark` (n,) starts at -1.
    """
    n_links = 0
    for v in range(len(mark)):
        for first in range(holder_ptr[v], holder_ptr[v + 1] - 1, _BLOCK - 1):
            m = min(_BLOCK, holder_ptr[v + 1] - first)
            heaviest = 0
            for i in range(m):
                a = holder[first + i]
                for at in range(ptr[a], ptr[a + 1]):
                    mark[members[at]] = a
                for j in range(i):
                    b = holder[first + j]
                    shared = 0
                    for at in range(ptr[b], ptr[b + 1]):
                        shared += mark[members[at]] == a
                    weight[i, j] = weight[j, i] = shared
                    heaviest = max(heaviest, shared)
                weight[i, i] = 0
            for i in range(m):
                bonus[i] = pull[i] = 0
                for j in range(m):
                    bonus[i] += weight[i, j] == heaviest

            # pull[j] is the weight from j to nearest[j] in the tree, or -1 once j is in it.
            latest = 0
            for _ in range(m - 1):
                pull[latest] = -1
                best = latest
                for j in range(m):
                    if 0 <= pull[j] < weight[latest, j] + bonus[latest] + bonus[j]:
                        pull[j] = weight[latest, j] + bonus[latest] + bonus[j]
                        nearest[j] = latest
                    if pull[j] > pull[best]:
                        best = j
                ends[n_links, 0] = holder[first + nearest[best]]
                ends[n_links, 1] = holder[first + best]
                n_links += 1
                latest = best
