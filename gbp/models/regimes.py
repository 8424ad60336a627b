"""Regimes: sets of edges on which some parameters take other values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gbp.arrays import Bools, Ints
from gbp.errors import InputError, listing
from gbp.models.checks import suggestion
from gbp.network import Network
from gbp.network.ancestry import descendants, recent_common_ancestors

SELECTION_KEYS = ("name", "clade", "stem", "edges")


@dataclass(frozen=True)
class Selection:
    """The edges of one regime, by node names, so that it applies to any network that has them."""

    name: str
    clade: tuple[str, ...] = ()
    stem: bool = True
    edges: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def from_dict(cls, regime: Any, number: int) -> "Selection":
        if not isinstance(regime, Mapping) or ("clade" in regime) == ("edges" in regime):
            raise InputError(f'regime {number} needs either "clade" or "edges" to pick its edges')
        name = str(regime.get("name", number))
        if "clade" in regime:
            if not isinstance(stem := regime.get("stem", True), bool):
                raise InputError(f"regime {name}: stem is {stem!r:.60}, expected true or false")
            return cls(name, clade=_names(regime["clade"], name), stem=stem)
        items = regime["edges"]
        edges = tuple(_names(item, name) for item in items) if _is_list(items) else ()
        if not edges or max(map(len, edges)) > 2 or "stem" in regime:
            raise InputError(
                f"regime {name}: edges takes a list of node names or [parent, child] pairs, "
                "and no stem"
            )
        return cls(name, edges=edges)

    def to_dict(self) -> dict[str, Any]:
        if self.clade:
            return {"name": self.name, "clade": list(self.clade), "stem": self.stem}
        edges = [edge[0] if len(edge) == 1 else list(edge) for edge in self.edges]
        return {"name": self.name, "edges": edges}


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def _names(value: Any, regime: str) -> tuple[str, ...]:
    names = tuple(value) if _is_list(value) else (value,)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"regime {regime}: expected node names as text, got {value!r:.60}")
    return names


_painted: WeakKeyDictionary[Network, tuple[tuple[Selection, ...], list[Ints]]] = WeakKeyDictionary()


def paint(network: Network, selections: tuple[Selection, ...]) -> list[Ints]:
    """The edges of the base regime, then those of each selection. A later one takes an overlap."""
    last = _painted.get(network)
    if last is None or last[0] != selections:
        index = {name: v for v, name in enumerate(network.names)}
        regime = np.zeros(len(network.parent), dtype=np.int64)
        for r, selection in enumerate(selections, start=1):
            regime[_select(network, index, selection)] = r
        last = selections, [np.flatnonzero(regime == r) for r in range(len(selections) + 1)]
        _painted[network] = last
    return last[1]


def _select(network: Network, index: dict[str, int], selection: Selection) -> Bools:
    def find(name: str) -> int:
        if name not in index:
            raise network.error(
                f"regime {selection.name}: no node is named {name!r}{suggestion(name, index)}"
            )
        return index[name]

    if selection.clade:
        top = _common_ancestor(network, [find(name) for name in selection.clade], selection.name)
        below = descendants(network, top)
        chosen = below[network.parent] | (selection.stem & (network.child == top))
        if not chosen.any():
            raise network.error(f"regime {selection.name}: a tip without its stem has no edges")
        return chosen
    chosen = np.zeros(len(network.parent), dtype=bool)
    for *parent, child in selection.edges:
        v = find(child)
        edges = np.arange(network.parent_ptr[v], network.parent_ptr[v + 1])
        if parent:
            edges = edges[network.parent[edges] == find(parent[0])]
        if not len(edges):
            origin = f" from {parent[0]}" if parent else ""
            raise network.error(f"regime {selection.name}: there is no edge{origin} into {child}")
        chosen[edges] = True
    return chosen


def _common_ancestor(network: Network, nodes: list[int], regime: str) -> int:
    lowest = recent_common_ancestors(network, nodes)
    if len(lowest) > 1:
        shown = listing(map(network.describe_node, lowest.tolist()), len(lowest))
        raise network.error(
            f"regime {regime}: the clade has several most recent common ancestors ({shown}); "
            "name one of them, or list the edges"
        )
    return int(lowest[0])
