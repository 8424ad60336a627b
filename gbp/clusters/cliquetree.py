"""The clique tree of an elimination order, arranged for the exact pass."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Ints, owners, pointers
from gbp.clusters.scopes import Scopes
from gbp.jit import lean_kernel


class CliqueTree(NamedTuple):
    """Cliques in postorder. Nodes are given by their position in `order`.

    Attributes:
        order: the nodes, in the order of their elimination.
        cliques: each clique's positions, increasing: those that it eliminates, then its sepset.
        own: (C,) how many nodes each clique eliminates.
        parent: (C,) the clique that each one sends to, or -1 for the last of a component.
        home: (factors,) the first clique that holds each factor's scope.
    """

    order: Ints
    cliques: Scopes
    own: Ints
    parent: Ints
    home: Ints


def clique_tree(scopes: Scopes, order: Ints) -> CliqueTree:
    """Eliminate the nodes in `order`, merging each clique that lies inside its neighbour.

    Nodes that `order` leaves out are ignored; every scope must keep at least one. The order is
    rearranged so that subtrees are contiguous, which changes no clique. Time is linear in the
    number of edges of the filled graph.
    """
    n = len(order)
    position = np.full(scopes.nodes.max() + 1, -1)
    position[order] = np.arange(n)
    first = np.empty(len(scopes.ptr) - 1, dtype=np.int64)
    head, links = np.full(n, -1), np.empty((len(scopes.nodes), 2), dtype=np.int64)
    _link(scopes.ptr, position[scopes.nodes], first, head, links)
    above, later, rank = np.full(n, -1), np.zeros(n, dtype=np.int64), np.empty(n, dtype=np.int64)
    _elimination_tree(head, links, above, np.full(n, -1))
    _fill(head, links, above, np.full(n, -1), later, rank, rank[:0])
    _postorder(above, later, np.ones(n, dtype=np.int64), np.full(n, -1), np.empty_like(rank), rank)

    ranked = np.empty(n, dtype=np.int64)
    ranked[rank] = np.arange(n)
    up, sepset = np.where(above < 0, -1, rank[above])[ranked], later[ranked]
    inside = (up[:-1] == np.arange(1, n)) & (sepset[:-1] == sepset[1:] + 1)
    last = np.flatnonzero(np.append(~inside, True))
    own = np.diff(last, prepend=-1)
    clique = np.repeat(np.arange(len(last)), own)

    ptr = pointers(own + sepset[last])
    members = np.empty(ptr[-1], dtype=np.int64)
    members[np.arange(n) + (ptr[:-1] + own - last - 1)[clique]] = np.arange(n)
    cursor = np.full(n, -1)
    cursor[ranked[last]] = ptr[:-1] + own
    _fill(head, links, above, np.full(n, -1), cursor, rank, members)
    parent = np.where(up[last] < 0, -1, clique[up[last]])
    return CliqueTree(order[ranked], Scopes(ptr, members), own, parent, clique[rank[first]])


def cut_below(tree: CliqueTree, scopes: Scopes, cut: Bools) -> tuple[CliqueTree, Ints]:
    """The forest that is left without the `cut` cliques, which include all that they send to.

    Each factor of a cut clique gets a clique of its own, which eliminates nothing. Also returns
    the cut clique to which each of the forest's would have sent, or -1.
    """
    kept, moved, n = np.flatnonzero(~cut), np.flatnonzero(cut[tree.home]), len(tree.order)
    number, home = np.append(np.cumsum(~cut) - 1, -1), np.cumsum(~cut)[tree.home] - 1
    home[moved] = len(kept) + np.arange(len(moved))
    position = np.full(scopes.nodes.max() + 1, -1)
    position[tree.order] = np.arange(n)
    clique, factor, members = owners(tree.cliques.ptr), owners(scopes.ptr), position[scopes.nodes]
    old = (number[clique] * n + tree.cliques.nodes)[~cut[clique]]
    new = (home[factor] * n + members)[cut[tree.home[factor]] & (members >= 0)]
    clique, members = np.divmod(np.append(old, np.sort(new)), n)
    above = np.append(tree.parent[kept], tree.home[moved])
    severed = cut[above] & (above >= 0)
    forest = CliqueTree(
        tree.order,
        Scopes(pointers(np.bincount(clique)), members),
        np.append(tree.own[kept], np.zeros_like(moved)),
        np.where(severed, -1, number[above]),
        home,
    )
    return forest, np.where(severed, above, -1)


@lean_kernel
def _link(ptr: Ints, position: Ints, first: Ints, head: Ints, links: Ints) -> None:
    """Find each scope's `first` position, and list it under each of the scope's later ones.

    The list of i starts at ``links[head[i]]``, and each link is (a first position, the next link).
    """
    for f in range(len(first)):
        first[f] = len(head)
        for k in range(ptr[f], ptr[f + 1]):
            if 0 <= position[k] < first[f]:
                first[f] = position[k]
        for k in range(ptr[f], ptr[f + 1]):
            if position[k] > first[f]:
                links[k, 0], links[k, 1] = first[f], head[position[k]]
                head[position[k]] = k


@lean_kernel
def _elimination_tree(head: Ints, links: Ints, above: Ints, ancestor: Ints) -> None:
    """Write to `above` each node's first later neighbour in the filled graph (Liu's algorithm)."""
    for i in range(len(head)):
        link = head[i]
        while link >= 0:
            j = links[link, 0]
            while 0 <= j < i:
                higher, ancestor[j] = ancestor[j], i
                if higher < 0:
                    above[j] = i
                j = higher
            link = links[link, 1]


@lean_kernel
def _fill(
    head: Ints, links: Ints, above: Ints, mark: Ints, cursor: Ints, rank: Ints, members: Ints
) -> None:
    """For each edge j < i of the filled graph, by order of i, bump ``cursor[j]`` unless it is -1.

    This counts later neighbours. If `members` is not empty, their ranks are also written there.
    """
    for i in range(len(head)):
        mark[i], link = i, head[i]
        while link >= 0:
            j = links[link, 0]
            while mark[j] != i:
                if cursor[j] >= 0:
                    if len(members):
                        members[cursor[j]] = rank[i]
                    cursor[j] += 1
                mark[j], j = i, above[j]
            link = links[link, 1]


@lean_kernel
def _postorder(above: Ints, later: Ints, size: Ints, widest: Ints, free: Ints, rank: Ints) -> None:
    """Rank the nodes in postorder, with the child that has most `later` neighbours last."""
    for j in range(len(above)):
        i = above[j]
        if i >= 0:
            size[i] += size[j]
            if widest[i] < 0 or later[j] >= later[widest[i]]:
                widest[i] = j
    top = len(above) - 1
    for j in range(len(above) - 1, -1, -1):
        i = above[j]
        if i < 0:
            rank[j], top = top, top - size[j]
        elif widest[i] == j:
            rank[j] = rank[i] - 1
        else:
            rank[j], free[i] = free[i], free[i] - size[j]
        free[j] = rank[j] - 1 - (size[widest[j]] if widest[j] >= 0 else 0)
