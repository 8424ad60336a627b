"""The exact pass for one trait on the trees that hang below the last hybrids.

There every clique is an edge and every message one row, ``x_v = mean + noise``, so the row form is
Felsenstein's pruning algorithm and needs no plan. What it leaves goes to the clique tree: the other
nodes, with one observed leaf in place of all that hung from each.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Floats, Ints, pointers
from gbp.errors import InputError
from gbp.jit import lean_kernel
from gbp.models.factors import Factors, Families
from gbp.propagation.exact.engine import LOG_ROOT_2PI, ExactPass, zero_derivatives
from gbp.propagation.exact.fronts import clique_pass
from gbp.propagation.exact.upward import NEGLIGIBLE
from gbp.propagation.solution import Pass, Solution


def exact_pass(families: Families, *, keep: bool = False) -> Pass:
    """The exact engine for these families: with pruning, if most of the nodes hang in trees."""
    if families.observed.shape[1] == 1:
        hanging = np.diff(families.parent_ptr) == 1
        _spread_up(families.parent_ptr, families.parent, hanging)
        if 2 * np.count_nonzero(hanging) > len(hanging):
            return PrunedPass(families, hanging, keep=keep)
    return clique_pass(families, keep=keep)


class _Trees(NamedTuple):
    """The hanging nodes in order, with their edges and parents, and the factors of one trait."""

    nodes: Ints
    edges: Ints
    parents: Ints
    q: Floats
    omega: Floats
    V: Floats


class PrunedPass:
    """A `Pass` for one trait that first prunes the `hanging` nodes.

    These have one parent edge, as have all their descendants. The other nodes are the core, and
    those of them with a hanging child are stumps.
    """

    def __init__(self, families: Families, hanging: Bools, *, keep: bool) -> None:
        self.families, self.keep = families, keep
        self.nodes, self.core = np.flatnonzero(hanging), np.flatnonzero(~hanging)
        self.edges = families.parent_ptr[self.nodes]
        self.parents = families.parent[self.edges]
        self.stumps = np.unique(self.parents[~hanging[self.parents]])
        counts = np.diff(families.parent_ptr)
        self.core_edges = np.flatnonzero(np.repeat(~hanging, counts))
        self.n_observed = int(families.observed.sum())
        parent = np.append(families.parent[self.core_edges], self.stumps)
        rest = replace(
            families,
            parent_ptr=pointers(np.append(counts[self.core], np.ones_like(self.stumps))),
            parent=np.searchsorted(self.core, parent),
            observed=np.vstack(
                [families.observed[self.core], np.ones((len(self.stumps), 1), bool)]
            ),
        )
        self.rest = clique_pass(rest, keep=keep)
        self.unsent = np.where(families.observed[:, 0], 0.0, -1.0)

    def solve(self, factors: Factors, values: Floats) -> Solution:
        try:
            return PrunedSolution(self, factors, values, self.keep)
        except InputError:  # the general pass can rescale rows, or else say what is wrong
            return self._general.solve(factors, values)

    @cached_property
    def _general(self) -> ExactPass:
        return ExactPass(self.families, keep=self.keep)


class PrunedSolution(Solution):
    """One pruned pass. See `Solution`."""

    def __init__(self, engine: PrunedPass, factors: Factors, values: Floats, keep: bool) -> None:
        self._engine, self._factors, self._values = engine, factors, values
        c, stumps = values.shape[2], engine.stumps
        self._trees = _Trees(
            engine.nodes,
            engine.edges,
            engine.parents,
            factors.q.ravel(),
            factors.omega.reshape(-1, c),
            factors.V.ravel(),
        )
        self._mean, self._variance = values[:, 0].copy(), engine.unsent.copy()
        self._tape = np.empty((len(engine.nodes) if keep else 0, 3))
        residuals = np.empty((engine.n_observed + len(stumps) + c, c))
        n, log_scale = _prune(self._trees, self._mean, self._variance, residuals, self._tape)
        if not math.isfinite(log_scale + residuals[:n].sum()):
            raise InputError("pruning failed")
        heard = self._variance[stumps] >= 0  # a stump that heard nothing gets a leaf of pure noise

        def joined(array: Floats, index: Ints, leaves: Floats) -> Floats:
            return np.concatenate([array.take(index, axis=0), leaves.reshape(-1, *array.shape[1:])])

        rest = Factors(
            joined(factors.q, engine.core_edges, heard.astype(float)),
            joined(factors.omega, engine.core, np.zeros((len(stumps), c))),
            joined(factors.V, engine.core, np.abs(self._variance[stumps])),
            factors.flat_root,
        )
        self._rest = engine.rest.solve(rest, joined(values, engine.core, self._mean[stumps]))
        self._n, total = n, n + len(self._rest.residuals)
        residuals[n:total] = self._rest.residuals
        self.residuals = residuals[:total]
        counted = n - len(stumps) + int(np.count_nonzero(heard))
        self.constant = self._rest.constant - log_scale - counted * LOG_ROOT_2PI

    def marginals(self) -> tuple[Floats, Floats]:
        return self._moments(*self._rest.marginals())

    def _moments(self, core_means: Floats, core_variances: Floats) -> tuple[Floats, Floats]:
        core = self._engine.core
        means, variances = np.empty_like(self._values), np.empty_like(self._factors.V)
        means[core], variances[core] = core_means[: len(core)], core_variances[: len(core)]
        _descend(
            self._trees,
            self._mean,
            self._variance,
            means.reshape(self._mean.shape),
            variances.ravel(),
        )
        return means, variances

    def gradient(self, weights: Floats) -> Factors:
        engine, factors = self._engine, self._factors
        if not len(self._tape):
            return PrunedSolution(engine, factors, self._values, True).gradient(weights)
        rest, core, stumps = self._rest.gradient(weights), engine.core, engine.stumps
        n, edges = len(core), len(engine.core_edges)
        means = self._moments(self._rest.means, np.zeros(rest.V.shape))[0][:, 0].dot(weights)
        pivots, lam = np.zeros((len(means), weights.shape[1] + 2)), rest.omega[n:, 0]
        W = np.sum(lam**2, axis=1) - 2 * rest.V[n:, 0, 0]
        G = np.sum(lam * means[stumps], axis=1) - rest.q[edges:, 0, 0]
        pivots[stumps] = np.column_stack([lam, W, G])
        out = zero_derivatives(factors, weights.shape[1])
        out.q[engine.core_edges] = rest.q[:edges]
        out.omega[core], out.V[core] = rest.omega[:n], rest.V[:n]
        residuals = self.residuals[: self._n].dot(weights)
        _unprune(self._trees, self._variance, self._tape, residuals, means, pivots, out)
        return out


@lean_kernel
def _spread_up(parent_ptr: Ints, parent: Ints, hanging: Bools) -> None:
    for v in range(len(hanging) - 1, 0, -1):
        if not hanging[v]:
            for e in range(parent_ptr[v], parent_ptr[v + 1]):
                hanging[parent[e]] = False


@lean_kernel
def _prune(
    trees: _Trees, mean: Floats, variance: Floats, residuals: Floats, tape: Floats
) -> tuple[int, float]:
    """Send each node's pivot, (`mean`, `variance`) or none if that is -1, through its own factor.

    Returns the number of residuals and the log of the jacobian, which is NaN on singular data.
    `tape`, unless it is empty, gets each step's (keep, take, residual scale or 0).
    """
    n, product, logarithm = 0, 1.0, 0.0
    for i in range(len(trees.nodes) - 1, -1, -1):
        v, u, x = trees.nodes[i], trees.parents[i], trees.q[trees.edges[i]]
        if variance[v] < 0:
            continue
        s, d = variance[v] + trees.V[v], variance[u]  # the row is x x_u = mean - omega + noise
        if d < 0 and x != 0 and s <= NEGLIGIBLE * x * x:
            keep, take, whiten, divisor = 0.0, 1 / x, 0.0, abs(x)
            variance[u] = s * take * take
            for k in range(mean.shape[1]):
                mean[u, k] = (mean[v, k] - trees.omega[v, k]) * take
        else:
            x = x if d >= 0 else 0.0
            t = s + x * x * d
            if not t > 0:
                return 0, math.nan
            keep, take, divisor = s / t, x * d / t, math.sqrt(t)
            variance[u], whiten = d * keep, 1 / divisor
            for k in range(mean.shape[1]):
                b = mean[v, k] - trees.omega[v, k]
                residuals[n, k] = (b - x * mean[u, k]) * whiten
                mean[u, k] = keep * mean[u, k] + take * b
            n += 1
        if 1e-100 < product * divisor < 1e100:
            product *= divisor
        else:
            product, logarithm = 1.0, logarithm + math.log(product) + math.log(divisor)
        if len(tape):
            tape[i, 0], tape[i, 1], tape[i, 2] = keep, take, whiten
    return n, logarithm + math.log(product)


@lean_kernel
def _descend(
    trees: _Trees, mean: Floats, variance: Floats, means: Floats, variances: Floats
) -> None:
    """Write the hanging nodes' `means` and `variances`, from their pivots and their parents'."""
    for i in range(len(trees.nodes)):
        v, u, q = trees.nodes[i], trees.parents[i], trees.q[trees.edges[i]]
        d, V = variance[v], trees.V[v]
        below, above = 0.0, 1.0  # the weights of the pivot and of the parent's prediction
        if d == 0:
            below, above = 1.0, 0.0
        elif d > 0:
            below, above = V / (V + d), d / (V + d)
        variances[v] = above * V + (above * q) ** 2 * variances[u]
        for k in range(mean.shape[1]):
            means[v, k] = below * mean[v, k] + above * (q * means[u, k] + trees.omega[v, k])


@lean_kernel
def _unprune(
    trees: _Trees,
    variance: Floats,
    tape: Floats,
    residuals: Floats,
    means: Floats,
    pivots: Floats,
    out: Factors,
) -> None:
    """Undo `_prune`, as `adjoint` does in general, and write the hanging nodes' derivatives.

    `pivots` (N, d + 2) holds each pivot's lam, then W = F F' and G. It starts with the stumps'.
    """
    n, d = residuals.shape
    for i in range(len(trees.nodes)):
        v, u, e = trees.nodes[i], trees.parents[i], trees.edges[i]
        if variance[v] < 0:
            continue
        keep, take, whiten, x = tape[i, 0], tape[i, 1], tape[i, 2], trees.q[e]
        n -= whiten > 0
        W, G = take * take * pivots[u, d] + whiten * whiten, take * pivots[u, d + 1]
        pivots[u, d] = keep * keep * pivots[u, d] + (x * whiten) ** 2
        pivots[u, d + 1] *= keep
        pivots[v, d], pivots[v, d + 1] = W, x * G + trees.V[v] * W
        d_q, d_V = -G, -W
        for k in range(d):
            z = residuals[n, k] * whiten if whiten > 0 else 0.0
            out.omega[v, 0, k] = pivots[v, k] = lam = take * pivots[u, k] + z
            pivots[u, k] = keep * pivots[u, k] - x * z
            d_q, d_V = d_q + lam * means[u, k], d_V + lam * lam
        out.q[e, 0, 0], out.V[v, 0, 0] = d_q, d_V / 2
