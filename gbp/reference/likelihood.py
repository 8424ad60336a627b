"""From a network, data and a model to the factored energy (section III-A), and Theorem 1."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gbp.errors import ConvergenceError, InputError
from gbp.models import Brownian
from gbp.network import Network
from gbp.reference import graphs, propagation
from gbp.reference.canonical import Belief
from gbp.reference.factors import GraphicalModel, factor, graphical_model, standardise


def loglik(
    network: Network,
    traits: Any,
    model: Any,
    graph: Any = "cliquetree",
    k: int | None = None,
    correct: bool = False,
) -> float:
    """Calibrate a cluster graph by the paper's procedure, and evaluate equation 4.

    Args:
        network, traits, model: as for `gbp.loglik`. A root that is not fixed stays in the graph.
        graph: "cliquetree", "joingraph", "bethe", "ltrip", or clusters with their edges and
            sepsets: the result of `gbp.cluster_graph`, or its dict.
        k: the most nodes in a cluster; for the join graph, by default the paper's rule.
        correct: add the `loop_correction`, which gives the log-likelihood on any graph.

    Returns:
        The log-likelihood or, on a loopy graph, the calibrated factored energy.
        `ConvergenceError` is raised if the paper's schedule does not calibrate the graph.

    Example:
        >>> import gbp
        >>> tree = gbp.parse_network("(A:1,B:1)r;")
        >>> round(loglik(tree, {"taxon": ["A", "B"], "x": [0, 2]}, gbp.Brownian(1.0)), 4)
        -3.8379
    """
    standard, jacobian = standardise(graphical_model(network, traits, model))
    beliefs = _calibrated(standard, _cluster_graph(network, standard, graph, k, standard.p))
    correction = propagation.loop_correction(beliefs) if correct else 0.0
    return propagation.factored_energy(beliefs) + correction + jacobian


def theorem_1_gap(network: Network, graph: Any, k: int | None = None, p: int = 1) -> float:
    """Theorem 1's constant, under Brownian motion with one rate, a fixed root and complete data.

    At calibration the energy term is that of the exact posterior, so only the entropies differ.
    Every precision is ``J (x) inv(Sigma)`` (Appendix B). Sigma cancels, and one trait gives J.

    Args:
        network, graph, k: as for `loglik`.
        p: the number of traits.

    Returns:
        The factored energy less the log-likelihood, whatever mu, Sigma and the data.

    Example:
        >>> import gbp
        >>> round(theorem_1_gap(gbp.random_arg(5, 7, seed=3), "bethe"), 4)
        -0.0362
    """
    zeros = {"taxon": network.taxa, "y": [0.0] * len(network.taxa)}
    model, _ = standardise(graphical_model(network, zeros, Brownian(1.0)))
    beliefs = _calibrated(model, _cluster_graph(network, model, graph, k, p))
    posterior = Belief.one(model.scope(set(range(network.n_nodes))))
    for v in range(network.n_nodes):
        posterior.multiply(factor(model, v))
    return p * (beliefs.entropy() - posterior.entropy())


def _calibrated(model: GraphicalModel, graph: graphs.ClusterGraph) -> propagation.Beliefs:
    """Two traversals calibrate a clique tree (section II-D). A loopy graph needs section III-B."""
    beliefs = propagation.initial_beliefs(model, graph)
    schedule = propagation.spanning_trees_schedule(graph)
    with suppress(np.linalg.LinAlgError):
        if len(schedule) == 2 * len(graph.sepsets):  # one spanning tree has every edge
            for i, j in schedule:
                propagation.send(beliefs, i, j)
            beliefs.entropy()  # which fails unless they are proper
            return beliefs
        propagation.regularise(beliefs)
        if propagation.calibrate(beliefs, schedule):
            return beliefs
    raise ConvergenceError(
        "the paper's schedule did not calibrate this graph: try a larger k, a fixed root, or "
        "gbp.calibrate, whose robust mode does not rely on the means converging"
    )


def _cluster_graph(
    network: Network, model: GraphicalModel, kind: Any, k: int | None, p: int
) -> graphs.ClusterGraph:
    """The graph that `loglik`'s arguments describe, once checked."""
    families = model.families
    if kind == "bethe":
        graph = graphs.bethe_graph(families)
    elif kind == "ltrip":
        graph = graphs.ltrip(families)
    elif kind in ("cliquetree", "joingraph"):
        order = graphs.min_fill(families)
        graph = graphs.clique_tree(families, order)
        kstar = max(map(len, graph.clusters))
        if kind == "joingraph":
            by_rule = kstar if p <= 2 and p * kstar <= 60 else min(3 * p, kstar)  # section V-B
            graph = graphs.join_graph(families, order, k or max(by_rule, *map(len, families)))
    else:
        graph = _given_graph(network, model, kind.to_dict() if hasattr(kind, "to_dict") else kind)
    if k is not None and (largest := max(map(len, graph.clusters))) > k:
        raise InputError(f"k is {k}, but this graph needs a cluster of {largest} nodes")
    graph.check(families, model.names)
    return graph


def _given_graph(network: Network, model: GraphicalModel, given: Any) -> graphs.ClusterGraph:
    """A graph in the names of nodes. Each row of data that has an error gets one more cluster."""
    if not isinstance(given, Mapping) or not {"clusters", "edges", "sepsets"} <= given.keys():
        raise InputError(f"graph is {given!r:.40}, expected a kind, or gbp.cluster_graph's result")
    number = {name: v for v, name in enumerate(network.names)}
    if unknown := set().union(*given["clusters"], *given["sepsets"]) - number.keys():
        raise InputError(f"the graph has {unknown.pop()!r}, which is not the name of a node")
    graph = graphs.ClusterGraph([{number[name] for name in names} for names in given["clusters"]])
    for (i, j), names in zip(given["edges"], given["sepsets"], strict=True):
        graph.join(i, j, {number[name] for name in names})
    for v, family in enumerate(model.families[len(number) :], len(number)):
        if at_tip := graph.holding(family - {v}):
            graph.join(at_tip[0], graph.add(family), family - {v})
    return graph
