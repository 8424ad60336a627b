"""The one builder that every reader and generator feeds."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gbp import limits
from gbp.arrays import Floats, Ints, group, hashes_of, objects, pointers
from gbp.errors import InputError, TooLargeError, listing, warn
from gbp.network.core import Network
from gbp.network.height import longest_path

GAMMA_ROUNDING = 0.02
"""Inheritance weights whose sum is this close to one were rounded, and are rescaled."""

LENGTH_ROUNDING = 1e-9
"""A negative length within this share of the network's height is a rounded zero."""

# A sum this close to one is left alone, so that weights survive writing and reading to the bit.
_FLOAT_ROUNDING = 1e-13


def build_network(
    labels: Sequence[str],
    parent: ArrayLike,
    child: ArrayLike,
    length: ArrayLike,
    gamma: ArrayLike,
    *,
    rescale_gamma: bool = False,
    clip_negative_lengths: bool = False,
    source: str = "",
    locate: Callable[[int], str] | None = None,
) -> Network:
    """Validate an edge list, and make a network of it.

    Nodes may be numbered in any way; an order that has parents first is kept. A root with a
    single edge, to an internal node, is dropped with that edge.

    Args:
        labels: (nodes,) each node's label, or ``""``. Tips need distinct ones.
        parent, child: (edges,) the nodes at the ends of each edge.
        length, gamma: (edges,) NaN where none is given. A node's one absent gamma is the
            remainder, which is 1 on a tree edge.
        rescale_gamma: divide each node's gammas by their sum, however far from one it is.
        clip_negative_lengths: set negative lengths to zero, with a warning. Without it only
            those within rounding of zero are, and any other is an error.
        source: the file, for messages.
        locate: gives an edge's place in that file, such as ``"line 3"``.

    Raises:
        InputError: the edges are not those of a rooted network, or a number is out of range.
    """
    require_size(len(labels), source)
    graph = _Graph(
        labels,
        np.asarray(parent, dtype=np.int64),
        np.asarray(child, dtype=np.int64),
        np.asarray(length, dtype=float),
        np.asarray(gamma, dtype=float),
        source,
        locate,
    )
    _check_arrays(graph)
    order = _topological_order(graph)
    _check_tips(graph)
    _check_finite(graph)
    weights = _completed_gammas(_without_negative_gammas(graph), rescale_gamma)
    order = order[_stem_size(graph, order) :]
    lengths = _nonnegative_lengths(graph, order, clip_negative_lengths)
    graph = _in_order(replace(graph, length=lengths, gamma=weights), order)
    return Network(
        tuple(graph.labels),
        pointers(graph.count(graph.child)),
        graph.parent.copy(),
        graph.length + 0.0,  # turns -0.0 into 0.0
        graph.gamma,
        source,
    )


def require_size(n_nodes: int, source: str) -> None:
    """Raise `TooLargeError` if a network has more nodes than the limit."""
    if n_nodes > limits.MAX_NODES:
        raise TooLargeError(
            f"{source or 'the network'} has {n_nodes:,} nodes, and the limit is "
            f"{limits.MAX_NODES:,}: prune it to the taxa that have data, or take one clade"
        )


@dataclass(frozen=True)
class _Graph:
    """An edge list that has not been checked, and the means to say what is wrong with it."""

    labels: Sequence[str]
    parent: Ints
    child: Ints
    length: Floats
    gamma: Floats
    source: str
    locate: Callable[[int], str] | None

    def count(self, ends: Ints, weights: ArrayLike | None = None) -> np.ndarray:
        """Per node, the number of `ends` at it, or the sum of their weights."""
        return np.bincount(ends, weights, minlength=len(self.labels))

    def edge_into(self, v: int) -> int:
        return int(np.flatnonzero(self.child == v)[-1])

    def name(self, v: int) -> str:
        if self.labels[v]:
            return self.labels[v]
        below = dict(zip(self.parent.tolist(), self.child.tolist(), strict=True))
        while v in below:
            v = below.pop(v)
            if self.labels[v]:
                return f"an unnamed ancestor of {self.labels[v]}"
        return "an unnamed node"

    def placed(self, message: str, edge: int | None = None) -> str:
        place = self.locate(int(edge)) if self.locate and edge is not None else ""
        where = ", ".join(filter(None, (self.source, place)))
        return f"{where}: {message}" if where else message

    def error(self, message: str, edge: int | None = None) -> InputError:
        return InputError(self.placed(message, edge))

    def range_error(self, edges: Ints, fault: str, values: Floats, advice: str = "") -> InputError:
        """The error for `edges` whose `values` are out of range."""
        e = edges[0]
        others = f" (as have {len(edges) - 1:,} more)" if len(edges) > 1 else ""
        return self.error(
            f"the edge above {self.name(self.child[e])} has {fault}, {values[e]:g}{others}; "
            f"expected a finite number, zero or more{advice}",
            e,
        )


def _check_arrays(graph: _Graph) -> None:
    shapes = [a.shape for a in (graph.parent, graph.child, graph.length, graph.gamma)]
    if len(set(shapes)) > 1 or len(shapes[0]) != 1:
        raise graph.error(f"parent, child, length and gamma have shapes {shapes}, expected (m,)")
    if not len(graph.parent):
        raise graph.error("the network has no edges")
    for ends in graph.parent, graph.child:
        if ends.min() < 0 or ends.max() >= len(graph.labels):
            raise graph.error(f"edges must join nodes numbered 0 to {len(graph.labels) - 1}")


def _topological_order(graph: _Graph) -> Ints:
    """The nodes, parents first: as given if they are so already, and otherwise depth first."""
    n_nodes = len(graph.labels)
    n_parents = graph.count(graph.child)
    roots = np.flatnonzero(n_parents == 0).tolist()
    if len(roots) > 1:
        shown = listing(map(graph.name, roots), len(roots))
        raise graph.error(f"the network has {len(roots):,} roots, expected one: {shown}")
    if (graph.parent < graph.child).all():
        return np.arange(n_nodes)

    offsets, edges = group(graph.parent, n_nodes)
    ptr = offsets.tolist()
    children = graph.child[edges].tolist()
    waiting = n_parents.tolist()
    order = []
    ready = roots
    while ready:
        order.append(u := ready.pop())
        for v in reversed(children[ptr[u] : ptr[u + 1]]):
            waiting[v] -= 1
            if not waiting[v]:
                ready.append(v)
    if len(order) < n_nodes:
        raise _cycle_error(graph, np.array(waiting))
    return np.array(order)


def _in_order(graph: _Graph, order: Ints) -> _Graph:
    """The nodes of `order`, numbered by their places in it, and their edges sorted by child."""
    is_sorted = (order[:-1] < order[1:]).all() and (graph.child[:-1] <= graph.child[1:]).all()
    if is_sorted and len(order) == len(graph.labels):
        return graph
    rank = np.full(len(graph.labels), -1)
    rank[order] = np.arange(len(order))
    edges = np.flatnonzero(rank[graph.parent] >= 0)
    edges = edges[np.argsort(rank[graph.child[edges]], kind="stable")]
    return replace(
        graph,
        labels=objects(graph.labels)[order].tolist(),
        parent=rank[graph.parent[edges]],
        child=rank[graph.child[edges]],
        length=graph.length[edges],
        gamma=graph.gamma[edges],
    )


def _cycle_error(graph: _Graph, waiting: Ints) -> InputError:
    """Every node still `waiting` has such a parent, so climbing through them closes a cycle."""
    stuck = waiting[graph.parent] > 0
    above = dict(zip(graph.child[stuck].tolist(), graph.parent[stuck].tolist(), strict=True))
    step_at: dict[int, int] = {}
    v = next(iter(above))
    while v not in step_at:
        step_at[v] = len(step_at)
        v = above[v]
    cycle = list(step_at)[step_at[v] :][::-1]
    named = [u for u in cycle if graph.labels[u]] or cycle[:1]
    return graph.error(
        f"the network has a cycle through {listing(map(graph.name, named), len(named))}: "
        "no node can be its own ancestor",
        graph.edge_into(named[0]),
    )


def _check_tips(graph: _Graph) -> None:
    tips = np.flatnonzero(graph.count(graph.parent) == 0)
    taxa = objects(graph.labels)[tips].tolist()
    if "" in taxa:
        edge = graph.edge_into(tips[taxa.index("")])
        raise graph.error(f"a tip below {graph.name(graph.parent[edge])} has no name", edge)
    hashes = np.sort(hashes_of(taxa))  # far quicker than a large set
    if (hashes[1:] == hashes[:-1]).any() and len(set(taxa)) < len(taxa):
        repeated = [name for name, count in Counter(taxa).items() if count > 1]
        second = taxa.index(repeated[0], taxa.index(repeated[0]) + 1)
        raise graph.error(
            f"duplicate tip name {listing(repeated, len(repeated))}: each taxon is one tip",
            graph.edge_into(tips[second]),
        )


def _check_finite(graph: _Graph) -> None:
    for what, values in ("length", graph.length), ("inheritance weight (gamma)", graph.gamma):
        if len(edges := np.flatnonzero(np.isinf(values))):
            raise graph.range_error(edges, f"an infinite {what}", values)


def _without_negative_gammas(graph: _Graph) -> _Graph:
    if len(edges := np.flatnonzero(graph.gamma < -_FLOAT_ROUNDING)):
        raise graph.range_error(edges, "a negative inheritance weight (gamma)", graph.gamma)
    return replace(graph, gamma=np.maximum(graph.gamma, 0))


def _nonnegative_lengths(graph: _Graph, order: Ints, clip: bool) -> Floats:
    """The lengths, with zero for those that are negative by rounding, or for all if `clip`."""
    if not (graph.length < 0).any():
        return graph.length
    height = longest_path(order, graph.parent, graph.child, graph.length)
    if len(edges := np.flatnonzero(graph.length < -LENGTH_ROUNDING * height)):
        edges = edges[np.argsort(graph.length[edges], kind="stable")]
        if not clip:
            advice = "; --clip-negative-lengths (clip_negative_lengths=True) sets such lengths to 0"
            raise graph.range_error(edges, "a negative length", graph.length, advice)
        largest = edges[0]
        message = (
            f"set {len(edges):,} negative length{'s' * (len(edges) > 1)} to zero; the largest was "
            f"{graph.length[largest]:g}, above {graph.name(graph.child[largest])}, in a network "
            f"of height {height:g}"
        )
        warn(graph.placed(message))
    return np.maximum(graph.length, 0)


def _completed_gammas(graph: _Graph, rescale: bool) -> Floats:
    """The gammas with each lone absent one filled in, and each node's summing to one."""
    child = graph.child
    absent = np.isnan(graph.gamma)
    alone = graph.count(child)[child] == 1
    if absent.all():  # as on a tree
        return np.where(alone, 1.0, np.nan)
    n_absent = graph.count(child[absent])[child]
    total = graph.count(child, np.where(absent, 0.0, graph.gamma))[child]
    excess = np.where(n_absent > 0, np.maximum(total - 1, 0), np.abs(total - 1))
    can_rescale = (n_absent == 0) & (total > 0) & np.isfinite(total)
    wrong = (excess > GAMMA_ROUNDING + _FLOAT_ROUNDING) & ~(can_rescale & rescale)
    if wrong.any():
        e = int(wrong.argmax())
        raise _gamma_error(graph, e, total[e], np.unique(child[wrong]), can_rescale[e])
    gamma = np.where(absent & (n_absent == 1), np.maximum(1 - total, 0), graph.gamma)
    return np.divide(gamma, total, out=gamma, where=(excess > _FLOAT_ROUNDING) | (alone & ~absent))


def _gamma_error(graph: _Graph, e: int, total: float, nodes: Ints, can_rescale: bool) -> InputError:
    v = graph.child[e]
    if np.count_nonzero(graph.child == v) == 1:
        message = f"{graph.name(v)} has one parent, but its inheritance weight (gamma) is"
    else:
        message = f"hybrid {graph.name(v)}: inheritance weights (gamma) sum to"
    message += f" {total:.6g}, expected 1"
    if len(others := nodes[nodes != v]):
        message += f" (also wrong at {listing(map(graph.name, others), len(others))})"
    if can_rescale:
        message += "; --rescale-gamma (rescale_gamma=True) divides them by their sum"
    return graph.error(message, e)


def _stem_size(graph: _Graph, order: Ints) -> int:
    """How many nodes at the start of `order` are a root with one edge, to an internal node."""
    n_children = graph.count(graph.parent)[order]
    size = int(np.argmin((n_children[:-1] == 1) & (n_children[1:] > 0)))
    stem = np.flatnonzero(np.isin(graph.parent, order[:size]))
    if (dropped := np.nansum(graph.length[stem])) > 0:
        message = f"dropped the single edge above the root, of length {dropped:g}"
        warn(graph.placed(message, stem[0]))
    return size
