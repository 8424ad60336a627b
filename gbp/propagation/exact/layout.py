"""Where every variable, factor and message of a clique tree lies in flat arrays."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Ints, group, owners, pointers
from gbp.clusters.cliquetree import CliqueTree
from gbp.jit import lean_kernel
from gbp.models.factors import Families


class Layout(NamedTuple):
    """A clique tree over variables, which are the unobserved traits of nodes.

    Clique c has the columns ``ptr[c]:ptr[c + 1]``, in elimination order: first the ``own[c]`` that
    it integrates out, then its sepset. While it is worked on, its belief is a matrix called its
    front. The pass needs few fronts at once, so they share memory: see `_stack`.

    Attributes:
        ptr, own, parent: per clique.
        variable: per column, ``node * p + trait``.
        target: per column of a sepset, the same variable's column in the parent.
        factor_ptr, factor: the nodes whose factors each clique absorbs.
        node_column: (N,) the column, in that clique, of a node's first unobserved trait.
        edge_column: (E,) the column, in the child's clique, of the parent's first trait.
        offset: (C + 1, 2) a front of m rows of m + x numbers starts at ``offset[c] @ (1, x)``.
            The last row gives the size of the shared memory.
        opens: (C,) whether the clique is the first to send to its parent.
        parent_ptr, observed: as in `Families`.
    """

    ptr: Ints
    own: Ints
    parent: Ints
    variable: Ints
    target: Ints
    factor_ptr: Ints
    factor: Ints
    node_column: Ints
    edge_column: Ints
    offset: Ints
    opens: Bools
    parent_ptr: Ints
    observed: Bools


def lay_out(families: Families, tree: CliqueTree) -> Layout:
    """Expand a clique tree over the nodes with an unobserved trait into one over variables."""
    observed, n, n_cliques = families.observed, len(tree.order), len(tree.own)
    p, members, clique = observed.shape[1], tree.cliques.nodes, owners(tree.cliques.ptr)
    nodes = tree.order[members]
    member, trait = np.nonzero(~observed[nodes])
    start = pointers(np.bincount(member, minlength=len(members)))
    ptr = start[tree.cliques.ptr]
    column = start[:-1] - ptr[clique]
    keys = clique * n + members

    def find(cliques: Ints, positions: Ints) -> Ints:
        return column.take(np.searchsorted(keys, cliques * n + positions), mode="clip")

    position = np.zeros(len(observed), dtype=np.int64)
    position[tree.order] = np.arange(n)
    target = (find(tree.parent[clique], members) - start[:-1])[member] + np.arange(len(member))
    offset, opens = np.zeros((n_cliques + 1, 2), dtype=np.int64), np.zeros(n_cliques, dtype=bool)
    _stack(
        ptr, tree.parent, offset, opens, np.zeros(n_cliques, dtype=np.int64), np.zeros((4, 2), int)
    )
    return Layout(
        ptr,
        start[tree.cliques.ptr[:-1] + tree.own] - ptr[:-1],
        tree.parent,
        nodes[member] * p + trait,
        target,
        *group(tree.home, n_cliques),
        find(tree.home, position),
        find(tree.home[owners(families.parent_ptr)], position[families.parent]),
        offset,
        opens,
        families.parent_ptr,
        observed,
    )


@lean_kernel
def _stack(ptr: Ints, parent: Ints, offset: Ints, opens: Bools, side: Ints, tops: Ints) -> None:
    """Place the fronts on two stacks, each clique on the other one from its parent.

    A front is opened by its first child and closed once it has sent its message, which is last in,
    first out on each stack. `tops` holds the two stacks' heights, then their greatest heights.
    """
    n = len(parent)
    for c in range(n - 1, -1, -1):
        side[c] = 1 - side[parent[c]] if parent[c] >= 0 else 0
        offset[c, 0] = -1
    for c in range(n):
        for step in range(2):
            front = parent[c] if step else c
            if front >= 0 and offset[front, 0] < 0:
                opens[c] = step == 1
                m, stack = ptr[front + 1] - ptr[front], side[front]
                for k in range(2):
                    offset[front, k] = tops[stack, k]
                    tops[stack, k] += m if k else m * m
                    tops[2 + stack, k] = max(tops[2 + stack, k], tops[stack, k])
        tops[side[c], 0], tops[side[c], 1] = offset[c, 0], offset[c, 1]
    for k in range(2):
        for c in range(n):
            offset[c, k] += side[c] * tops[2, k]
        offset[n, k] = tops[2, k] + tops[3, k]
