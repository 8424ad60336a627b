"""What the builders of cluster graphs share."""

from collections.abc import Callable

import numpy as np

from gbp.arrays import Ints, group, owners, pointers, spans
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.scopes import Scopes
from gbp.errors import InputError, listing
from gbp.jit import lean_kernel


def sorted_sets(owner: Ints, nodes: Ints, count: int, n: int) -> Scopes:
    """`count` sets in increasing order, of which set ``owner[i]`` has ``nodes[i]``."""
    bits = int(n).bit_length()
    keys = np.sort((owner << bits) | nodes, kind="stable")  # which is quick if nearly sorted
    return Scopes(pointers(np.bincount(owner, minlength=count)), keys & ((1 << bits) - 1))


def select(sets: Scopes, which: Ints) -> Scopes:
    """The sets numbered `which`, in that order."""
    return gather(sets.nodes, sets.ptr[which], sets.sizes[which])


def gather(pool: Ints, start: Ints, size: Ints) -> Scopes:
    """The sets ``pool[start[i]:start[i] + size[i]]``."""
    return Scopes(pointers(size), pool[spans(start, size)])


def holders(sets: Scopes, n: int) -> Scopes:
    """For each of the n nodes, the sets that have it, in increasing order."""
    ptr, index = group(sets.nodes, n)
    return Scopes(ptr, owners(sets.ptr)[index])


def assemble(clusters: Scopes, ends: Ints, labels: Scopes, home: Ints, n: int) -> ClusterGraph:
    """The graph whose edges join the (L, 2) `ends`; `labels` on the same pair make one sepset.

    Factors with empty scopes, whose `home` is -1, go to the first cluster. If there is none, the
    graph gets one empty cluster.
    """
    count = len(clusters.ptr) - 1
    if count == 0 and len(home):
        clusters = Scopes(np.zeros(2, dtype=np.int64), clusters.nodes)
    low = np.minimum(ends[:, 0], ends[:, 1])
    high = np.maximum(ends[:, 0], ends[:, 1])
    pairs, edge = np.unique(low * count + high, return_inverse=True)
    return ClusterGraph(
        sorted_sets(owners(clusters.ptr), clusters.nodes, len(clusters.ptr) - 1, n),
        np.column_stack(np.divmod(pairs, max(count, 1))),
        sorted_sets(np.repeat(edge, labels.sizes), labels.nodes, len(pairs), n),
        np.maximum(home, 0),
    )


def singletons(nodes: Ints) -> Scopes:
    """One set for each of `nodes`."""
    return Scopes(np.arange(len(nodes) + 1), nodes)


def first_superset(scopes: Scopes, clusters: Scopes, n: int) -> Ints:
    """For each scope the first cluster that contains it; -1 if none does or the scope is empty."""
    found = np.full(len(scopes.ptr) - 1, -1)
    _first_superset(*scopes, *clusters, *holders(clusters, n), np.full(n, -1), found)
    return found


def assign_factors(
    scopes: Scopes, clusters: Scopes, n: int, describe: Callable[[int], str]
) -> Ints:
    """As `first_superset`, but raise `InputError` unless the clusters are family preserving."""
    home = first_superset(scopes, clusters, n)
    if len(bare := np.flatnonzero((home < 0) & (scopes.sizes > 0))):
        families = select(scopes, bare[:5]).lists()
        shown = listing(("{" + ", ".join(map(describe, f)) + "}" for f in families), len(bare))
        raise InputError(
            f"no cluster contains the {'family' if len(bare) == 1 else 'families'} {shown}; "
            "each node must share a cluster with all its parents"
        )
    return home


def maximal_scopes(scopes: Scopes, n: int) -> tuple[Scopes, Ints]:
    """The scopes that lie in no other, and the one that takes each scope (-1 if it is empty).

    A scope goes to the largest that contains it, and to the first of several such.
    """
    largest_first = np.argsort(-scopes.sizes, kind="stable")
    found = first_superset(scopes, select(scopes, largest_first), n)
    home = np.full(len(found), -1)
    kept, home[found >= 0] = np.unique(largest_first[found[found >= 0]], return_inverse=True)
    return select(scopes, kept), home


@lean_kernel
def _first_superset(
    ptr: Ints,
    nodes: Ints,
    cluster_ptr: Ints,
    members: Ints,
    holder_ptr: Ints,
    holder: Ints,
    mark: Ints,
    found: Ints,
) -> None:
    """Search the clusters of each scope's rarest node. `mark` (n,) and `found` start at -1."""
    for f in range(len(found)):
        first = 0
        last = len(holder) + 1
        for i in range(ptr[f], ptr[f + 1]):
            v = nodes[i]
            mark[v] = f
            if holder_ptr[v + 1] - holder_ptr[v] < last - first:
                first = holder_ptr[v]
                last = holder_ptr[v + 1]
        if ptr[f] == ptr[f + 1]:
            continue
        for j in range(first, last):
            shared = 0
            for i in range(cluster_ptr[holder[j]], cluster_ptr[holder[j] + 1]):
                shared += mark[members[i]] == f
            if shared == ptr[f + 1] - ptr[f]:
                found[f] = holder[j]
                break
