"""Where a drawing puts each node, and each label so that none overprints another."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.network import Network
from gbp.network.ancestry import major_edges

_STUB = 0.6  # the room, in rows, for an ancestor all of whose edges are minor hybrid edges


class Layout(NamedTuple):
    """Each node's place, and which edges are in the major tree and which are not."""

    x: Floats
    y: Floats
    major: Ints
    minor: Ints


def lay_out(network: Network, to_scale: bool = True) -> Layout:
    """Give each tip a row, and put each ancestor midway between its outermost children."""
    network.require_complete()
    n = network.n_nodes
    major = major_edges(network)
    parent, length = [0, *network.parent[major].tolist()], [0.0, *network.length[major].tolist()]
    room = np.where(np.bincount(parent[1:], minlength=n) == 0, _STUB, 0.0)
    room[network.tips] = 1.0
    rows = room.tolist()
    for v in range(n - 1, 0, -1):
        rows[parent[v]] += rows[v]
    x, y, free = [0.0] * n, [0.0] * n, [0.0] * n
    for v in range(1, n):
        x[v], free[v] = x[parent[v]] + length[v], free[parent[v]]
        y[v] = free[v] + rows[v] / 2
        free[parent[v]] += rows[v]
    low, high = [np.inf] * n, [-np.inf] * n
    for v in range(n - 1, -1, -1):
        if low[v] <= high[v]:
            y[v] = (low[v] + high[v]) / 2
        u = parent[v]
        low[u], high[u] = min(low[u], y[v]), max(high[u], y[v])
    minor = np.delete(np.arange(len(network.parent)), major)
    return Layout(np.array(x) if to_scale else _generations(network), np.array(y), major, minor)


def _generations(network: Network) -> Floats:
    """The most edges on a path from the root to each ancestor. Tips line up after the last."""
    x = [0.0] * network.n_nodes
    for u, v in zip(network.parent.tolist(), network.child.tolist(), strict=True):
        x[v] = max(x[v], x[u] + 1)
    places = np.array(x)
    places[network.tips] = places.max()
    return places


class Labels:
    """Writes each label at the first of its places that is free, or else the least crowded."""

    def __init__(self, axes: Any, right: float, gap: float = 3.0) -> None:
        """No label may pass x = `right`, where the tips' names begin. `gap` is in points."""
        axes.figure.figure.draw_without_rendering()  # settle the axes' size
        self._axes = axes
        self._right = self._in_points((right, 0.0))[0] + 6
        self._gap = gap
        self._boxes = [(self._right, -np.inf, np.inf, np.inf)]

    def reserve(self, point: Any, radius: float) -> None:
        """Keep labels off a marker."""
        x, y = self._in_points(point)
        self._boxes.append((x - radius, y - radius, x + radius, y + radius))

    def write(
        self, text: str, size: float, places: Iterable[Any], *, needed: bool, **style: Any
    ) -> None:
        """Each place is a point, and the directions (-1, 0 or 1) across and up to the label."""
        half = np.array([0.31 * size * len(text), 0.55 * size])
        taken = np.array(self._boxes)
        tries = []
        for point, direction in places:
            offset = np.multiply(direction, half + self._gap)
            centre = self._in_points(point) + offset
            shared = np.minimum(taken[:, 2:], centre + half) - np.maximum(
                taken[:, :2], centre - half
            )
            tries.append((np.maximum(shared, 0).prod(axis=1).sum(), point, offset, centre))
        overlap, point, offset, centre = min(tries, key=lambda one: one[0])
        if needed or not overlap:
            self._boxes.append((*(centre - half), *(centre + half)))
            place = {
                "xytext": offset,
                "textcoords": "offset points",
                "ha": "center",
                "va": "center",
            }
            self._axes.annotate(text, point, size=size, **place, **style)

    def _in_points(self, point: Any) -> Floats:
        return np.asarray(self._axes.transData.transform(point) * 72 / self._axes.figure.dpi)


def spread_out(wanted: Floats, gap: float) -> Floats:
    """The places nearest to those wanted that are `gap` apart (pooling adjacent violators)."""
    order = np.argsort(wanted)
    steps = gap * np.arange(len(wanted))
    pools: list[list[float]] = []
    for value in (wanted[order] - steps).tolist():
        pools.append([value])
        while len(pools) > 1 and np.mean(pools[-2]) > np.mean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    places = np.empty(len(wanted))
    places[order] = np.concatenate([np.full(len(pool), np.mean(pool)) for pool in pools]) + steps
    return places
