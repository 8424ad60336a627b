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
from gbp.network import Network


class LinearGaussian(Model):
    """Any linear Gaussian model: ``X_v | parents ~ N(sum(q[u] @ X_u) + omega, V)``.

    Args:
        nodes: for every node but the root, by name, a dict of ``q``, ``omega`` (zero by default)
            and ``V``, which may be singular. ``q`` is a matrix, or a dict of them by the name of
            each parent. It is the whole coefficient: lengths and gammas play no part.
        mu: the root's value. Also takes `root` and `noise`.
    """

    name = "linear"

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

    def _parameters(self) -> Params:
        return {"nodes": self.nodes}

    def _arrange(self, network: Network) -> tuple[Factors, dict[tuple[str, str], int]]:
        """The factors, and the edge that carries each (parent, child) coefficient."""
        names, p = network.names, self.p
        wanted = set(names[1:])
        if extra := [name for name in self.nodes if name not in wanted]:
            shown = listing(map(repr, extra), len(extra))
            raise network.error(f"the model has {shown}, but no node below the root is so named")
        if absent := [name for name in names[1:] if name not in self.nodes]:
            shown = listing(iter(absent), len(absent))
            raise network.error(f"the model gives no q and V for {shown}")
        q, carrier = np.zeros((len(network.parent), p, p)), {}
        for v, name in enumerate(names[1:], start=1):
            edges = range(network.parent_ptr[v], network.parent_ptr[v + 1])
            edge_from = {names[network.parent[e]]: e for e in edges}
            given = self.nodes[name]["q"]
            by_parent = given if isinstance(given, dict) else {next(iter(edge_from)): given}
            if set(by_parent) != set(edge_from):
                raise network.error(
                    f"q of node {name} needs one matrix for each of its parents, by name: "
                    + ", ".join(edge_from)
                )
            for parent, e in edge_from.items():
                q[e], carrier[parent, name] = by_parent[parent], e
        omega = np.array([self.mu, *(self.nodes[name]["omega"] for name in names[1:])])
        V = np.array([self.root_variance, *(self.nodes[name]["V"] for name in names[1:])])
        return Factors(q, omega[:, :, None], V, self.root == "flat"), carrier

    def _means(self, network: Network, origin: Floats) -> Floats:
        """Every node's omega."""
        factors, _ = self._arrange(network)
        shift = np.repeat(-np.eye(self.p)[None], network.n_nodes, axis=0)
        np.add.at(shift, network.child, factors.q)
        return factors.omega[:, :, 0] + shift @ origin

    def _name_means(
        self, network: Network, origin: Floats, derivatives: Params, d_means: Floats
    ) -> None:
        derivatives["mu"] = d_means[0]
        for name, d_omega in zip(network.names[1:], d_means[1:], strict=True):
            node, shift = derivatives["nodes"][name], np.outer(d_omega, origin)
            node["omega"], q = d_omega, node["q"]  # q also entered omega, through the origin
            node["q"] = {u: d + shift for u, d in q.items()} if isinstance(q, dict) else q + shift

    def _linearise(self, network: Network, means: Floats) -> tuple[Factors, Pullback]:
        factors, carrier = self._arrange(network)

        def pullback(d: Factors, means: Floats) -> tuple[Params, Floats]:
            nodes = {name: {"q": {}, "V": d.V[v]} for v, name in enumerate(network.names) if v}
            for (parent, name), e in carrier.items():
                by_parent = isinstance(self.nodes[name]["q"], dict)
                nodes[name]["q"] = nodes[name]["q"] | {parent: d.q[e]} if by_parent else d.q[e]
            at_root = {"root": {"variance": d.V[0]}} if self.root == "random" else {}
            return {"nodes": nodes} | at_root, d.omega

        return factors._replace(omega=means), pullback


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
