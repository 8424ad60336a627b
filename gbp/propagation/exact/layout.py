"""Where every variable, factor and message of a clique tree lies in flat arrays."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Ints, group, owners, pointers
from gbp.clusters.cliquetree import CliqueTree
from gbp.jit import lean_kernel
from gbp.models.factors import Families

GAP = 48
"""A clique is packed if its rows would otherwise have more unused places than this, on average."""


class Layout(NamedTuple):
    """A clique tree over variables, which are the unobserved traits of nodes.

    Clique c has the columns ``ptr[c]:ptr[c + 1]``, in elimination order: first the ``own[c]`` that
    it integrates out, then its sepset. Each column has a place in the clique's rows. A sepset
    mostly keeps its places in the parent, so that sending a message copies no coefficient. Where
    that would leave long gaps, the clique packs its columns together instead.

    Attributes:
        ptr, own, parent: per clique. One with a sepset but no parent keeps its message.
        opens: (C,) whether the clique is the first to send to its parent.
        packed: (C,) whether it has a parent in which its sepset's places differ.
        variable: per column, ``node * p + trait``.
        place: per column, its variable's place in a row.
        reach: per column, the number of places that it and the later columns span.
        target: per column of a sepset, the same variable's column in the parent.
        factor_ptr, factor: the nodes whose factors each clique absorbs.
        node_place: (N, p) the place, in that clique, of each of a node's traits; -1 if observed.
        edge_place: (E, p) the same for each edge's parent.
        parent_ptr: as in `Families`.
    """

    ptr: Ints
    own: Ints
    parent: Ints
    opens: Bools
    packed: Bools
    variable: Ints
    place: Ints
    reach: Ints
    target: Ints
    factor_ptr: Ints
    factor: Ints
    node_place: Ints
    edge_place: Ints
    parent_ptr: Ints


def lay_out(families: Families, tree: CliqueTree) -> Layout:
    """Expand a clique tree over the nodes with an unobserved trait into one over variables."""
    observed, n, n_cliques = families.observed, len(tree.order), len(tree.own)
    p, members, clique = observed.shape[1], tree.cliques.nodes, owners(tree.cliques.ptr)
    nodes = tree.order[members]
    member, trait = np.nonzero(~observed[nodes])
    start = pointers(np.bincount(member, minlength=len(members)))
    ptr, keys = start[tree.cliques.ptr], clique * n + members

    def find(cliques: Ints, positions: Ints) -> Ints:
        return start[np.searchsorted(keys, cliques * n + positions)]

    position = np.zeros(len(observed), dtype=np.int64)
    position[tree.order] = np.arange(n)
    own = start[tree.cliques.ptr[:-1] + tree.own] - ptr[:-1]
    target = (find(tree.parent[clique], members) - start[:-1])[member] + np.arange(len(member))
    first_child = np.full(n_cliques + 1, n_cliques)
    np.minimum.at(first_child, tree.parent, np.arange(n_cliques))
    place, reach = np.empty((2, len(member)), dtype=np.int64)
    packed, taken = np.empty(n_cliques, dtype=bool), np.full(np.diff(ptr).max(), -1)
    _place(ptr, own, tree.parent, target, GAP, taken, packed, place, reach)
    node_column = find(tree.home, position)[:, None] + np.cumsum(~observed, axis=1) - 1
    edge_column = find(tree.home[owners(families.parent_ptr)], position[families.parent])
    return Layout(
        ptr,
        own,
        tree.parent,
        first_child[tree.parent] == np.arange(n_cliques),
        packed,
        nodes[member] * p + trait,
        place,
        reach,
        target,
        *group(tree.home, n_cliques),
        np.where(observed, -1, place.take(node_column, mode="clip")),
        place[edge_column[:, None] + np.arange(p)],
        families.parent_ptr,
    )


def most_open(plan: Layout, sizes: Ints) -> int:
    """The greatest total size of the cliques that have begun to receive, and have yet to send."""
    opened = np.arange(len(sizes))
    senders = np.flatnonzero(plan.opens & (plan.parent >= 0))
    opened[plan.parent[senders]] = senders
    return int((np.cumsum(np.bincount(opened, sizes, len(sizes)) - sizes) + sizes).max())


@lean_kernel
def _place(
    ptr: Ints,
    own: Ints,
    parent: Ints,
    target: Ints,
    gap: int,
    taken: Ints,
    packed: Bools,
    place: Ints,
    reach: Ints,
) -> None:
    """Give each variable, from the last eliminated, the lowest place that its clique has free."""
    for c in range(len(own) - 1, -1, -1):
        first, end = ptr[c], ptr[c + 1]
        sepset, span, unused = first + own[c] if parent[c] >= 0 else end, 0, 0
        for j in range(end - 1, first - 1, -1):
            span = max(span, place[target[j]] + 1 if j >= sepset else end - j)
            unused += span - (end - j)
        packed[c] = unused > gap * (end - first)
        free, span = 0, 0
        for j in range(end - 1, first - 1, -1):
            if j >= sepset and not packed[c]:
                place[j] = place[target[j]]
            else:
                while taken[free] == c:
                    free += 1
                place[j] = free
            taken[place[j]] = c
            reach[j] = span = max(span, place[j] + 1)
