"""The paper's bounds on cost, and what the actual cluster sizes imply. Constants are left out."""

from dataclasses import dataclass
from functools import lru_cache

import gbp

from . import engines
from .datasets import Case

_graph = lru_cache(maxsize=2)(engines.cluster_graph)


@dataclass(frozen=True)
class Cost:
    """The work of one likelihood by belief propagation.

    Attributes:
        s: the number of messages. k: the nodes in the largest cluster.
        bound: s (k p)^3.
        implied: s times the mean of (m p)^3 over the edges' ends, for a cluster of m nodes.
    """

    s: int
    k: int
    bound: float
    implied: float


def _cost(case: Case, k: int | None, s: int | None) -> Cost:
    graph = _graph(case.network, k)
    s = len(graph.edges) if s is None else s
    cubes = (graph.clusters.sizes[graph.edges] * float(case.p)) ** 3
    return Cost(s, graph.k, float(s * (graph.k * case.p) ** 3), s * float(cubes.mean()))


def exact_cost(case: Case) -> Cost:
    """One message along each edge of the clique tree."""
    return _cost(case, None, None)


def loopy_cost(case: Case, calibration: gbp.Calibration) -> Cost:
    """Every message of a calibration."""
    return _cost(case, calibration.k, calibration.messages)


def dense_cost(case: Case) -> float:
    """(n p)^3."""
    return float((len(case.network.tips) * case.p) ** 3)


def calibrate(case: Case, k: int) -> gbp.Calibration:
    """Plan and calibrate on the join graph, with no history and no summary of the nodes."""
    return gbp.calibrate(case.network, case.traits, case.model, k=k, history=False, nodes=False)
