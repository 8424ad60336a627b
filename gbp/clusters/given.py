"""Cluster graphs that users bring: clusters with their edges, or clusters alone."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from gbp.clusters.assemble import assign_factors, holders
from gbp.clusters.check import check_graph
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.scopes import Scopes, as_scopes

Edge = tuple[int, int]


def given_graph(
    scopes: Scopes,
    n: int,
    clusters: Sequence[Iterable[int]],
    edges: Sequence[Edge],
    sepsets: Sequence[Iterable[int]] | None = None,
    describe: Callable[[int], str] = str,
) -> ClusterGraph:
    """The graph with exactly these clusters and edges, in their order, once checked.

    Args:
        scopes: the scopes of the factors. Each goes to the first cluster that contains it.
        n: the number of nodes.
        clusters: the nodes of each cluster.
        edges: pairs of positions in `clusters`.
        sepsets: the nodes of each edge. By default, all that its two clusters share.
        describe: names a node for a message.

    Raises:
        InputError: it is no cluster graph for these factors (definition II.5).
    """
    sets = [set(nodes) for nodes in clusters]
    if sepsets is None:
        sepsets = [sets[a] & sets[b] for a, b in edges]
    members = as_scopes(sets)
    graph = ClusterGraph(
        members,
        np.array(edges, dtype=np.int64).reshape(-1, 2),
        as_scopes(sepsets),
        np.maximum(assign_factors(scopes, members, n, describe), 0),
    )
    check_graph(graph, scopes, describe)
    return graph


def junction_tree(graph: ClusterGraph, n: int) -> ClusterGraph | None:
    """The same clusters joined without a cycle, or None if no such cluster graph exists.

    Maximum cardinality search (Tarjan and Yannakakis 1984) always visits next the cluster with the
    most nodes seen already. There is a junction tree if and only if those nodes always lie in one
    earlier cluster, which is then the one where the latest of them was first seen.
    """
    clusters = [set(nodes) for nodes in graph.clusters.lists()]
    holding = holders(graph.clusters, n).lists()
    n_seen = dict.fromkeys(reversed(range(len(clusters))), 0)  # of each cluster not yet visited
    waiting = defaultdict(list, {0: list(n_seen)})  # by that count; an entry may be out of date
    first_seen: dict[int, tuple[int, int]] = {}  # the step and the cluster, for each node
    sepsets: dict[Edge, set[int]] = {}
    most = 0
    while n_seen:
        while not waiting[most]:
            most -= 1
        c = waiting[most].pop()
        if n_seen.get(c) != most:
            continue
        del n_seen[c]
        seen = {v for v in clusters[c] if v in first_seen}
        if seen:
            _, parent = max(first_seen[v] for v in seen)
            if not seen <= clusters[parent]:
                return None
            sepsets[min(c, parent), max(c, parent)] = seen
        for v in clusters[c] - seen:
            first_seen[v] = (-len(n_seen), c)
            for other in holding[v]:
                if other != c:
                    n_seen[other] += 1
                    waiting[n_seen[other]].append(other)
                    most = max(most, n_seen[other])
    return _with_edges(graph.clusters, dict(sorted(sepsets.items())), graph.home.tolist())


def with_leaves(graph: ClusterGraph, scopes: Scopes) -> ClusterGraph:
    """The graph with one more cluster for each further scope, which is a new leaf and its parent.

    These are the rows of data that have measurement error. Each hangs from its parent's cluster.
    """
    clusters = graph.clusters.lists()
    sepsets = _sepsets(graph)
    home = graph.home.tolist()
    for parent, leaf in scopes.lists()[len(home) :]:
        sepsets[home[parent], len(clusters)] = {parent}
        home.append(len(clusters))
        clusters.append([parent, leaf])
    return _with_edges(as_scopes(clusters), sepsets, home)


def with_clusters(graph: ClusterGraph, clusters: Sequence[set[int]], n: int) -> ClusterGraph:
    """The graph after its clusters have gained and lost nodes, with as few changes as can be.

    A node stays in the sepsets that had it, if it is still on both sides. Where that leaves its
    clusters apart, it enters other sepsets, and only as a last resort makes new edges.
    """
    from scipy.cluster.hierarchy import DisjointSet

    members = as_scopes(clusters)
    old = _sepsets(graph)
    kept = [((a, b), v) for (a, b), nodes in old.items() for v in nodes & clusters[a] & clusters[b]]
    shared = [((a, b), v) for a, b in old for v in clusters[a] & clusters[b]]
    layers = enumerate(holders(members, n).lists())
    chains = [(edge, v) for v, layer in layers for edge in pairwise(layer)]
    joined = DisjointSet((c, v) for c, nodes in enumerate(clusters) for v in nodes)
    sepsets: dict[Edge, set[int]] = {edge: set() for edge in old}
    for (a, b), v in kept + shared + chains:
        if joined.merge((a, v), (b, v)):
            sepsets.setdefault((a, b), set()).add(v)
    sepsets = {edge: nodes for edge, nodes in sepsets.items() if nodes}
    return _with_edges(members, sepsets, graph.home.tolist())


def _sepsets(graph: ClusterGraph) -> dict[Edge, set[int]]:
    edges = zip(graph.edges.tolist(), graph.sepsets.lists(), strict=True)
    return {(min(ends), max(ends)): set(nodes) for ends, nodes in edges}


def _with_edges(clusters: Scopes, sepsets: dict[Edge, set[int]], home: list[int]) -> ClusterGraph:
    edges = np.array(list(sepsets), dtype=np.int64).reshape(-1, 2)
    return ClusterGraph(clusters, edges, as_scopes(sepsets.values()), np.array(home, np.int64))
