"""A model whose (q, omega, V) the user supplies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import Floats
from gbp.errors import InputError, listing
from gbp.models import checks
from gbp.models.base import Model, Params, Pullback
from gbp.models.factors import Factors
from gbp.models.registry import register
from gbp.models.steps import identities
from gbp.network import Network


class LinearGaussian(Model):
    """Any linear Gaussian model: ``X_v | parents ~ N(sum(q[u] @ X_u) + omega, V)``.

    Args:
        nodes: for every node but the root, by name, a dict of ``q``, ``omega`` (zero by default)
            and ``V``, which may be singular. ``q`` is a matrix, or a dict of them by the name of
            each parent. It is the whole coefficient: lengths and gammas play no part.
        mu: the root's value.
        options: those of `Model`.

    Example:
        >>> import gbp
        >>> model = LinearGaussian({"A": {"q": 0.5, "V": 1}, "B": {"q": 2, "V": 1}}, mu=1)
        >>> traits = {"taxon": ["A", "B"], "x": [0.5, 2]}
        >>> round(gbp.loglik(gbp.parse_network("(A,B);"), traits, model), 4)
        -1.8379
    """

    name = "linear"
    title = "linear Gaussian"

    def __init__(
        self, nodes: Mapping[str, Mapping[str, Any]], mu: ArrayLike = 0.0, **options: Any
    ) -> None:
        if not isinstance(nodes, Mapping) or not nodes:
            raise InputError("nodes must give q, omega and V for the name of each node")
        self.nodes: dict[str, Params] = {}
        p = None
        for name, node in nodes.items():
            self.nodes[name] = _check_node(node, f"node {name}", p)
            p = len(self.nodes[name]["V"])
        assert p is not None
        super().__init__(p, mu, **options)

    @classmethod
    def file_keys(cls) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return ("nodes",), ()

    def on(self, network: Network) -> "LinearFactors":
        return LinearFactors(self, network)

    def _own_params(self) -> Params:
        return {"nodes": self.nodes}


register(LinearGaussian)


class LinearFactors:
    """The `Factoriser` of a `LinearGaussian`, whose means are every node's omega."""

    def __init__(self, model: LinearGaussian, network: Network) -> None:
        self._model = model
        self._network = network
        _require_same_nodes(model, network)
        self._q = np.zeros((len(network.parent), model.p, model.p))
        self._edge: dict[tuple[str, str], int] = {}  # which one carries each parent's coefficient
        names = network.names
        for v, name in enumerate(names[1:], start=1):
            edges = range(network.parent_ptr[v], network.parent_ptr[v + 1])
            edge_from = {names[network.parent[e]]: e for e in edges}
            given = model.nodes[name]["q"]
            by_parent = given if isinstance(given, dict) else {next(iter(edge_from)): given}
            if set(by_parent) != set(edge_from):
                raise network.error(
                    f"q of node {name} needs one matrix for each of its parents, by name: "
                    + ", ".join(edge_from)
                )
            for parent, e in edge_from.items():
                self._q[e] = by_parent[parent]
                self._edge[parent, name] = e

    def means(self, origin: Floats) -> Floats:
        shift = -identities(self._network.n_nodes, self._model.p)
        np.add.at(shift, self._network.child, self._q)
        return self._stack(self._model.mu, "omega") + shift @ origin

    def name_means(self, origin: Floats, derivatives: Params, d_means: Floats) -> None:
        derivatives["mu"] = d_means[0]
        for name, d_omega in zip(self._network.names[1:], d_means[1:], strict=True):
            node = derivatives["nodes"][name]
            node["omega"] = d_omega
            shift = np.outer(d_omega, origin)  # q also entered omega, through the origin
            q = node["q"]
            node["q"] = {u: d + shift for u, d in q.items()} if isinstance(q, dict) else q + shift

    def factors(self, means: Floats) -> tuple[Factors, Pullback]:
        V = self._stack(self._model.root_variance, "V")
        return Factors(self._q, means, V, self._model.root == "flat"), self._pull_back

    def _pull_back(self, d: Factors, means: Floats) -> tuple[Params, Floats]:
        nodes = {name: {"q": {}, "V": d.V[v]} for v, name in enumerate(self._network.names) if v}
        for (parent, name), e in self._edge.items():
            by_parent = isinstance(self._model.nodes[name]["q"], dict)
            nodes[name]["q"] = nodes[name]["q"] | {parent: d.q[e]} if by_parent else d.q[e]
        at_root = {"root": {"variance": d.V[0]}} if self._model.root == "random" else {}
        return {"nodes": nodes} | at_root, d.omega

    def _stack(self, at_root: Floats, key: str) -> Floats:
        below = (self._model.nodes[name][key] for name in self._network.names[1:])
        return np.array([at_root, *below])


def _require_same_nodes(model: LinearGaussian, network: Network) -> None:
    wanted = set(network.names[1:])
    if extra := [name for name in model.nodes if name not in wanted]:
        shown = listing(map(repr, extra), len(extra))
        raise network.error(f"the model has {shown}, but no node below the root is so named")
    if absent := [name for name in network.names[1:] if name not in model.nodes]:
        shown = listing(iter(absent), len(absent))
        raise network.error(f"the model gives no q and V for {shown}")


def _check_node(node: Any, label: str, p: int | None) -> Params:
    if not isinstance(node, Mapping) or "q" not in node or "V" not in node:
        raise InputError(f"{label} needs q and V")
    checks.known_keys(node, ("q", "omega", "V"), label)
    V = checks.covariance(node["V"], f"V of {label}", p, singular=True)
    p, q = len(V), node["q"]
    if isinstance(q, Mapping):
        q = {parent: checks.matrix(block, f"q of {label}", p) for parent, block in q.items()}
    else:
        q = checks.matrix(q, f"q of {label}", p)
    return {"q": q, "omega": checks.vector(node.get("omega", 0.0), f"omega of {label}", p), "V": V}
