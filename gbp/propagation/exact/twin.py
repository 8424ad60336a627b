"""The exact pass in plain NumPy, to read beside docs/mathematics.md and to test the kernel against.

It leaves out the kernel's guards against overflow, and its watch for steep conditionals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.models.factors import Factors, Families
from gbp.propagation.exact.cliques.layout import Layout
from gbp.propagation.exact.rows import CANCELLED, CANCELLED_EXACT


class Row(NamedTuple):
    """``a.x = b + noise`` with variance s. x is every trait of every node, ``node * p + trait``."""

    a: Floats
    b: float
    s: float


@dataclass
class Belief:
    """``exp(log_scale)`` times the density of the pivot rows, at most one per variable."""

    variables: list[int]
    pivots: dict[int, Row] = field(default_factory=dict)
    log_scale: float = 0.0

    def absorb(self, row: Row) -> None:
        """Multiply by a row's density, rotating it into the pivots without square roots."""
        a, b, s = row
        for j in self.variables:
            x = a[j]
            if x == 0:
                continue
            if j not in self.pivots:
                self.pivots[j] = Row(a / x, b / x, s / x**2)
                self.log_scale -= np.log(abs(x))
                return
            R, c, d = self.pivots[j]
            t = s + x**2 * d
            if t > 0:
                self.pivots[j] = Row((s * R + x * d * a) / t, (s * c + x * d * b) / t, d * s / t)
                self.pivots[j].a[j] = 1.0
            cancelled = abs(a - x * R) < (CANCELLED if t > 0 else CANCELLED_EXACT) * abs(a)
            a = np.where(cancelled, 0.0, a - x * R)
            b = b - x * c
            s = t
        if s == 0:
            raise InputError("the data are singular")
        self.log_scale -= (np.log(2 * np.pi * s) + b**2 / s) / 2


def factor_rows(families: Families, factors: Factors, values: Floats, v: int) -> Iterator[Row]:
    """The rows ``inv(L) (x_v - q x_pa - omega)`` with variances D, where ``V = L D L'``."""
    n, p = families.observed.shape
    A = np.zeros((p, n, p))
    A[:, v] = np.diag(~families.observed[v])
    for e in range(families.parent_ptr[v], families.parent_ptr[v + 1]):
        A[:, families.parent[e]] -= factors.q[e]
    b = factors.omega[v, :, 0] - values[v, :, 0]
    V = factors.V[v].copy()
    whole = np.maximum(V.diagonal(), np.finfo(float).tiny)
    rest = list(range(p))
    while rest:
        rest.remove(i := max(rest, key=lambda i: V[i, i] / whole[i]))
        exact = V[i, i] <= p * CANCELLED * whole[i]
        yield Row(A[i].ravel(), b[i], 0.0 if exact else V[i, i])
        if not exact:
            slopes = V[rest, i] / V[i, i]
            for array in (A, b, V):
                array[rest] -= np.multiply.outer(slopes, array[i])


def collect(families: Families, plan: Layout, factors: Factors, values: Floats) -> list[Belief]:
    """Every clique's belief as it sends its message. The last `log_scale` is the log-likelihood."""
    beliefs = [Belief(columns.tolist()) for columns in np.split(plan.variable, plan.ptr[1:-1])]
    for c, belief in enumerate(beliefs):
        for v in plan.factor[plan.factor_ptr[c] : plan.factor_ptr[c + 1]]:
            if v > 0 or not factors.flat_root:
                for row in factor_rows(families, factors, values, v):
                    belief.absorb(row)
        integrated = belief.variables[: plan.own[c]]
        sepset = belief.variables[plan.own[c] :]
        if any(j not in belief.pivots for j in integrated):
            raise InputError("the integral is infinite")
        if plan.parent[c] >= 0:  # a pivot row integrates to 1, so the rest is the message
            receiver = beliefs[plan.parent[c]]
            receiver.log_scale += belief.log_scale
            for j in sepset:
                if j in belief.pivots:
                    receiver.absorb(belief.pivots[j])
    return beliefs
