"""Where every variable, factor and message of a clique tree lies in flat arrays."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Ints, group, owners, pointers, spans
from gbp.clusters.cliquetree import CliqueTree
from gbp.jit import lean_kernel, tight_helper
from gbp.models.factors import Families

GAP = 48
"""A clique is packed if its rows would otherwise have more unused places than this, on average."""


class Layout(NamedTuple):
    """A forest of cliques over variables, which are the unobserved traits of nodes.

    Clique c has the columns ``ptr[c]:ptr[c + 1]``, in elimination order: first the ``own[c]`` that
    it integrates out, then its sepset. Each column has a place in the clique's rows. A sepset
    mostly keeps its places in the parent, so that sending a message copies no coefficient. Where
    that would leave long gaps, the clique packs its columns together instead.

    Messages that pass between the stages, or from a subtree to the top, are stored in one array, in
    the format of `rows`. Those of the hanging trees come first.

    Attributes:
        ptr, own, parent: per clique.
        opens: (C,) whether the clique is the first to send to its parent.
        packed: (C,) whether it has a parent in which its sepset's places differ.
        outbox: (C,) the stored message that it sends, or -1.
        factor_ptr, factor: the nodes whose factors each clique absorbs.
        inbox_ptr, inbox: the stored messages that each clique absorbs.
        variable: per column, ``node * p + trait``.
        place: per column, its variable's place in a row.
        reach: per column, the number of places that it and the later columns span.
        target: per column of a sepset, the same variable's column in the parent.
        node_place: (factors, p) the place of each trait of a factor's node; -1 if observed.
        edge_ptr, edge: the edges into each factor's node.
        edge_place: (those edges, p) the place of each trait of the edge's parent.
        message_ptr: stored message k has the variables ``message_ptr[k]:message_ptr[k + 1]``.
        message_squares: the running sum of the squares of their numbers.
        message_column: for each of those, its position among the columns of the receiver.
    """

    ptr: Ints
    own: Ints
    parent: Ints
    opens: Bools
    packed: Bools
    outbox: Ints
    factor_ptr: Ints
    factor: Ints
    inbox_ptr: Ints
    inbox: Ints
    variable: Ints
    place: Ints
    reach: Ints
    target: Ints
    node_place: Ints
    edge_ptr: Ints
    edge: Ints
    edge_place: Ints
    message_ptr: Ints
    message_squares: Ints
    message_column: Ints

    def part(self, start: int, stop: int) -> "Layout":
        """The layout of cliques ``start:stop``, which are whole trees of the forest."""
        cliques = slice(start, stop)
        bounds = slice(start, stop + 1)
        columns = slice(self.ptr[start], self.ptr[stop])
        return self._replace(
            ptr=self.ptr[bounds] - columns.start,
            own=self.own[cliques],
            parent=np.maximum(self.parent[cliques] - start, -1),
            opens=self.opens[cliques],
            packed=self.packed[cliques],
            outbox=self.outbox[cliques],
            factor_ptr=self.factor_ptr[bounds],
            inbox_ptr=self.inbox_ptr[bounds],
            variable=self.variable[columns],
            place=self.place[columns],
            reach=self.reach[columns],
            target=self.target[columns] - columns.start,
        )

    def storage(self, squares: int, extra: int, count: int = -1) -> int:
        """The size of the first `count` stored messages, or of all. See `message_start`."""
        return squares * int(self.message_squares[count]) + extra * int(self.message_ptr[count])


@tight_helper
def message_start(plan: Layout, k: int, squares: int, extra: int) -> int:
    """Where message k starts, if one about m variables takes ``m (squares m + extra)`` numbers."""
    return squares * plan.message_squares[k] + extra * plan.message_ptr[k]  # type: ignore[no-any-return]


def lay_out(
    families: Families, core: Ints, attachments: Ints, tree: CliqueTree, receiver: Ints
) -> Layout:
    """Expand a forest of cliques over nodes into one over variables.

    Args:
        families: the whole graph.
        core: the nodes of `tree`, which knows them by their positions here.
        attachments: the nodes to which the hanging trees send messages.
        tree: the forest, over the core's nodes that have an unobserved trait.
        receiver: for each clique, the one to which it sends a stored message, or -1.
    """
    observed = families.observed
    p = observed.shape[1]
    n_cliques = len(tree.own)
    order = core[tree.order]
    members = tree.cliques.nodes
    clique = owners(tree.cliques.ptr)
    member, trait = np.nonzero(~observed[order[members]])
    start = pointers(np.bincount(member, minlength=len(members)))
    ptr = start[tree.cliques.ptr]
    own = start[tree.cliques.ptr[:-1] + tree.own] - ptr[:-1]
    keys = clique * len(order) + members

    def first_column(cliques: Ints, positions: Ints) -> Ints:
        return start[np.searchsorted(keys, cliques * len(order) + positions)]

    sends_to = np.maximum(tree.parent, receiver)
    target = (first_column(sends_to[clique], members) - start[:-1])[member] + np.arange(len(member))
    first_child = np.full(n_cliques + 1, n_cliques)
    np.minimum.at(first_child, tree.parent, np.arange(n_cliques))
    opens = first_child[tree.parent] == np.arange(n_cliques)
    place, reach = np.empty((2, len(member)), dtype=np.int64)
    packed = np.empty(n_cliques, dtype=bool)
    taken = np.full(np.diff(ptr).max(), -1)
    _place(ptr, own, tree.parent, target, GAP, taken, packed, place, reach)

    position = np.zeros(len(observed), dtype=np.int64)
    position[order] = np.arange(len(order))
    home = np.full(len(observed), -1)
    home[core] = tree.home
    node_column = first_column(home, position)[:, None] + np.cumsum(~observed, axis=1) - 1
    factor_ptr, by_home = group(tree.home, n_cliques)
    factor = core[by_home]
    n_parents = np.diff(families.parent_ptr)[factor]
    edge_ptr = pointers(n_parents)
    edge_factor = owners(edge_ptr)
    edge = spans(families.parent_ptr[factor], n_parents)
    edge_column = first_column(home[factor[edge_factor]], position[families.parent[edge]])

    senders = np.flatnonzero(receiver >= 0)
    outbox = np.full(n_cliques, -1)
    outbox[senders] = len(attachments) + np.arange(len(senders))
    column_clique = clique[member]
    is_sent = (outbox[column_clique] >= 0) & (
        np.arange(len(member)) >= (ptr[:-1] + own)[column_clique]
    )
    sizes = np.append(np.full(len(attachments), p), (np.diff(ptr) - own)[senders])
    receivers = np.append(home[attachments], receiver[senders])
    received_column = np.append(node_column[attachments], target[is_sent])
    return Layout(
        ptr,
        own,
        tree.parent,
        opens,
        packed,
        outbox,
        factor_ptr,
        factor,
        *group(receivers, n_cliques),
        order[members[member]] * p + trait,
        place,
        reach,
        target,
        np.where(observed[factor], -1, place.take(node_column[factor], mode="clip")),
        edge_ptr,
        edge,
        place.take(edge_column[:, None] + np.arange(p), mode="clip"),
        pointers(sizes),
        pointers(sizes**2),
        received_column - np.repeat(ptr[receivers], sizes),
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
        first = ptr[c]
        end = ptr[c + 1]
        sepset = first + own[c] if parent[c] >= 0 else end
        span = 0
        unused = 0
        for j in range(end - 1, first - 1, -1):
            span = max(span, place[target[j]] + 1 if j >= sepset else end - j)
            unused += span - (end - j)
        packed[c] = unused > gap * (end - first)
        free = 0
        span = 0
        for j in range(end - 1, first - 1, -1):
            if j >= sepset and not packed[c]:
                place[j] = place[target[j]]
            else:
                while taken[free] == c:
                    free += 1
                place[j] = free
            taken[place[j]] = c
            span = max(span, place[j] + 1)
            reach[j] = span
