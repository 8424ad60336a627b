"""Large cliques through LAPACK, wherever that costs no accuracy.

Rotating rows one at a time takes more operations than a Cholesky factorisation, and on a clique of
hundreds of variables it waits on memory. So the clique tree is cut below its large cliques. The
small ones pass rows, as ever. The large ones, the fronts, add the rows that reach them to a
precision matrix and factor it. That form loses digits on short edges, so each pass estimates its
own rounding error, and gives way to the row form if that could show.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Floats, Ints, group
from gbp.clusters.cliquetree import cut_below
from gbp.clusters.scopes import family_scopes
from gbp.errors import InputError
from gbp.jit import lean_kernel
from gbp.limits import memory_budget
from gbp.models.factors import Factors, Families
from gbp.propagation.exact.engine import LOG_ROOT_2PI, ExactPass, ExactSolution
from gbp.propagation.exact.layout import Layout, most_open
from gbp.propagation.exact.upward import Work
from gbp.propagation.solution import Solution

FRONT = 64
"""A clique with this many variables is a front, and so are those to which it sends."""

WORTHWHILE = 500
"""Fronts pay if some clique has this many variables."""

ROUNDING = 1e-13
"""The most rounding error that the fronts may add to the log-likelihood, per observed value."""

_PROBES = 4


class _Inaccurate(Exception):
    """The fronts cannot give this likelihood to full precision."""


class _Conditional(NamedTuple):
    """What a front integrated out: ``L' x[own] + W' x[sepset] = y + standard noise``."""

    own: Ints
    sepset: Ints
    L: Floats
    W: Floats
    y: Floats


def clique_pass(families: Families, *, keep: bool = False) -> "ExactPass | FrontalPass":
    """The exact engine on a clique tree: with fronts, if they pay and only values are wanted."""
    rows = ExactPass(families, keep=keep)
    if keep or rows.widest < WORTHWHILE:
        return rows
    sizes = np.diff(rows.layout.ptr)
    numbers = rows.layout.own @ sizes + 3 * most_open(rows.layout, sizes**2)
    return FrontalPass(rows) if 8 * numbers < memory_budget() else rows


class FrontalPass:
    """A `Pass` that gives the value by fronts. Marginals and gradients come from `rows`."""

    def __init__(self, rows: ExactPass) -> None:
        self.rows, plan = rows, rows.layout
        front = np.diff(plan.ptr) >= FRONT
        _mark_receivers(plan.parent, front)
        scopes = family_scopes(rows.families.parent_ptr, rows.families.parent)
        tree, receiver = cut_below(rows.tree, scopes, front)
        self.below = ExactPass(rows.families, tree=tree)
        self.fronts = np.flatnonzero(front).tolist()
        senders = np.flatnonzero(receiver >= 0)
        self.sender_ptr, order = group(receiver[senders], len(front))
        self.senders = senders[order]
        self.variables = int(plan.own[front].sum())
        self.budget = ROUNDING * np.count_nonzero(rows.families.observed)
        shape = rows.families.observed.size, _PROBES
        self.probes = np.random.default_rng(0).choice([-1.0, 1.0], shape)

    def solve(self, factors: Factors, values: Floats) -> "FrontalSolution | ExactSolution":
        try:
            return FrontalSolution(self, factors, values)
        except (_Inaccurate, InputError):  # the row form gives the value, or says what is wrong
            return self.rows.solve(factors, values)


class FrontalSolution(Solution):
    """One pass with fronts. See `Solution`."""

    def __init__(self, engine: FrontalPass, factors: Factors, values: Floats) -> None:
        self._engine, self._factors, self._values = engine, factors, values
        below = ExactSolution(engine.below, factors, values, False, False, explain=False)
        columns, diagonal = values.shape[2], np.zeros(len(engine.probes))
        with np.errstate(all="ignore"):
            conditionals = _factor(engine, below.work, columns, diagonal)
            x = _substitute(conditionals, engine.probes)
            # A probe has the covariance inv(K), so this estimates eps sum(K_jj inv(K)_jj).
            error = np.finfo(float).eps * np.mean(diagonal @ x[:, columns:] ** 2)
        if len(below.steep) or not error <= engine.budget:
            raise _Inaccurate
        # At the mode, the rows' own misfits give the quadratic term without cancellation.
        misfits = np.zeros((len(below.work.variance), columns))
        n, log_scale = _misfits(engine.below.layout, below.work, engine.senders, x, misfits)
        residuals = np.vstack([below.residuals, misfits[:n]])
        self.residuals: Floats = np.asarray(np.linalg.qr(residuals, mode="r"))
        log_scale += math.fsum(np.log(front.L.diagonal()).sum() for front in conditionals)
        self.constant = below.constant - log_scale - (n - engine.variables) * LOG_ROOT_2PI
        if not math.isfinite(self.constant + self.residuals.sum()):
            raise _Inaccurate

    @cached_property
    def _rows(self) -> ExactSolution:
        return ExactSolution(self._engine.rows, self._factors, self._values, True, False)

    @property
    def means(self) -> Floats:
        return self._rows.means

    def marginals(self) -> tuple[Floats, Floats]:
        return self._rows.marginals()

    def gradient(self, weights: Floats) -> Factors:
        return self._rows.gradient(weights)


def _factor(engine: FrontalPass, work: Work, columns: int, diagonal: Floats) -> list[_Conditional]:
    """Pass messages between the fronts, and add the diagonal of their precision to `diagonal`.

    A belief is the lower triangle of K, above a row of h for each column. It is stored by columns.
    """
    from scipy.linalg.blas import dsyrk, dtrsm
    from scipy.linalg.lapack import dpotrf

    plan, conditionals = engine.rows.layout, []
    index = np.empty(len(diagonal), dtype=np.int64)
    inbox: dict[int, list[tuple[Ints, Floats]]] = {}
    for c in engine.fronts:
        variables, n = plan.variable[plan.ptr[c] : plan.ptr[c + 1]], plan.own[c]
        m = len(variables)
        index[variables] = np.arange(m)
        K = np.zeros((m + columns, m + columns), order="F")
        senders = engine.senders[engine.sender_ptr[c] : engine.sender_ptr[c + 1]]
        _add_rows(engine.below.layout, work, senders, index, columns, K.T, diagonal)
        for sepset, message in inbox.pop(c, ()):
            _add_message(np.append(index[sepset], m + np.arange(columns)), message.T, K.T)
        L, failed = dpotrf(K[:n, :n], lower=True)
        if failed:
            raise _Inaccurate
        W = dtrsm(1.0, L, K[n:, :n], side=1, lower=True, trans_a=True)
        message = dsyrk(-1.0, W, beta=1.0, c=K[n:, n:], lower=True)
        inbox.setdefault(plan.parent[c], []).append((variables[n:], message))
        conditionals.append(_Conditional(variables[:n], variables[n:], L, W[: m - n], W[m - n :].T))
    return conditionals


def _substitute(conditionals: list[_Conditional], probes: Floats) -> Floats:
    """The fronts' variables: their mode in each column, then their response to each probe."""
    from scipy.linalg.blas import dtrsm

    x = np.zeros((len(probes), conditionals[0].y.shape[1] + probes.shape[1]))
    for own, sepset, L, W, y in reversed(conditionals):
        rest = np.hstack([y, probes[own]]) - W.T @ x[sepset]
        x[own] = dtrsm(1.0, L, rest, lower=True, trans_a=True)
    return x


@lean_kernel
def _mark_receivers(parent: Ints, marked: Bools) -> None:
    for c in range(len(parent)):
        if marked[c] and parent[c] >= 0:
            marked[parent[c]] = True


@lean_kernel
def _add_rows(
    plan: Layout, work: Work, senders: Ints, index: Ints, columns: int, K: Floats, diagonal: Floats
) -> None:
    """Add to the upper triangle of K the rows that `senders` kept. One with s = 0 gives NaN."""
    for c in senders:
        end = plan.ptr[c + 1]
        for j in range(plan.ptr[c] + plan.own[c], end):
            if work.pivot[j] < 0:
                continue
            row, s = work.rows[work.pivot[j] * work.stride :], work.variance[work.pivot[j]]
            for i in range(j, end):
                a = row[columns + plan.place[i]]
                line, weight = K[index[plan.variable[i]]], a / s
                diagonal[plan.variable[i]] += weight * a
                for k in range(i, end):
                    line[index[plan.variable[k]]] += weight * row[columns + plan.place[k]]
                for k in range(columns):
                    line[len(K) - columns + k] += weight * row[k]


@lean_kernel
def _add_message(index: Ints, message: Floats, K: Floats) -> None:
    """Add the upper triangle of `message` to that of K, at the increasing `index`."""
    for i in range(len(index)):
        line = K[index[i]]
        for k in range(i, len(index)):
            line[index[k]] += message[i, k]


@lean_kernel
def _misfits(plan: Layout, work: Work, senders: Ints, x: Floats, out: Floats) -> tuple[int, float]:
    """Write the kept rows' whitened misfits at x. Returns their number and sum of log sqrt(s)."""
    columns, n, log_scale = out.shape[1], 0, 0.0
    for c in senders:
        end = plan.ptr[c + 1]
        for j in range(plan.ptr[c] + plan.own[c], end):
            if work.pivot[j] < 0:
                continue
            row = work.rows[work.pivot[j] * work.stride :]
            deviation = math.sqrt(work.variance[work.pivot[j]])
            for k in range(columns):
                misfit = row[k]
                for i in range(j, end):
                    misfit -= row[columns + plan.place[i]] * x[plan.variable[i], k]
                out[n, k] = misfit / deviation
            n, log_scale = n + 1, log_scale + math.log(deviation)
    return n, log_scale
