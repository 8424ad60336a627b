"""The edges along which a process runs: their lengths and their times."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gbp.arrays import Bools, Floats, Ints
from gbp.network import Network
from gbp.network.times import node_times

# A fit asks for the same arrays at every step.
_known: WeakKeyDictionary[Network, dict[str, Any]] = WeakKeyDictionary()


class Edges:
    """The edges of one regime, as `Process.transition` gets them.

    Each array is read-only, with an entry for each edge. Times count from the root. They exist
    only if all paths to each hybrid are equally long: otherwise, asking raises `InputError`.

    Args:
        network: the network.
        index: which of its edges. By default, all of them.
        needed_by: who is asking, for that error.

    Example:
        >>> import gbp
        >>> edges = Edges(gbp.parse_network("((A:1,B:1):2,C:3);"))
        >>> sorted(zip(edges.start.tolist(), edges.end.tolist()))
        [(0.0, 2.0), (0.0, 3.0), (2.0, 3.0), (2.0, 3.0)]
    """

    def __init__(
        self, network: Network, index: Ints | slice = slice(None), needed_by: str = "this model"
    ) -> None:
        self._network = network
        self._index = index
        self._needed_by = needed_by
        self.length: Floats = self._pick(network.length)
        """Each edge's length."""

    def __len__(self) -> int:
        return len(self.length)

    @property
    def start(self) -> Floats:
        """The time at which each edge leaves its parent."""
        return self._pick(self._once("start", lambda net: self._times()[net.parent]))

    @property
    def end(self) -> Floats:
        """The time at which each edge reaches its child."""
        return self._pick(self._once("end", lambda net: self._times()[net.child]))

    @property
    def height(self) -> float:
        """The time of the latest tip in the whole network."""
        return float(self._once("height", lambda _: self._times().max()))

    @property
    def to_tip(self) -> Bools:
        """Whether each edge's child is a tip."""
        return self._pick(self._once("to_tip", lambda net: np.isin(net.child, net.tips)))

    @property
    def dilution(self) -> Floats:
        """The share that reaches the child of a variance that is added on all its parent edges.

        It is the sum of their squared inheritance weights, so 1 except at a hybrid.
        """
        return self._pick(self._once("dilution", _dilution))

    def _times(self) -> Floats:
        return self._once("times", lambda network: node_times(network, self._needed_by))

    def _once(self, name: str, compute: Callable[[Network], Any]) -> Any:
        known = _known.setdefault(self._network, {})
        if name not in known:
            known[name] = compute(self._network)
        return known[name]

    def _pick(self, values: Any) -> Any:
        picked = values[self._index]
        picked.setflags(write=False)
        return picked


def _dilution(network: Network) -> Floats:
    return np.bincount(network.child, network.gamma**2)[network.child].astype(float)
