"""An edge list as arrays, generation by generation."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.errors import NotApplicable

Array = NDArray[Any]
Edges = Iterable[tuple[str, str, float, float]]

TIME_TOLERANCE = 1e-4
"""How far the paths into a hybrid may differ, as a share of the network's height."""


class Graph:
    """A rooted network with nodes numbered by generation, and edges sorted by child.

    Attributes:
        names: the nodes, root first. `index` is its inverse.
        generations: offsets; ``generations[i]:generations[i + 1]`` have only earlier parents.
        parent, child, length: (edges,).
        given_gamma, gamma: (edges,) the weights as given, and divided by their sum at each node.
        first_edge: (nodes + 1,) the edges into v are ``first_edge[v]:first_edge[v + 1]``.
    """

    def __init__(self, edges: Edges) -> None:
        rows = list(edges)
        if not rows:
            raise ValueError("the network has no edges")
        seen: dict[str, int] = {}
        parent = np.array([seen.setdefault(row[0], len(seen)) for row in rows])
        child = np.array([seen.setdefault(row[1], len(seen)) for row in rows])
        labels = list(seen)
        order, self.generations = _generations(parent, child, labels)
        number = np.argsort(order)
        self.names = [labels[v] for v in order]
        self.index = dict(zip(self.names, range(len(order)), strict=True))
        self.size = len(order)

        by_child = np.argsort(number[child], kind="stable")
        self.parent, self.child = number[parent[by_child]], number[child[by_child]]
        self.length = np.array([row[2] for row in rows], dtype=float)[by_child]
        self.given_gamma = np.array([row[3] for row in rows], dtype=float)[by_child]
        self.first_edge = np.searchsorted(self.child, np.arange(self.size + 1))
        self.is_tip = np.bincount(self.parent, minlength=self.size) == 0

        total = np.bincount(self.child, self.given_gamma)[self.child]
        usable = np.isfinite(self.length + total) & (self.length >= 0) & (total > 0)
        if not (usable := usable & (self.given_gamma >= 0)).all():
            name = self.names[self.child[np.argmin(usable)]]
            raise ValueError(f"an edge into {name} has no valid length or gamma")
        self.gamma = self.given_gamma / total

    def edges_into(self, v: int) -> range:
        return range(self.first_edge[v], self.first_edge[v + 1])

    def node(self, name: str) -> int:
        if name not in self.index:
            raise ValueError(f"the network has no node named {name!r}")
        return self.index[name]

    def sum_by_child(self, values: Array) -> Array:
        """Sum (edges, ...) values into (nodes, ...). The root gets zero."""
        total = np.zeros((self.size, *values.shape[1:]))
        is_tree = len(values) == self.size - 1
        total[1:] = values if is_tree else np.add.reduceat(values, self.first_edge[1:-1])
        return total

    @cached_property
    def times(self) -> Array:
        """(nodes,) the gamma-weighted distance from the root, on a time-consistent network."""
        time = [0.0] * self.size
        columns = self.parent, self.child, self.length, self.gamma
        for u, v, length, gamma in zip(*(c.tolist() for c in columns), strict=True):
            time[v] += gamma * (time[u] + length)
        times = np.array(time)
        arrival, starts = times[self.parent] + self.length, self.first_edge[1:-1]
        spread = np.maximum.reduceat(arrival, starts) - np.minimum.reduceat(arrival, starts)
        if spread.max() > TIME_TOLERANCE * times.max():
            raise NotApplicable(
                "the model needs node times, and the network is not time-consistent: the paths "
                f"into {self.names[1 + spread.argmax()]} differ by {spread.max():.3g}"
            )
        return times

    def report(
        self, mean: Array, variance: Array, origin: Array | float = 0.0
    ) -> dict[str, dict[str, list[float]]]:
        """Label (nodes * p,) means and variances by node, with `origin` added to the means."""
        means = mean.astype(float).reshape(self.size, -1) + origin
        variances = np.maximum(variance.astype(float), 0).reshape(self.size, -1)
        rows = zip(self.names, means.tolist(), variances.tolist(), strict=True)
        return {name: {"mean": m, "var": v} for name, m, v in rows}


def _generations(parent: Array, child: Array, labels: Sequence[str]) -> tuple[list[int], list[int]]:
    """Kahn's topological order, and where each of its rounds starts."""
    counts = np.bincount(child, minlength=len(labels))
    order = np.flatnonzero(counts == 0).tolist()
    if len(order) != 1:
        raise ValueError(f"the edges have {len(order)} roots, expected 1")
    by_parent = np.argsort(parent, kind="stable")
    first = np.searchsorted(parent[by_parent], np.arange(len(labels) + 1)).tolist()
    children, waiting, starts = child[by_parent].tolist(), counts.tolist(), [0]
    while starts[-1] < len(order):
        starts.append(len(order))
        for u in order[starts[-2] :]:
            for v in children[first[u] : first[u + 1]]:
                waiting[v] -= 1
                if not waiting[v]:
                    order.append(v)
    if len(order) < len(labels):
        raise ValueError(f"the edges form a cycle at or above {labels[int(np.argmax(waiting))]}")
    return order, starts
