"""Each node given its parents, in mpmath. No formula is shared with the double-precision code."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.graph import Array, Graph
from baselines.ornstein_uhlenbeck import require_stable
from baselines.parameters import Parameters


@dataclass
class Family:
    """x = sum of q x_parent + omega + N(0, variance), with (parent, q) in `parents`."""

    parents: list[tuple[int, Array]]
    omega: Array
    variance: Array


def families(mp: Any, graph: Graph, values: Parameters) -> list[Family]:
    """The family of every node, as arrays of `mp` numbers. A flat root gets a fixed one at zero."""
    if values.model != "linear":
        return [_root(mp, values), *_evolved(mp, graph, values)]
    result = [_root(mp, values)]
    for v in range(1, graph.size):
        q, omega, variance = values.family(graph, v)
        result.append(Family([(graph.parent[e], q[e]) for e in q], omega, variance))
    return result


def _root(mp: Any, values: Parameters) -> Family:
    p = values.p
    if values.root == "flat":
        return Family([], np.full(p, mp.zero), np.full((p, p), mp.zero))
    if values.root != "stationary":
        return Family([], values.vector("mu"), values.root_variance())
    alpha, identity = values.matrix("alpha"), np.eye(p, dtype=object)
    require_stable(alpha.astype(float))
    lyapunov = np.kron(alpha, identity) + np.kron(identity, alpha)
    variance = mp.lu_solve(lyapunov.tolist(), values.matrix("sigma").ravel().tolist())
    return Family([], values.vector("theta"), np.array(variance.tolist()).reshape(p, p))


def _evolved(mp: Any, graph: Graph, values: Parameters) -> list[Family]:
    governing = np.empty(len(graph.child), dtype=object)
    for regime, edges in values.regimes(graph):
        governing[edges] = regime
    if values.model in ("eb", "lambda", "delta"):
        _ = graph.times  # refuses a network that is not time-consistent
    time = _times(mp, graph)
    height = max(time)
    result = []
    p = values.p
    for v in range(1, graph.size):
        family = Family([], np.full(p, mp.zero), np.full((p, p), mp.zero))
        for e, gamma in _inheritance(mp, graph, v):
            u, length = graph.parent[e], mp.mpf(graph.length[e])
            if values.model == "kappa" and length:
                length **= values.scalar("kappa")
            if values.model == "delta" and length:
                delta = values.scalar("delta")
                length = ((time[u] + length) ** delta - time[u] ** delta) * height ** (1 - delta)
            q, shift, gain = _along_edge(mp, governing[e], time[u], length)
            family.parents.append((u, q * gamma))
            family.omega += shift * gamma
            family.variance += gain * gamma**2
        if values.model == "lambda":
            family.variance *= values.scalar("lambda")
            if graph.is_tip[v]:
                family.variance += values.matrix("sigma") * (1 - values.scalar("lambda")) * time[v]
        if values.model == "white":
            family.variance = values.matrix("sigma") * int(graph.is_tip[v])
        result.append(family)
    return result


def _inheritance(mp: Any, graph: Graph, v: int) -> list[tuple[int, Any]]:
    """Each edge into v, with its gamma over their sum."""
    total = mp.fsum(graph.given_gamma[graph.edges_into(v)].tolist())
    return [(e, mp.mpf(graph.given_gamma[e]) / total) for e in graph.edges_into(v)]


def _times(mp: Any, graph: Graph) -> list[Any]:
    time = [mp.zero] * graph.size
    for v in range(1, graph.size):
        for e, gamma in _inheritance(mp, graph, v):
            time[v] += gamma * (time[graph.parent[e]] + mp.mpf(graph.length[e]))
    return time


def _along_edge(mp: Any, values: Parameters, start: Any, length: Any) -> tuple[Array, Array, Array]:
    sigma, identity = values.matrix("sigma"), np.eye(values.p, dtype=object)
    if values.model == "ou":
        q, gain = _van_loan(mp, values.matrix("alpha"), sigma, length)
        return q, (identity - q) @ values.vector("theta"), gain
    shift = values.vector("trend", optional=True) * length
    if values.model == "eb" and (rate := values.scalar("rate")):
        length = mp.exp(rate * start) * mp.expm1(rate * length) / rate
    return identity, shift, sigma * length


def _van_loan(mp: Any, alpha: Array, sigma: Array, length: Any) -> tuple[Array, Array]:
    """q and V of an OU edge, from exp([[-alpha h, sigma], [0, alpha' h]]) (Van Loan 1978).

    The block holds exp(+alpha h), so a long edge is halved until that is harmless.
    """
    p = len(alpha)
    if p == 1:
        a = alpha[0, 0]
        elapsed = -mp.expm1(-2 * a * length) / (2 * a) if a else length
        return np.full((1, 1), mp.exp(-a * length)), sigma * elapsed
    halvings = max(0, mp.mag(np.abs(alpha).sum() * length)) if alpha.any() and length else 0
    step, scale = mp.ldexp(length, -halvings), np.abs(sigma).max() or mp.one
    block = np.block([[-alpha * step, sigma / scale], [alpha * 0, alpha.T * step]])
    power = np.array(mp.expm(mp.matrix(block.tolist())).tolist())
    q = power[:p, :p]
    variance = power[:p, p:] @ q.T * (step * scale)
    for _ in range(halvings):
        q, variance = q @ q, variance + q @ variance @ q.T
    return q, variance
