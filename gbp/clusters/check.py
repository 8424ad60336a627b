"""One checker of the paper's definition of a cluster graph (II.5)."""

from collections.abc import Callable

import numpy as np

from gbp.arrays import Bools, Ints, owners
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.scopes import Scopes
from gbp.errors import InputError, listing


def check_graph(graph: ClusterGraph, scopes: Scopes, describe: Callable[[int], str] = str) -> None:
    """Raise `InputError`, naming the first violation, unless `graph` is a cluster graph.

    1. Each factor's home contains its scope, and clusters hold only nodes of some scope.
    2. Each edge has a sepset that is not empty and lies in both of its clusters.
    3. Running intersection: the clusters and edges that hold a node form a tree.

    Args:
        graph: the graph to check.
        scopes: the scopes of the factors.
        describe: names a node for the message.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    _check_arrays(graph, scopes)
    clusters = graph.clusters
    sepsets = graph.sepsets
    n = 1 + max(int(sets.nodes.max(initial=0)) for sets in (scopes, clusters, sepsets))
    # A place is a node in a cluster. Their keys increase, and a last one stops every search.
    places = np.append(owners(clusters.ptr) * n + clusters.nodes, len(clusters.ptr) * n)

    def locate(sets: Scopes, cluster: Ints) -> tuple[Ints, Bools]:
        keys = cluster[owners(sets.ptr)] * n + sets.nodes
        place = np.searchsorted(places, keys)
        return place, places[place] != keys

    def show(sets: Scopes, i: int) -> str:
        nodes = sets.nodes[sets.ptr[i] : sets.ptr[i + 1]].tolist()
        return "{" + listing(map(describe, nodes), len(nodes), most=8) + "}"

    def show_edge(e: int) -> str:
        return "the edge between " + " and ".join(show(clusters, c) for c in graph.edges[e])

    if (absent := locate(scopes, graph.home)[1]).any():
        f = owners(scopes.ptr)[absent.argmax()]
        raise InputError(
            f"the family {show(scopes, f)} is not covered by its cluster, "
            f"{show(clusters, graph.home[f])}"
        )
    if len(extra := np.setdiff1d(clusters.nodes, scopes.nodes)):
        raise InputError(f"node {describe(int(extra[0]))} is in a cluster but in no family")

    if len(empty := np.flatnonzero(sepsets.sizes == 0)):
        raise InputError(f"{show_edge(empty[0])} has an empty sepset")
    sides = [locate(sepsets, graph.edges[:, side]) for side in range(2)]
    if (absent := sides[0][1] | sides[1][1]).any():
        i = absent.argmax()
        raise InputError(
            f"the sepset of {show_edge(owners(sepsets.ptr)[i])} has "
            f"{describe(int(sepsets.nodes[i]))}, which is not in both clusters"
        )

    links = coo_array(
        (np.ones(len(sepsets.nodes)), (sides[0][0], sides[1][0])), shape=(len(places),) * 2
    )
    part = connected_components(links, directed=False)[1][:-1]
    some_place = np.zeros(n, dtype=np.int64)
    some_place[clusters.nodes] = np.arange(len(part))
    if (apart := part != part[some_place[clusters.nodes]]).any():
        v = int(clusters.nodes[apart.argmax()])
        one, other = owners(clusters.ptr)[[apart.argmax(), some_place[v]]]
        raise InputError(
            f"running intersection fails for {describe(v)}: no path of sepsets that hold it joins "
            f"{show(clusters, one)} to {show(clusters, other)}"
        )
    n_edges = np.bincount(sepsets.nodes, minlength=n)
    if (cyclic := n_edges >= np.maximum(np.bincount(clusters.nodes, minlength=n), 1)).any():
        raise InputError(
            f"running intersection fails for {describe(int(cyclic.argmax()))}: the edges whose "
            "sepsets hold it form a cycle"
        )


def _check_arrays(graph: ClusterGraph, scopes: Scopes) -> None:
    """What the arrays must satisfy to describe a graph at all."""
    count = len(graph.clusters.ptr) - 1
    for name, array, shape in (
        ("home", graph.home, (len(scopes.ptr) - 1,)),
        ("edges", graph.edges, (len(graph.sepsets.ptr) - 1, 2)),
    ):
        if array.shape != shape:
            raise InputError(f"{name} has shape {array.shape}, expected {shape}")
        if len(bad := array[(array < 0) | (array >= count)]):
            raise InputError(f"{name} refers to cluster {bad[0]}, and there are {count} clusters")
    for name, sets in ("cluster", graph.clusters), ("sepset", graph.sepsets):
        owner = owners(sets.ptr)
        before = np.where(np.diff(owner, prepend=-1) > 0, -1, np.roll(sets.nodes, 1))
        if len(bad := owner[sets.nodes <= before]):
            raise InputError(f"{name} {bad[0]} does not list distinct nodes in increasing order")
    low, high = np.sort(graph.edges, axis=1).T
    if len(bad := low[low == high]):
        raise InputError(f"an edge joins cluster {bad[0]} to itself")
    pairs = np.sort(low * count + high)
    if len(bad := pairs[1:][np.diff(pairs) == 0]):
        raise InputError(f"several edges join clusters {bad[0] // count} and {bad[0] % count}")
