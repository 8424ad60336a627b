"""The clique tree of an elimination order, arranged for the exact pass."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Ints, group, owners, pointers, spans
from gbp.clusters.scopes import Scopes
from gbp.jit import lean_kernel


class CliqueTree(NamedTuple):
    """Cliques in postorder, with the child of the widest sepset first.

    Nodes are given by their position in `order`.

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


class EliminationTree:
    """The symbolic analysis of an order, in a time nearly linear in the size of the scopes.

    Args:
        scopes: the scopes of the factors. Each must have a node that is in `order`.
        order: the nodes to eliminate. Those that it leaves out are ignored.

    Attributes:
        width: the number of nodes in the largest clique.
        total: the number of nodes in all cliques together.
        sizes: the number of nodes in each clique.
        own, parent: as in `CliqueTree`.

    Example:
        >>> chain = Scopes(np.array([0, 2, 4]), np.array([0, 1, 1, 2]))
        >>> EliminationTree(chain, np.array([1, 0, 2])).width
        3
    """

    def __init__(self, scopes: Scopes, order: Ints) -> None:
        n = len(order)
        position = np.full(scopes.nodes.max() + 1, -1)
        position[order] = np.arange(n)
        members = position[scopes.nodes]
        self._order = order
        self._first = np.empty(len(scopes.ptr) - 1, dtype=np.int64)
        self._head = np.full(n, -1)
        self._links = np.empty((len(members), 2), dtype=np.int64)
        _link(scopes.ptr, members, self._first, self._head, self._links)
        above = np.full(n, -1)
        _find_parents(self._head, self._links, above, np.full(n, -1))

        later = np.zeros(n, dtype=np.int64)
        _, postorder = _postorder(above, later)
        starting = group(self._first, n)
        scratch = np.full(n, -1), np.arange(n)
        _count_later(scopes.ptr, members, *starting, above, postorder, *scratch, later)
        rank, ranked = _postorder(above, later)

        # A node whose clique holds that of the next node shares a clique with it.
        up = np.where(above < 0, -1, rank[above])[ranked]
        sepset = later[ranked]
        shares = (up[:-1] == np.arange(1, n)) & (sepset[:-1] == sepset[1:] + 1)
        last = np.flatnonzero(np.append(~shares, True))
        own = np.diff(last, prepend=-1)
        parent = np.where(up[last] < 0, -1, last.searchsorted(up[last]))

        # A clique adopts its first message as it is, so that should be the widest.
        number, numbered = _postorder(parent, sepset[last], widest_first=True)
        self.own = own[numbered]
        self.parent = np.where(parent < 0, -1, number[parent])[numbered]
        self.sizes = (own + sepset[last])[numbered]
        self._ranked = ranked[spans((last + 1 - own)[numbered], self.own)]
        self.width = int(self.sizes.max())
        self.total = int(self.sizes.sum())

    def cliques(self) -> CliqueTree:
        """The clique tree, with the order rearranged so that subtrees are contiguous."""
        own = self.own
        parent = self.parent
        clique = np.repeat(np.arange(len(own)), own)
        ptr = pointers(self.sizes)
        ranks = np.arange(len(clique))
        rank = np.empty_like(ranks)
        rank[self._ranked] = ranks
        cursor = ptr[:-1] + own
        members = np.empty(ptr[-1], dtype=np.int64)
        members[ranks + (cursor - np.cumsum(own))[clique]] = ranks
        home = clique[rank]
        mark = np.full(len(own), -1)
        _fill_sepsets(self._head, self._links, home, parent, rank, mark, cursor, members)
        order = self._order[self._ranked]
        return CliqueTree(order, Scopes(ptr, members), own, parent, home[self._first])


def clique_tree(scopes: Scopes, order: Ints) -> CliqueTree:
    """The clique tree of an order, with only maximal cliques. See `EliminationTree`."""
    return EliminationTree(scopes, order).cliques()


def cut_top(tree: CliqueTree, scopes: Scopes, top: Bools) -> tuple[CliqueTree, Ints]:
    """Cut the `top` cliques, which include all that they send to, from the rest.

    Each factor of a top clique gets a clique of its own, which eliminates nothing. So the top
    receives only messages.

    Returns:
        A forest, with the top cliques last; and for each of its cliques the top clique to which it
        sent before the cut, or -1.
    """
    n = len(tree.order)
    below = np.flatnonzero(~top)
    above = np.flatnonzero(top)
    moved = np.flatnonzero(top[tree.home])
    first_top = len(below) + len(moved)
    number = np.full(len(top) + 1, -1)  # the last entry numbers "no clique"
    number[below] = np.arange(len(below))
    number[above] = first_top + np.arange(len(above))
    home = number[tree.home]
    home[moved] = len(below) + np.arange(len(moved))

    position = np.full(scopes.nodes.max() + 1, -1)
    position[tree.order] = np.arange(n)
    factor = owners(scopes.ptr)
    members = position[scopes.nodes]
    old = number[owners(tree.cliques.ptr)] * n + tree.cliques.nodes
    new = (home[factor] * n + members)[top[tree.home[factor]] & (members >= 0)]
    clique, members = np.divmod(np.sort(np.append(old, new), kind="stable"), n)

    parent = number[np.concatenate([tree.parent[below], tree.home[moved], tree.parent[above]])]
    severed = (parent >= first_top) & (np.arange(len(parent)) < first_top)
    own = np.concatenate([tree.own[below], np.zeros_like(moved), tree.own[above]])
    cliques = Scopes(pointers(np.bincount(clique)), members)
    forest = CliqueTree(tree.order, cliques, own, np.where(severed, -1, parent), home)
    return forest, np.where(severed, parent, -1)


def _postorder(above: Ints, later: Ints, widest_first: bool = False) -> tuple[Ints, Ints]:
    """Each node's rank, and the nodes by rank.

    The widest child, which has the most `later` neighbours, goes last, or else first.
    """
    n = len(above)
    rank, ranked, free = np.empty((3, n), dtype=np.int64)
    _rank(above, later, widest_first, np.ones(n, dtype=np.int64), np.full(n, -1), free, rank)
    ranked[rank] = np.arange(n)
    return rank, ranked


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
                links[k, 0] = first[f]
                links[k, 1] = head[position[k]]
                head[position[k]] = k


@lean_kernel
def _find_parents(head: Ints, links: Ints, above: Ints, ancestor: Ints) -> None:
    """Write to `above` each node's first later neighbour in the filled graph (Liu's algorithm)."""
    for i in range(len(head)):
        link = head[i]
        while link >= 0:
            j = links[link, 0]
            while 0 <= j < i:
                higher = ancestor[j]
                ancestor[j] = i
                if higher < 0:
                    above[j] = i
                j = higher
            link = links[link, 1]


@lean_kernel
def _count_later(
    ptr: Ints,
    position: Ints,
    starting_ptr: Ints,
    starting: Ints,
    above: Ints,
    postorder: Ints,
    previous: Ints,
    ancestor: Ints,
    later: Ints,
) -> None:
    """Count each node's later neighbours in the filled graph (Gilbert, Ng and Peyton 1994).

    Node i is a later neighbour on the paths up to it from the first nodes of its scopes. So put 1
    where each path starts and -1 where it joins the previous one, and sum over subtrees.
    `starting` groups the scopes by their first node. `previous` starts at -1, `ancestor` as the
    identity, and `later` at zero.
    """
    for step in range(len(postorder)):
        j = postorder[step]
        for f in range(starting_ptr[j], starting_ptr[j + 1]):
            for k in range(ptr[starting[f]], ptr[starting[f] + 1]):
                i = position[k]
                if i > j:
                    join = previous[i] if previous[i] >= 0 else i
                    while ancestor[join] != join:
                        ancestor[join] = ancestor[ancestor[join]]
                        join = ancestor[join]
                    later[j] += 1
                    later[join] -= 1
                    previous[i] = j
        if above[j] >= 0:
            later[above[j]] += later[j]
            ancestor[j] = above[j]


@lean_kernel
def _fill_sepsets(
    head: Ints,
    links: Ints,
    home: Ints,
    parent: Ints,
    rank: Ints,
    mark: Ints,
    cursor: Ints,
    members: Ints,
) -> None:
    """Append each node's rank to the sepsets between its scopes' cliques and its own `home`."""
    for i in range(len(head)):
        mark[home[i]] = i
        link = head[i]
        while link >= 0:
            clique = home[links[link, 0]]
            while mark[clique] != i:
                mark[clique] = i
                members[cursor[clique]] = rank[i]
                cursor[clique] += 1
                clique = parent[clique]
            link = links[link, 1]


@lean_kernel
def _rank(
    above: Ints, later: Ints, widest_first: bool, size: Ints, widest: Ints, free: Ints, rank: Ints
) -> None:
    """Write `rank`, as `_postorder` says. `size` starts at one, and `widest` at -1."""
    for j in range(len(above)):
        i = above[j]
        if i >= 0:
            size[i] += size[j]
            if widest[i] < 0 or (later[j], size[j]) >= (later[widest[i]], size[widest[i]]):
                widest[i] = j
    top = len(above) - 1
    for j in range(len(above) - 1, -1, -1):
        i = above[j]
        if i < 0:
            rank[j] = top
            top -= size[j]
        elif widest[i] == j:
            rank[j] = rank[i] - size[i] + size[j] if widest_first else rank[i] - 1
        else:
            rank[j] = free[i]
            free[i] -= size[j]
        free[j] = rank[j] - 1 - (size[widest[j]] if widest[j] >= 0 and not widest_first else 0)
