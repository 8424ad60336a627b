"""Read a parameter dict: its arrays, and which regime governs each edge."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from baselines.graph import Array, Graph

Params = Mapping[str, Any]

MODELS = ("bm", "ou", "eb", "lambda", "linear", "kappa", "delta", "white")


class Parameters:
    """A parameter dict whose entries come out in the right shape, as floats or as `number`s."""

    def __init__(self, params: Params, p: int, number: Callable[[Any], Any] | None = None) -> None:
        self.given = {key: value for key, value in params.items() if value is not None}
        self.p, self._number = p, number

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def within(self, params: Params) -> "Parameters":
        """Another dict, read in the same way."""
        return Parameters(params, self.p, self._number)

    @property
    def model(self) -> str:
        if (model := self.given.get("model", "bm")) not in MODELS:
            raise ValueError(f"model is {model!r}, expected one of {', '.join(MODELS)}")
        return model

    @property
    def root(self) -> str:
        """One of fixed, random, flat and stationary."""
        root = self.given.get("root", "fixed")
        if isinstance(root, Mapping):
            return "random"
        if root in ("fixed", "flat") or (root == "stationary" and self.model == "ou"):
            return root
        raise ValueError(f"model {self.model} has no root of the kind {root!r}")

    def root_variance(self) -> Array:
        """The variance of a random root; zero for any other kind."""
        root = self.given["root"] if self.root == "random" else {}
        return self.within(root).matrix("variance", optional=self.root != "random")

    def scalar(self, key: str) -> Any:
        return self._array(key, (1,), optional=False)[0]

    def vector(self, key: str, optional: bool = False) -> Array:
        """(p,); zero if optional and absent."""
        return self._array(key, (self.p,), optional)

    def matrix(self, key: str, optional: bool = False) -> Array:
        """(p, p); zero if optional and absent."""
        return self._array(key, (self.p, self.p), optional)

    def _array(self, key: str, shape: tuple[int, ...], optional: bool) -> Array:
        if key not in self.given and not optional:
            raise ValueError(f"the parameters have no {key!r}")
        given = self.given[key] if key in self.given else np.zeros(shape)
        array = np.array(given, dtype=float, ndmin=len(shape))
        if array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"{key} has shape {array.shape}, expected {shape} finite numbers")
        if self._number is None:
            return array
        return np.frompyfunc(self._number, 1, 1)(np.array(given, dtype=object, ndmin=len(shape)))

    def regimes(self, graph: Graph) -> list[tuple["Parameters", Array | slice]]:
        """The base parameters and each regime's, with the edges that they govern."""
        regimes = self.given.get("regimes", [])
        if not regimes:
            return [(self, slice(None))]
        owner = np.zeros(len(graph.child), dtype=np.int64)
        for i, regime in enumerate(regimes, start=1):
            owner[_chosen_edges(graph, regime)] = i
        merged = [self, *(self.within(self.given | self.within(r).given) for r in regimes)]
        return [(values, np.flatnonzero(owner == i)) for i, values in enumerate(merged)]

    def family(self, graph: Graph, v: int) -> tuple[dict[int, Array], Array, Array]:
        """Node v of a `linear` model: q by edge (the first of parallel ones), omega and V."""
        name = graph.names[v]
        if name not in self.given.get("nodes", {}):
            raise ValueError(f"the linear model has no entry for node {name}")
        node = self.within(self.given["nodes"][name])
        edge = {graph.names[graph.parent[e]]: e for e in reversed(graph.edges_into(v))}
        q = node.given.get("q")
        by_parent = q if isinstance(q, Mapping) else {next(iter(edge)): q}
        if set(by_parent) != set(edge):
            raise ValueError(f"node {name}: expected one q for each of {', '.join(edge)}")
        blocks = {e: self.within({"q": by_parent[u]}).matrix("q") for u, e in edge.items()}
        return blocks, node.vector("omega", optional=True), node.matrix("V")


def _chosen_edges(graph: Graph, regime: Params) -> Array:
    """(edges,) whether a regime picks each edge."""
    if regime.get("clade") is not None:
        top = _common_ancestor(graph, regime["clade"])
        chosen = _reached(graph.parent, graph.child, top, graph.size)[graph.parent]
        return chosen | (graph.child == top) if regime.get("stem", True) else chosen
    chosen = np.zeros(len(graph.child), dtype=bool)
    for item in regime["edges"]:
        parent, child = (None, item) if isinstance(item, str) else item
        edges = list(graph.edges_into(graph.node(child)))
        if parent is not None:
            edges = [e for e in edges if graph.parent[e] == graph.node(parent)]
        if not edges:
            raise ValueError(f"a regime lists {item!r}, which is no edge of the network")
        chosen[edges] = True
    return chosen


def _common_ancestor(graph: Graph, clade: str | list[str]) -> int:
    names = [clade] if isinstance(clade, str) else clade
    above = (_reached(graph.child, graph.parent, graph.node(name), graph.size) for name in names)
    common = reduce(np.logical_and, above)
    lowest = np.setdiff1d(np.flatnonzero(common), graph.parent[common[graph.child]])
    if len(lowest) != 1:
        raise ValueError(f"{', '.join(names)} have {len(lowest)} most recent common ancestors")
    return int(lowest[0])


def _reached(source: Array, target: Array, start: int, size: int) -> Array:
    """(nodes,) what can be reached from `start` along the arrows, itself included."""
    from scipy.sparse import csgraph, csr_matrix

    arrows = csr_matrix((np.ones(len(source)), (source, target)), shape=(size, size))
    reached = np.zeros(size, dtype=bool)
    reached[csgraph.breadth_first_order(arrows, start, return_predecessors=False)] = True
    return reached
