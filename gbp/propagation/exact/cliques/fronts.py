"""The plan for eliminating large cliques by the multifrontal method (Duff and Reid 1983).

A front is one or more cliques, held as a dense precision matrix. Sending a message moves every one
of its entries through memory, which takes as long as dozens of LAPACK's operations. So a clique is
amalgamated with its parent unless the zeros that this adds would cost more.
"""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Ints, group, owners, spans
from gbp.jit import inlined
from gbp.propagation.exact.cliques.layout import Layout

# What one message costs, in LAPACK's operations: for each entry of its matrix, and for the calls.
_ENTRY_COST = 20
_CALL_COST = 100_000

_PROBES = 4


class Front(NamedTuple):
    """One front. The variables of all fronts are numbered in the order of their elimination.

    Attributes:
        own: the variables that it integrates out.
        sepset: the others, increasing.
        children: the fronts that send to it, each with the positions of its sepset in this one.
        inbox: the stored messages that it absorbs.
    """

    own: slice
    sepset: Ints
    children: list[tuple[int, Ints]]
    inbox: Ints


class Inbox(NamedTuple):
    """The stored messages, as the fronts see them.

    Attributes:
        ptr, squares: as `Layout.message_ptr` and `Layout.message_squares`.
        number, position: for each variable of a message that a front absorbs, its number, and its
            position in that front.
    """

    ptr: Ints
    squares: Ints
    number: Ints
    position: Ints


class FrontPlan:
    """The fronts of some cliques that absorb only stored messages.

    Attributes:
        fronts: children first.
        variable: each variable's ``node * p + trait``, by its number.
        inbox: where the messages go. `received` lists them, and `widest` is their largest size.
        size: about the most numbers that a pass holds.
        operations: about how many LAPACK makes in a pass.
        probes: (variables, 4) random signs, with which a pass estimates its rounding error.
    """

    def __init__(self, layout: Layout) -> None:
        sizes = np.diff(layout.ptr)
        last = amalgamate(
            layout.parent.tolist(), layout.own.tolist(), (sizes - layout.own).tolist()
        )
        ends, front = np.unique(last, return_inverse=True)
        clique = owners(layout.ptr)
        own_columns = np.flatnonzero(
            np.arange(len(clique)) < (layout.ptr[:-1] + layout.own)[clique]
        )
        own_ptr, order = group(front[clique[own_columns]], len(ends))
        self.variable = layout.variable[own_columns[order]]
        number = np.empty(self.variable.max() + 1, dtype=np.int64)
        number[self.variable] = np.arange(len(self.variable))
        column_number = number[layout.variable]

        self.received = layout.inbox[layout.inbox_ptr[0] : layout.inbox_ptr[-1]]
        receiver = owners(layout.inbox_ptr)
        message_sizes = np.diff(layout.message_ptr)[self.received]
        self.widest = int(message_sizes.max())
        self.n_rows = int(message_sizes.sum())
        entries = spans(layout.message_ptr[self.received], message_sizes)
        entry_clique = np.repeat(receiver, message_sizes)
        self.inbox = Inbox(
            layout.message_ptr,
            layout.message_squares,
            *np.zeros((2, layout.message_ptr[-1]), np.int64),
        )
        self.inbox.number[entries] = column_number[
            layout.ptr[entry_clique] + layout.message_column[entries]
        ]
        inbox_ptr, by_front = group(front[receiver], len(ends))
        entry_ptr, entries_by_front = group(front[entry_clique], len(ends))

        self.fronts: list[Front] = []
        senders: list[list[int]] = [[] for _ in ends]
        for f, c in enumerate(ends.tolist()):
            own = slice(int(own_ptr[f]), int(own_ptr[f + 1]))
            sepset = column_number[layout.ptr[c] + layout.own[c] : layout.ptr[c + 1]]
            members = np.append(np.arange(own.start, own.stop), sepset)
            children = [(g, members.searchsorted(self.fronts[g].sepset)) for g in senders[f]]
            mine = entries[entries_by_front[entry_ptr[f] : entry_ptr[f + 1]]]
            self.inbox.position[mine] = members.searchsorted(self.inbox.number[mine])
            inbox = self.received[by_front[inbox_ptr[f] : inbox_ptr[f + 1]]]
            self.fronts.append(Front(own, sepset, children, inbox))
            if layout.parent[c] >= 0:
                senders[front[layout.parent[c]]].append(f)
        self.size = _most_held(self.fronts)
        self.operations = sum(map(_operations, self.fronts))
        self.probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.variable), _PROBES))


@inlined
def count_own(positions: Ints, n: int) -> int:
    """How many of the increasing positions in a front are among its n own variables."""
    count = 0
    while count < len(positions) and positions[count] < n:
        count += 1
    return count


def amalgamate(parent: list[int], own: list[int], sepset: list[int]) -> list[int]:
    """For each clique, the last clique of its front. `own` is overwritten."""
    children: list[list[int]] = [[] for _ in parent]
    last = list(range(len(parent)))
    for c, up in enumerate(parent):
        for child in sorted(children[c], key=sepset.__getitem__, reverse=True):
            size = own[c] + sepset[c]
            n = own[child]
            s = sepset[child]
            wasted = n * (size - s) * (size + s + n)
            if wasted < _ENTRY_COST * s * s + _CALL_COST:
                own[c] += n
                last[child] = c
        if up >= 0:
            children[up].append(c)
    for c in reversed(range(len(last))):
        last[c] = last[last[c]]
    return last


def _operations(front: Front) -> float:
    s = len(front.sepset)
    return ((front.own.stop - front.own.start + s) ** 3 - s**3) / 3


def _most_held(fronts: list[Front]) -> int:
    """The numbers in all the factors, and the most in the messages that wait at one time."""
    factors = 0
    waiting = 0
    most = 0
    for front in fronts:
        n = front.own.stop - front.own.start
        factors += n * (n + len(front.sepset))
        waiting += len(front.sepset) ** 2
        most = max(most, waiting)
        waiting -= sum(len(positions) ** 2 for _, positions in front.children)
    return factors + most
