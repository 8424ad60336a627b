"""Belief propagation (sections II-C and III-B), calibration and the factored energy (II-D)."""

from contextlib import suppress
from copy import deepcopy
from itertools import groupby

import numpy as np

from gbp.reference.canonical import Belief
from gbp.reference.factors import GraphicalModel, factor
from gbp.reference.graphs import ClusterGraph

LEAST_EPSILON = 2.0**-26
"""The authors' lower bound on a regularisation: the square root of the machine epsilon."""

TOLERANCE = 1e-9
"""On the means and covariances of calibrated neighbours, relative to their size."""


class Beliefs:
    """A belief on every cluster and every edge (section II-C). See `initial_beliefs`.

    Attributes:
        factors: psi_i, the product of the factors assigned to each cluster, at the data.
        clusters: beta_i, which starts as psi_i.
        sepsets: mu_ij, which starts as 1, for each edge (i, j) with i < j.
    """

    def __init__(self, factors: list[Belief], sepsets: dict[tuple[int, int], Belief]) -> None:
        self.factors = factors
        self.clusters = [deepcopy(psi) for psi in factors]
        self.sepsets = sepsets

    def entropy(self) -> float:
        """The entropy term of equation 4: the clusters' entropies less the edges'."""
        of_edges = sum(mu.entropy() for mu in self.sepsets.values())
        return sum(beta.entropy() for beta in self.clusters) - of_edges


def initial_beliefs(model: GraphicalModel, graph: ClusterGraph) -> Beliefs:
    """Assign each factor to the first cluster that holds its family (section II-C).

    Args:
        model, graph: a graphical model, and a cluster graph for it.

    Returns:
        The beliefs before any message.

    Example:
        >>> initial_beliefs(GraphicalModel(1, ["r"], [{0}], {}, {}), ClusterGraph([{0}])).clusters
        [Belief(scope=[(0, 0)], K=array([[0.]]), h=array([0.]), g=0.0)]
    """
    products = [Belief.one(model.scope(nodes)) for nodes in graph.clusters]
    for v, family in enumerate(model.families):
        products[graph.holding(family)[0]].multiply(factor(model, v))
    sepsets = {edge: Belief.one(model.scope(graph.sepsets[edge])) for edge in sorted(graph.sepsets)}
    return Beliefs(products, sepsets)


def spanning_trees_schedule(graph: ClusterGraph) -> list[tuple[int, int]]:
    """Spanning trees that together cover every edge, by Kruskal's algorithm (section III-B).

    Args:
        graph: the cluster graph. An edge weighs the number of earlier trees that use it. Ties,
            which the paper leaves open, go to the larger sepset and then to the later edge.

    Returns:
        The (sender, receiver) of one iteration's messages: each tree in postorder, then preorder.

    Example:
        >>> spanning_trees_schedule(ClusterGraph([{0, 1}, {1, 2}], {(0, 1): {1}}))
        [(1, 0), (0, 1)]
    """
    import networkx as nx

    uses = dict.fromkeys(sorted(graph.sepsets, reverse=True), 0)
    schedule = []
    while 0 in uses.values():
        tree = nx.Graph()
        parts = nx.utils.UnionFind()
        for i, j in sorted(uses, key=lambda edge: (uses[edge], -len(graph.sepsets[edge]))):
            if parts[i] != parts[j]:
                parts.union(i, j)
                tree.add_edge(i, j)
                uses[i, j] += 1
        preorder = list(nx.dfs_edges(tree, source=graph.holding({0})[0]))
        schedule += [(j, i) for i, j in reversed(preorder)] + preorder
    return schedule


def send(beliefs: Beliefs, i: int, j: int) -> Belief:
    """Algorithm 1: the belief update from cluster i to cluster j.

    Args:
        beliefs, i, j: the beliefs to update, the sender and its neighbour.

    Returns:
        The message. If it is infinite, `numpy.linalg.LinAlgError` is raised and nothing changes.

    Example:
        >>> bell = Belief([(0, 0)], np.eye(1), np.ones(1))
        >>> send(Beliefs([bell, bell], {(0, 1): Belief.one(bell.scope)}), 0, 1).h
        array([1.])
    """
    edge = (min(i, j), max(i, j))
    message = beliefs.clusters[i].marginal(beliefs.sepsets[edge].scope)  # step 1
    beliefs.clusters[j].multiply(message)  # step 2
    beliefs.clusters[j].multiply(beliefs.sepsets[edge], power=-1)
    beliefs.sepsets[edge] = message
    return message


def regularise(beliefs: Beliefs) -> None:
    """Algorithm R4 (section III-B): each cluster adds ridges, and sends to its later neighbours.

    Args:
        beliefs: initial beliefs, which are changed so that messages can be computed.

    Example:
        >>> flat = Belief.one([(0, 0)])
        >>> beliefs = Beliefs([flat, flat], {(0, 1): Belief.one(flat.scope)})
        >>> regularise(beliefs)
        >>> beliefs.clusters[0].K > 0
        array([[ True]])
    """
    for i, edges in groupby(sorted(beliefs.sepsets), key=min):
        later = [j for _, j in edges]
        epsilon = np.abs(beliefs.clusters[i].K).max(initial=LEAST_EPSILON)
        for j in later:  # clusters over sepsets is the joint density, which so does not change
            ridge = Belief.ridge(beliefs.sepsets[i, j].scope, epsilon)
            beliefs.clusters[i].multiply(ridge)
            beliefs.sepsets[i, j].multiply(ridge)
        for j in later:
            send(beliefs, i, j)


def calibrate(beliefs: Beliefs, schedule: list[tuple[int, int]], iterations: int = 1000) -> bool:
    """Cycle through a schedule (section II-D), leaving out any message that is infinite.

    Args:
        beliefs: those to update. On a loopy graph, `regularise` them first.
        schedule: messages that cross every edge in both directions.
        iterations: when to give up.

    Returns:
        Whether the beliefs were calibrated. On a loopy graph their means may diverge instead.

    Example:
        >>> bell = Belief([(0, 0)], np.eye(1), np.ones(1))
        >>> calibrate(Beliefs([bell, bell], {(0, 1): Belief.one(bell.scope)}), [(0, 1), (1, 0)])
        True
    """
    with suppress(FloatingPointError), np.errstate(over="raise"):
        for _ in range(iterations):
            for i, j in schedule:
                with suppress(np.linalg.LinAlgError):
                    send(beliefs, i, j)
            with suppress(np.linalg.LinAlgError):
                edges = beliefs.sepsets.items()
                if all(_consistent(beliefs.clusters[i], mu) for ends, mu in edges for i in ends):
                    return True
    return False


def _consistent(beta: Belief, mu: Belief) -> bool:
    """Whether a cluster's marginal is proportional to the belief of its edge (section II-D)."""
    mean, covariance = mu.moments()
    its_mean, its_covariance = beta.marginal(mu.scope).moments()
    sd = np.sqrt(covariance.diagonal())
    same_mean = abs(its_mean - mean) <= TOLERANCE * (sd + abs(mean))
    same_covariance = abs(its_covariance - covariance) <= TOLERANCE * np.outer(sd, sd)
    return bool(same_mean.all() and same_covariance.all())


def factored_energy(beliefs: Beliefs) -> float:
    """The factored energy (equation 4): ``sum E[log psi_i] + sum H(beta_i) - sum H(mu_ij)``.

    Args:
        beliefs: proper Gaussians, or else `numpy.linalg.LinAlgError` is raised.

    Returns:
        At calibration, the log-likelihood on a clique tree and an approximation on a loopy graph.

    Example:
        >>> bell = Belief([(0, 0)], np.eye(1), np.zeros(1))  # its integral is sqrt(2 pi)
        >>> round(factored_energy(Beliefs([bell], {})), 4)
        0.9189
    """
    energy_term = 0.0
    for psi, beta in zip(beliefs.factors, beliefs.clusters, strict=True):
        mean, covariance = beta.moments()
        quadratic = mean @ psi.K @ mean + np.trace(psi.K @ covariance)
        energy_term += psi.g + psi.h @ mean - quadratic / 2
    return float(energy_term) + beliefs.entropy()


def loop_correction(beliefs: Beliefs) -> float:
    """``LL - FE = -log det(I - A) / 2``. This is not in the paper: see docs/mathematics.md.

    Args:
        beliefs: calibrated. A says how the potential of each message i -> j depends on those that
            i receives from its other neighbours.

    Returns:
        What the factored energy lacks of the log-likelihood. Without loops that is zero.

    Example:
        >>> bell = Belief([(0, 0)], np.eye(1), np.zeros(1))
        >>> abs(loop_correction(Beliefs([bell, bell], {(0, 1): bell})))
        0.0
    """
    scopes = {ends: mu.scope for edge, mu in beliefs.sepsets.items() for ends in (edge, edge[::-1])}
    stops = np.cumsum([len(scope) for scope in scopes.values()], dtype=int)
    at = {ends: slice(n - len(scopes[ends]), n) for ends, n in zip(scopes, stops, strict=True)}
    A = np.zeros((stops.max(initial=0),) * 2)
    for (i, j), S in scopes.items():
        for (sender, receiver), R in scopes.items():
            if receiver == i and sender != j:
                A[at[i, j], at[sender, i]] = beliefs.clusters[i].regression(of=R, on=S)
    return -float(np.linalg.slogdet(np.eye(len(A)) - A)[1]) / 2
