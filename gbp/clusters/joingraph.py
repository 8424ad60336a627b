"""Join-graph structuring (Mateescu, Kask, Gogate and Dechter 2010, doi:10.1613/jair.2842)."""

from numbers import Integral

import numpy as np

from gbp.arrays import Ints
from gbp.clusters.assemble import assemble, gather
from gbp.clusters.elimination import order_within
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.scopes import Scopes
from gbp.errors import InputError
from gbp.jit import lean_kernel
from gbp.limits import require_memory

# With up to _FEW_NODES nodes, min-fill is cheap until cliques reach _CHEAP_CLIQUE. With more it
# stops at k.
_FEW_NODES = 5_000
_CHEAP_CLIQUE = 100
# A mini-bucket chooses among this many of its bucket's scopes, so that a hub is not quadratic.
_WINDOW = 32

# The columns of an item of a bucket: a factor's scope, or a mini-bucket's without its first node.
# Its nodes are pool[START:START + SIZE], NEXT follows it in its bucket, and CLUSTER is the cluster
# that takes the factor or that holds the mini-bucket.
START, SIZE, NEXT, CLUSTER = range(4)


def join_graph(scopes: Scopes, n: int, k: int) -> ClusterGraph:
    """A cluster graph with at most k nodes in a cluster; a clique tree (or forest) if k >= k*.

    Each scope goes to the bucket of its first node in the min-fill order. In turn, each bucket is
    split into mini-buckets of at most k nodes, joined in a chain by the bucket's node. Each sends
    its other nodes on to a later bucket, along an edge. A mini-bucket that adds nothing to a scope
    that it received is merged with the sender. Clusters are numbered in the order of elimination.

    Where min-fill would be costly, `order_within` takes children before their parents instead. That
    is about as accurate, and sweeps along it calibrate the precisions in far fewer iterations.

    Raises:
        InputError: if k is less than the size of the largest scope.
    """
    require_k(scopes, k)
    k = min(int(k), max(n, 1))
    order = order_within(scopes, n, max(k, _CHEAP_CLIQUE) if n <= _FEW_NODES else k)
    return mini_bucket_graph(scopes, order, k)


def clique_tree_graph(scopes: Scopes, n: int) -> ClusterGraph:
    """The maximal cliques of the min-fill order, joined in a tree (a forest if disconnected)."""
    return join_graph(scopes, n, max(n, 1))


def require_k(scopes: Scopes, k: int) -> None:
    """Raise `InputError` unless clusters of k nodes can hold every scope."""
    least = int(scopes.sizes.max(initial=1))
    if not isinstance(k, Integral) or isinstance(k, bool):
        raise InputError(f"k is {k!r}, expected a whole number of at least {least}")
    if k < least:
        raise InputError(
            f"k is {k}, but a cluster must hold the largest family (a node with its parents): "
            f"the smallest k that works is {least}"
        )


def mini_bucket_graph(scopes: Scopes, order: Ints, k: int) -> ClusterGraph:
    """Join-graph structuring along a given order, with a k that holds every scope."""
    n = len(order)
    n_factors = len(scopes.ptr) - 1
    total = len(scopes.nodes)
    rank = np.empty(n, dtype=np.int64)
    rank[order] = np.arange(n)
    # A node of a scope starts at most one mini-bucket. Each of those is a cluster, sends one edge
    # and adds one to a chain, at most.
    item = np.empty((n_factors + total, 4), dtype=np.int64)
    item[:n_factors, START] = scopes.ptr[:-1]
    item[:n_factors, SIZE] = scopes.sizes
    cluster = np.empty((total, 2), dtype=np.int64)
    link = np.empty((2 * total, 4), dtype=np.int64)
    room = total * (1 + min(k, 8)) + k
    n_clusters = -1
    while n_clusters < 0:
        require_memory(48 * room, "the cluster graph", "use a smaller k")
        pool = np.empty(room, dtype=np.int64)
        pool[:total] = rank[scopes.nodes]
        item[:n_factors, CLUSTER] = -1
        head, mark = np.full((2, n), -1)
        n_clusters, n_links = _split_buckets(
            n_factors, total, k, pool, item, head, mark, cluster, link
        )
        room *= 2
    members = gather(pool, cluster[:n_clusters, 0], cluster[:n_clusters, 1])
    labels = gather(pool, link[:n_links, 0], link[:n_links, 1])
    return assemble(
        Scopes(members.ptr, order[members.nodes]),
        link[:n_links, 2:],
        Scopes(labels.ptr, order[labels.nodes]),
        item[:n_factors, CLUSTER],
        n,
    )


@lean_kernel
def _split_buckets(
    n_factors: int,
    used: int,
    k: int,
    pool: Ints,
    item: Ints,
    head: Ints,
    mark: Ints,
    cluster: Ints,
    link: Ints,
) -> tuple[int, int]:
    """Eliminate nodes 0, 1, ... in mini-buckets; return the numbers of clusters and links.

    `item` starts with the factors, and ``pool[:used]`` with their nodes. `head` and `mark` (n,)
    start at -1. A row of `cluster` is (start, size) in `pool`, and a row of `link` is that of its
    sepset, then its two clusters. Returns -1 twice if `pool` is too short.
    """
    n_items = n_factors
    n_filed = 0
    n_clusters = 0
    n_links = 0
    for v in range(len(head)):
        for i in range(n_filed, n_items):
            if item[i, SIZE] > 0:
                bucket = len(head)
                for at in range(item[i, START], item[i, START] + item[i, SIZE]):
                    bucket = min(bucket, pool[at])
                item[i, NEXT] = head[bucket]
                head[bucket] = i
        n_filed = n_items
        previous = -1

        while head[v] >= 0:
            if used + k > len(pool):
                return -1, -1
            # Start from the largest scope, then keep taking the one that shares most nodes.
            pool[used] = v
            mark[v] = n_items
            size = 1
            taken = -1
            into = -1
            while True:
                best = -1
                before_best = -1
                best_score = -1
                i = head[v]
                before = -1
                for _ in range(_WINDOW):
                    if i < 0:
                        break
                    new = 0
                    for at in range(item[i, START], item[i, START] + item[i, SIZE]):
                        new += mark[pool[at]] != n_items
                    score = new if taken < 0 else (item[i, SIZE] - new) * (k + 1) + k - new
                    if size + new <= k and score > best_score:
                        best = i
                        before_best = before
                        best_score = score
                    before = i
                    i = item[i, NEXT]
                if best < 0:
                    break
                if before_best < 0:
                    head[v] = item[best, NEXT]
                else:
                    item[before_best, NEXT] = item[best, NEXT]
                item[best, NEXT] = taken
                taken = best
                for at in range(item[best, START], item[best, START] + item[best, SIZE]):
                    if mark[pool[at]] != n_items:
                        mark[pool[at]] = n_items
                        pool[used + size] = pool[at]
                        size += 1

            i = taken
            while i >= 0:
                if i >= n_factors and item[i, SIZE] == size:
                    into = item[i, CLUSTER]
                i = item[i, NEXT]
            if into < 0:
                into = n_clusters
                cluster[n_clusters, 0] = used
                cluster[n_clusters, 1] = size
                n_clusters += 1
            i = taken
            while i >= 0:
                if i < n_factors:
                    item[i, CLUSTER] = into
                elif item[i, CLUSTER] != into:
                    link[n_links, 0] = item[i, START]
                    link[n_links, 1] = item[i, SIZE]
                    link[n_links, 2] = item[i, CLUSTER]
                    link[n_links, 3] = into
                    n_links += 1
                i = item[i, NEXT]
            if previous >= 0:
                link[n_links, 0] = used
                link[n_links, 1] = 1
                link[n_links, 2] = previous
                link[n_links, 3] = into
                n_links += 1
            item[n_items, START] = used + 1
            item[n_items, SIZE] = size - 1
            item[n_items, CLUSTER] = previous = into
            n_items += 1
            used += size
    return n_clusters, n_links
