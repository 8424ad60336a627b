"""The factored energy and the loopy variances on the Bethe graph, in mpmath.

At calibration the means are exact, and the traces in the energy sum to the number of latent
values. What is left of FE - LL depends on the precisions alone:

    (log |J| - sum of log |cluster belief| + sum of (clusters - 1) log |node belief|) / 2,

where J is the joint precision. So only precisions are propagated.
"""

from typing import Any

import mpmath
import numpy as np

from baselines.data import Data
from baselines.graph import Array, Graph
from baselines.parameters import Parameters
from baselines.precise_model import families
from gbp.suite.problems import Edges, Plain

mp = mpmath.mp.clone()
mp.dps = 40


class Ambiguous(ValueError):
    """Two reasonable implementations could build different Bethe graphs for this network."""


def bethe_energy(edges: Edges, columns: Plain, params: Plain) -> Plain:
    """``gap``, and ``var`` at each latent internal node, for a model without noise."""
    graph = Graph(edges)
    data = Data(graph, columns)
    values, p = Parameters(params, data.p, mp.convert), data.p
    latent = np.ones(graph.size * p, dtype=bool)
    latent[data.variable] = False
    latent[:p] = values.root != "fixed"
    node = np.flatnonzero(latent) // p

    clusters = []  # each has its latent variables, and its precision on them
    for members, precision in _clusters(graph, values, set(node)):
        variables = np.flatnonzero(np.isin(node, list(members)))
        if len(variables):
            index = np.flatnonzero(latent)[variables]
            clusters.append((variables, precision[np.ix_(index, index)]))
    beliefs, of_node = _calibrate(clusters, node)

    joint = np.full((len(node), len(node)), mp.zero)
    for variables, precision in clusters:
        joint[np.ix_(variables, variables)] += precision
    twice_gap = _log_det(joint) - sum(map(_log_det, beliefs))
    twice_gap += sum((len(sent) - 1) * _log_det(sum(sent.values())) for sent in of_node.values())
    nodes = {
        graph.names[v]: {"var": _inverse(sum(sent.values())).diagonal().astype(float).tolist()}
        for v, sent in of_node.items()
        if not graph.is_tip[v]
    }
    return {"gap": float(twice_gap / 2), "nodes": nodes}


def _clusters(graph: Graph, values: Parameters, latent: set[int]) -> list[tuple[set[int], Array]]:
    """Each family's nodes and its precision on all variables. One inside another is absorbed."""
    p, clusters = values.p, {}
    for v, family in enumerate(families(mp, graph, values)):
        if v or values.root not in ("fixed", "flat"):
            rows = np.zeros((p, graph.size, p), dtype=object)
            rows[:, v] = np.eye(p)
            for u, q in family.parents:
                rows[:, u] -= q
            rows = rows.reshape(p, -1)
            members = {v, *(u for u, _ in family.parents)}
            clusters[v] = members, rows.T @ _inverse(family.variance) @ rows
    for v, (members, precision) in list(clusters.items()):
        if len(members & latent) > 1:
            hosts = [w for w in clusters if w != v and members & latent <= clusters[w][0]]
            if len(hosts) > 1 or any(not members <= clusters[w][0] for w in hosts):
                raise Ambiguous(f"the family of {graph.names[v]} has no single home")
            for w in hosts:
                clusters[w] = clusters[w][0], clusters[w][1] + precision
                del clusters[v]
    return list(clusters.values())


def _calibrate(
    clusters: list[tuple[Array, Array]], node: Array
) -> tuple[list[Array], dict[int, dict[int, Array]]]:
    """The beliefs of the clusters, and the precision that each node gets from each cluster."""
    sent: dict[int, dict[int, Array]] = {v: {} for v in node.tolist()}
    for c, (variables, _) in enumerate(clusters):
        for v, count in zip(*np.unique(node[variables], return_counts=True), strict=True):
            sent[v][c] = np.eye(count, dtype=object) * mp.one
    for _ in range(2000):
        beliefs, change = [], mp.zero
        for c, (variables, precision) in enumerate(clusters):
            owner, belief = node[variables], precision.copy()
            blocks = {v: np.ix_(owner == v, owner == v) for v in set(owner.tolist())}
            others = {v: sum(sent[v].values()) - sent[v][c] for v in blocks}
            for v, block in blocks.items():
                belief[block] += others[v]
            covariance = _inverse(belief)
            for v, block in blocks.items():
                message = _inverse(covariance[block]) - others[v]
                change = max(change, np.abs(message - sent[v][c]).max())
                sent[v][c] = message
            beliefs.append(belief)
        if change < 1e-22:
            return beliefs, sent
    raise ArithmeticError("the precisions did not converge")


def _inverse(matrix: Any) -> Array:
    return np.array(mp.inverse(mp.matrix(matrix.tolist())).tolist())


def _log_det(matrix: Any) -> Any:
    return mp.log(mp.det(mp.matrix(matrix.tolist())))
