"""Elimination orders: min-fill (Koller and Friedman 2009, section 9.4.3), and for the exact pass on
large networks, nested dissection.
"""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Ints, owners, pointers
from gbp.clusters import greedy
from gbp.clusters.dissection import nested_dissection
from gbp.clusters.minors import proves_wider
from gbp.clusters.scopes import Scopes
from gbp.limits import exact_advice, require_memory

# Tie-breaks are tried until they have handled this many nodes in all, or number _MOST_TRIES.
_NODE_BUDGET = 40_000
# More do not pay: on the Müller network, 32 leave the exact pass about as much work as 4.
_MOST_TRIES = 4
# On a graph this large, a lower bound may show at once that the limit will be passed.
_LARGE_CORE = 10_000
# Minimum degree takes over at a clique of this size, once min-fill has done this much work.
_DENSE_CLIQUE = 100
_PATIENCE = 100_000_000
# Up to this many nodes, min-fill and its tie-breaks take milliseconds however they are joined.
SMALL_CORE = 800
# On more, min-fill is quick, and better than nested dissection, while cliques stay this narrow.
_NARROW = 16
# If they do not, it makes only the cliques up to this size: larger ones spoil the dissection.
_BEFORE_DISSECTION = 4


class Elimination(NamedTuple):
    """An order in which to integrate the nodes out.

    Attributes:
        order: (n,) the nodes, first eliminated first.
        width: the number of nodes in the largest clique, the paper's k*.
    """

    order: Ints
    width: int


class _Attempt(NamedTuple):
    """One greedy run. If it was stopped, `sizes` is short and `order` ends last node first."""

    order: Ints
    sizes: Ints

    @property
    def finished(self) -> bool:
        return len(self.sizes) == len(self.order)

    @property
    def width(self) -> int:
        return int(self.sizes.max(initial=0))

    @property
    def cost(self) -> tuple[bool, int, float]:
        return not self.finished, self.width, float(np.sum(self.sizes**3.0))


def min_fill(
    scopes: Scopes, n: int, *, limit: int | None = None, seed: int = 0, tries: int | None = None
) -> Elimination | None:
    """Order n nodes, each time taking one whose neighbours lack the fewest edges between them.

    Nodes are neighbours if they share a scope. Where cliques grow to hundreds of nodes, the last
    nodes are ordered by minimum degree, which is far cheaper.

    Args:
        scopes: the scopes of the factors.
        n: the number of nodes. Some may be in no scope.
        limit: give up as soon as a clique would have more nodes than this.
        seed: of the tie-breaks.
        tries: how many tie-breaks to try. The best has the least width, then the least sum of
            cubed clique sizes. By default a few, and one on a large graph.

    Returns:
        The elimination, which does not depend on `limit`, or None if its width is over `limit`.
    """
    limit = n if limit is None else limit
    if limit < scopes.sizes.max(initial=min(n, 1)):
        return None
    leaves, core, core_scopes = _peel(scopes, n)
    if len(core) == 0:
        return Elimination(leaves, int(scopes.sizes.max(initial=min(n, 1))))
    if _plainly_wider(core_scopes, len(core), limit):
        return None
    best = _best_attempt(core_scopes, len(core), limit, seed, tries)
    if not best.finished or best.width > limit:
        return None
    return Elimination(np.concatenate([leaves, core[best.order]]), best.width)


def order_within(scopes: Scopes, n: int, limit: int) -> Ints:
    """The order of `min_fill` if its width is within `limit`, and otherwise a cheaper one.

    The cheaper order is min-fill as far as it went, then the other nodes from last to first: in a
    network, children before their parents. A large graph that is plainly too wide skips min-fill.
    """
    leaves, core, core_scopes = _peel(scopes, n)
    if len(core) == 0:
        return leaves
    if _plainly_wider(core_scopes, len(core), limit):
        return np.arange(n - 1, -1, -1)
    best = _best_attempt(core_scopes, len(core), limit, seed=0, tries=None)
    return np.concatenate([leaves, core[best.order]])


def economical_order(scopes: Scopes, n: int) -> Ints:
    """An order for the exact pass, which costs no more to find than a few passes.

    A small graph gets the order of `min_fill`. A large one gets one run of min-fill if its cliques
    stay narrow, as in a network of low level. Otherwise it gets nested dissection, whose time does
    not grow with the cliques.

    Args:
        scopes: the scopes of the factors.
        n: the number of nodes.

    Returns:
        (n,) the nodes, first eliminated first.

    Example:
        >>> chain = Scopes(np.array([0, 2, 4]), np.array([0, 1, 1, 2]))
        >>> economical_order(chain, 3).tolist()
        [2, 1, 0]
    """
    leaves, core, core_scopes = _peel(scopes, n)
    size = len(core)
    if size == 0:
        return leaves
    if size <= SMALL_CORE:
        order = _best_attempt(core_scopes, size, limit=size, seed=0, tries=None).order
    elif core_scopes.sizes.max() > _DENSE_CLIQUE:  # even to begin min-fill would cost its cube
        order = nested_dissection(_moral_graph(core_scopes, size))
    else:
        order = _Search(core_scopes, size).run_then_dissect()
    return np.concatenate([leaves, core[order]])


def _moral_graph(scopes: Scopes, n: int) -> Scopes:
    """Each node's neighbours."""
    from scipy.sparse import csr_array

    shape = len(scopes.sizes), n
    members = csr_array((np.ones(len(scopes.nodes), dtype=bool), scopes.nodes, scopes.ptr), shape)
    graph = members.T @ members
    node = owners(graph.indptr)
    is_other = graph.indices != node
    degrees = np.bincount(node[is_other], minlength=n)
    return Scopes(pointers(degrees), graph.indices[is_other].astype(np.int64))


def _plainly_wider(scopes: Scopes, n: int, limit: int) -> bool:
    return n > _LARGE_CORE and proves_wider(scopes, n, limit)


def _peel(scopes: Scopes, n: int) -> tuple[Ints, Ints, Scopes]:
    """The nodes that go as leaves, in order; the others; and the scopes among those others."""
    order = np.empty(n, dtype=np.int64)
    degree = np.zeros(n, dtype=np.int64)
    peeled = greedy.peel(scopes.ptr, scopes.nodes, degree, np.zeros_like(degree), order)
    core = np.flatnonzero(degree != greedy.GONE)
    if len(core) == 0:
        return order, core, Scopes(pointers(core), core)
    return order[:peeled], core, _restrict(scopes, core, n)


def _restrict(scopes: Scopes, kept: Ints, n: int) -> Scopes:
    """The scopes that have several of the `kept` nodes, in terms of positions in `kept`."""
    position = np.full(n, -1)
    position[kept] = np.arange(len(kept))
    nodes = position[scopes.nodes]
    sizes = np.bincount(owners(scopes.ptr)[nodes >= 0], minlength=len(scopes.ptr) - 1)
    wanted = np.repeat(sizes > 1, scopes.sizes) & (nodes >= 0)
    return Scopes(pointers(sizes[sizes > 1]), nodes[wanted])


def _best_attempt(scopes: Scopes, n: int, limit: int, seed: int, tries: int | None) -> _Attempt:
    # How many tries are made never depends on `limit`, so that the result does not either.
    most = min(_MOST_TRIES, _NODE_BUDGET // n) if tries is None else tries
    limit = min(int(limit), n)
    search = _Search(scopes, n)
    best = search.run(np.arange(n - 1, -1, -1), limit)
    if tries is None and best.finished and best.width == scopes.sizes.max():
        most = 1
    if most > 1:
        rng = np.random.default_rng(seed)
        for _ in range(most - 1):
            attempt = search.run(rng.permutation(n), best.width if best.finished else limit)
            if attempt.finished and attempt.cost < best.cost:
                best = attempt
    return best


class _Search:
    """Greedy runs on one graph. It remembers how much room their fill edges have needed."""

    def __init__(self, scopes: Scopes, n: int) -> None:
        self.scopes = scopes
        self.n = n
        self.edges = int(np.sum(scopes.sizes * (scopes.sizes - 1) // 2))
        self.room = 0

    def run(self, tie: Ints, limit: int) -> _Attempt:
        """Min-fill, then minimum degree if the graph grows dense. No clique passes `limit`."""
        order, sizes = np.empty((2, self.n), dtype=np.int64)
        status, done, rest = self._min_fill(tie, limit, order, sizes)
        if status == greedy.FINISHED:
            return _Attempt(order, sizes)
        if status == greedy.TOO_DENSE:
            graph = rest.graph()
            gone = np.zeros(len(rest.nodes), dtype=bool)
            rows = _bit_sets(graph)
            if greedy.eliminate_dense(
                rows, graph.sizes + 1, gone, limit, order[done:], sizes[done:]
            ):
                order[done:] = rest.nodes[order[done:]]
                return _Attempt(order, sizes)
        order[done:] = rest.nodes[::-1]
        return _Attempt(order, sizes[:done])

    def run_then_dissect(self) -> Ints:
        """Min-fill if the cliques stay narrow, or else a little of it, then nested dissection."""
        order, sizes = np.empty((2, self.n), dtype=np.int64)
        last_first = np.arange(self.n - 1, -1, -1)
        status, _, _ = self._min_fill(last_first, _NARROW, order, sizes)
        if status != greedy.FINISHED:
            _, done, rest = self._min_fill(last_first, _BEFORE_DISSECTION, order, sizes)
            order[done:] = rest.nodes[nested_dissection(rest.graph())]
        return order

    def _min_fill(
        self, tie: Ints, limit: int, order: Ints, sizes: Ints
    ) -> tuple[int, int, "_Remainder"]:
        """Why `greedy.eliminate_sparse` stopped, how many nodes it took, and what it left."""
        n = self.n
        stale = np.empty(n, dtype=np.int64)
        heap = np.empty((n, 2), dtype=np.int64)
        self.room = self.room or self.edges + min(n * min(limit // 2, 12), 2**21)
        while True:
            slots = 1 << (2 * self.room).bit_length()
            advice = exact_advice(has_loops=self.edges >= n)
            require_memory(40 * slots, "the search for an elimination order", advice)
            records = np.zeros((n, 8), dtype=np.int64)
            table = np.zeros(slots, dtype=np.int64)
            pool = np.empty(4 * slots, dtype=np.int64)
            status, done = greedy.eliminate_sparse(
                *self.scopes, tie, limit, _DENSE_CLIQUE, _PATIENCE,
                records, heap, stale, pool, table, order, sizes,
            )  # fmt: skip
            if status != greedy.OUT_OF_ROOM:
                left = np.flatnonzero(records[:, greedy.DEGREE] != greedy.GONE)
                return status, done, _Remainder(left, records, pool)
            self.room *= 2


class _Remainder(NamedTuple):
    """The nodes that a greedy run left, with the records and the pool of `greedy`."""

    nodes: Ints
    records: Ints
    pool: Ints

    def graph(self) -> Scopes:
        """Each node's neighbours, fill included, by their positions in `nodes`."""
        position = np.full(len(self.records), -1)
        position[self.nodes] = np.arange(len(self.nodes))
        ptr = pointers(self.records[self.nodes, greedy.LENGTH])
        shift = self.records[self.nodes, greedy.START] - ptr[:-1]
        neighbours = position[self.pool[shift[owners(ptr)] + np.arange(ptr[-1])]]
        degrees = self.records[self.nodes, greedy.DEGREE]
        return Scopes(pointers(degrees), neighbours[neighbours >= 0])


def _bit_sets(graph: Scopes) -> greedy.Words:
    """Each node with its neighbours, as a row of bits."""
    m = len(graph.sizes)
    require_memory(m * m / 8, "the search for an elimination order", exact_advice(has_loops=True))
    row = np.concatenate([owners(graph.ptr), np.arange(m)])
    column = np.concatenate([graph.nodes, np.arange(m)])
    rows = np.zeros((m, -(-m // 64)), dtype=np.uint64)
    np.bitwise_or.at(rows, (row, column >> 6), np.uint64(1) << (column & 63).astype(np.uint64))
    return rows
