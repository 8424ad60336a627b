"""Each node given its parents, in double precision: x = sum of q x_parent + omega + N(0, V)."""

from dataclasses import dataclass

import numpy as np

from baselines import ornstein_uhlenbeck as ou
from baselines.errors import OVERFLOW, NotApplicable
from baselines.graph import Array, Graph
from baselines.parameters import Parameters, Params


@dataclass(frozen=True)
class Conditionals:
    """A linear Gaussian model on a graph.

    Attributes:
        q: (edges, p, p) the coefficient of each edge's parent.
        omega, variance: (nodes, p) and (nodes, p, p). The root's are its prior, zero if flat.
        flat: whether the root is integrated against Lebesgue measure.
        noise: (p, p) the covariance of the error on each row of data.
    """

    q: Array
    omega: Array
    variance: Array
    flat: bool
    noise: Array


def conditionals(graph: Graph, params: Params, origin: Array) -> Conditionals:
    """Derive (q, omega, V) for every node, with the traits measured from `origin` (p,)."""
    values = Parameters(params, len(origin))
    with np.errstate(over="ignore", invalid="ignore"):
        derive = _supplied if values.model == "linear" else _evolved
        q, omega, variance = derive(graph, values, origin)
    if values.root == "stationary":
        omega[0] = values.vector("theta") - origin
        variance[0] = ou.stationary_variance(values.matrix("alpha"), values.matrix("sigma"))
    elif values.root != "flat":
        omega[0], variance[0] = values.vector("mu") - origin, values.root_variance()
    if not all(np.isfinite(part).all() for part in (q, omega, variance)):
        raise NotApplicable(OVERFLOW)
    noise = values.matrix("noise", optional=True)
    return Conditionals(q, omega, variance, values.root == "flat", noise)


def _evolved(graph: Graph, values: Parameters, origin: Array) -> tuple[Array, Array, Array]:
    """Run the process along each edge. A node is the gamma-weighted mean of its edges' ends."""
    n, p = len(graph.child), values.p
    q, shift, gain = np.empty((n, p, p)), np.empty((n, p)), np.empty((n, p, p))
    for regime, edges in values.regimes(graph):
        q[edges], shift[edges], gain[edges] = _along_edges(graph, regime, edges, origin)
    gamma = graph.gamma[:, None, None]
    variance = graph.sum_by_child(gamma**2 * gain)
    if values.model == "lambda":
        share, tips = values.scalar("lambda"), graph.is_tip
        variance *= share
        variance[tips] += (1 - share) * graph.times[tips, None, None] * values.matrix("sigma")
    if values.model == "white":
        variance = graph.is_tip[:, None, None] * values.matrix("sigma")
    return gamma * q, graph.sum_by_child(gamma[:, 0] * shift), variance


def _along_edges(
    graph: Graph, values: Parameters, edges: Array | slice, origin: Array
) -> tuple[Array, Array, Array]:
    length, sigma = graph.length[edges], values.matrix("sigma")
    if values.model == "ou":
        q, pull, gain = ou.transition(values.matrix("alpha"), sigma, length)
        return q, np.einsum("eij,j->ei", pull, values.vector("theta") - origin), gain
    shift = length[:, None] * values.vector("trend", optional=True)
    if values.model == "eb":
        rate, start = values.scalar("rate"), graph.times[graph.parent[edges]]
        length = np.exp(rate * start) * ou.integral_of_exp(rate, length)
    if values.model == "kappa":
        length = np.sign(length) * length ** values.scalar("kappa")
    if values.model == "delta":
        start = graph.times[graph.parent[edges]]
        length = _power_time(start, length, values.scalar("delta"), graph.times.max() or 1.0)
    return np.eye(values.p), shift, length[:, None, None] * sigma


def _power_time(start: Array, length: Array, delta: float, height: float) -> Array:
    """How much ``height * (t / height)^delta`` grows from `start` over `length`."""
    gained = height * (length / height) ** delta
    later = start > 0
    growth = np.expm1(delta * np.log1p(length[later] / start[later]))
    gained[later] = height * (start[later] / height) ** delta * growth
    return gained


def _supplied(graph: Graph, values: Parameters, origin: Array) -> tuple[Array, Array, Array]:
    p = values.p
    q = np.zeros((len(graph.child), p, p))
    omega, variance = np.zeros((graph.size, p)), np.zeros((graph.size, p, p))
    for v in range(1, graph.size):
        blocks, omega[v], variance[v] = values.family(graph, v)
        for e, block in blocks.items():
            q[e] = block
    omega[1:] += (graph.sum_by_child(q)[1:] - np.eye(p)) @ origin
    return q, omega, variance
