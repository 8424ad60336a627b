"""Hanging trees of one trait, where the row form is Felsenstein's pruning algorithm.

Each node's message is one row, ``x_v = b + noise``. The root of a tree sends to a node N that does
not exist, along an edge with q = 0, which leaves its last residual.
"""

import math

import numpy as np

from gbp.arrays import Bools, Floats, Ints
from gbp.jit import tight_kernel
from gbp.models.factors import Factors, Families
from gbp.propagation.exact.rows import ABSENT, DONE, NEGLIGIBLE, SINGULAR, whitened_term

_NO_TAPE = np.empty((0, 3))


class PrunedTrees:
    """`HangingTrees` for one trait."""

    def __init__(self, families: Families, hanging: Bools, attachments: Ints) -> None:
        self.graph = families.parent_ptr, families.parent, hanging
        self.observed = families.observed
        self.attachments = attachments
        self.n_observed = int(np.count_nonzero(families.observed))

    def collect(self, factors: Factors, values: Floats, keep: bool) -> "PruningPass":
        return PruningPass(self, factors, values, keep)


class PruningPass:
    """`TreePass` for one trait."""

    def __init__(self, plan: PrunedTrees, factors: Factors, values: Floats, keep: bool) -> None:
        self._plan = plan
        self._factors = factors
        q, omega, V, flat_root = factors
        self._model = (*plan.graph, q, omega, V, flat_root)
        self._values = values
        n, _, columns = values.shape
        self._rows = np.empty((n + 1, 1 + columns))
        self.tape = np.empty((n, 3)) if keep else _NO_TAPE
        residuals = np.empty((plan.n_observed, columns))
        status, count, log_jacobian = _prune(
            *self._model, plan.observed, values, self._rows, residuals, self.tape
        )
        self.terms = [whitened_term(status, log_jacobian, residuals[:count])]

    def messages(self) -> Floats:
        attachments = self._plan.attachments
        messages = np.empty((len(attachments), self._rows.shape[1] + 1))
        _write_messages(attachments, self._rows, messages)
        return messages.ravel()

    def marginals(self, roots: Floats, means: Floats, covariances: Floats) -> None:
        identity = np.eye(means.shape[2])
        _descend(*self._model, self._rows, identity, means, covariances)

    def gradient(self, weights: Floats, adjoints: Floats, means: Floats, out: Factors) -> None:
        plan = self._plan
        taped = self if len(self.tape) else PruningPass(plan, self._factors, self._values, True)
        _descend(*self._model, self._rows, weights, means, out.V[:0])
        lines = np.zeros((len(self._rows), weights.shape[1] + 2))
        if len(adjoints):
            adjoints = adjoints.reshape(len(plan.attachments), -1)
            lines[plan.attachments] = adjoints
            lines[plan.attachments, -1] = adjoints[:, -1] ** 2
        residuals = self.terms[0].residuals.dot(weights)
        _unprune(*self._model, self._rows, taped.tape, residuals, means, lines, *out[:3])


@tight_kernel
def _prune(
    parent_ptr: Ints,
    parent: Ints,
    hanging: Bools,
    q: Floats,
    omega: Floats,
    V: Floats,
    flat_root: bool,
    observed: Bools,
    values: Floats,
    rows: Floats,
    residuals: Floats,
    tape: Floats,
) -> tuple[int, int, float]:
    """Send each hanging node's row through its factor, and rotate it into its parent's.

    Writes `rows` (N + 1, 1 + c), each (s, b), and `residuals`. `tape`, unless it is empty, gets
    each node's (keep, take, the scale of its residual or 0). Returns the status, the number of
    residuals and the log of the jacobian.
    """
    n, _, columns = values.shape
    for v in range(n):
        rows[v, 0] = 0.0 if observed[v, 0] else ABSENT
        for k in range(columns):
            rows[v, 1 + k] = values[v, 0, k]
    rows[n, 0] = ABSENT
    count = 0
    product = 1.0
    logarithm = 0.0
    for v in range(n - 1, -1, -1):
        if not hanging[v]:
            continue
        is_flat = v == 0 and flat_root
        if rows[v, 0] < 0:
            if is_flat or not V[v, 0, 0] <= NEGLIGIBLE:
                return v, 0, 0.0
            continue
        if is_flat:
            continue
        edge = parent_ptr[v]
        u = parent[edge] if v else n
        x = q[edge, 0, 0] if v else 0.0
        s = rows[v, 0] + V[v, 0, 0]  # the row is now x x_u = b - omega + noise
        d = rows[u, 0]
        if d >= 0:
            t = s + x * x * d
            if t == 0:
                return SINGULAR, 0, 0.0
            keep = s / t
            take = x * d / t
            divisor = math.sqrt(t)
            scale = 1 / divisor
            rows[u, 0] = d * keep
            for k in range(columns):
                b = rows[v, 1 + k] - omega[v, 0, k]
                residuals[count, k] = (b - x * rows[u, 1 + k]) * scale
                rows[u, 1 + k] = keep * rows[u, 1 + k] + take * b
            count += 1
        elif x != 0 and s <= NEGLIGIBLE * x * x:  # it is the parent's first row
            keep = 0.0
            take = 1 / x
            divisor = abs(x)
            scale = 0.0
            rows[u, 0] = s * take * take
            for k in range(columns):
                rows[u, 1 + k] = (rows[v, 1 + k] - omega[v, 0, k]) * take
        else:  # it says nothing of the parent
            if s == 0:
                return SINGULAR, 0, 0.0
            keep = 1.0
            take = 0.0
            divisor = math.sqrt(s) + 0 * x  # NaN if x is
            scale = 1 / divisor
            for k in range(columns):
                residuals[count, k] = (rows[v, 1 + k] - omega[v, 0, k]) * scale
            count += 1
        if 1e-100 < product * divisor < 1e100:
            product *= divisor
        else:
            logarithm += math.log(product) + math.log(divisor)
            product = 1.0
        if len(tape):
            tape[v, 0] = keep
            tape[v, 1] = take
            tape[v, 2] = scale
    return DONE, count, logarithm + math.log(product)


@tight_kernel
def _write_messages(attachments: Ints, rows: Floats, messages: Floats) -> None:
    """Write each attachment's row (s, b), and its coefficient of 1."""
    width = rows.shape[1]
    for i in range(len(attachments)):
        for k in range(width):
            messages[i, k] = rows[attachments[i], k]
        messages[i, width] = 1.0


@tight_kernel
def _descend(
    parent_ptr: Ints,
    parent: Ints,
    hanging: Bools,
    q: Floats,
    omega: Floats,
    V: Floats,
    flat_root: bool,
    rows: Floats,
    weights: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """Write the hanging nodes' `means`, times `weights`, and any `variances` that are wanted."""
    for v in range(len(hanging)):
        if not hanging[v]:
            continue
        u = parent[parent_ptr[v]] if v else 0
        x = q[parent_ptr[v], 0, 0] if v else 0.0
        d = rows[v, 0]
        below = 0.0  # the weight of the node's own row
        above = 1.0  # the weight of the prediction from its parent
        if d == 0 or (v == 0 and flat_root):
            below = 1.0
            above = 0.0
        elif d > 0:
            below = V[v, 0, 0] / (V[v, 0, 0] + d)
            above = d / (V[v, 0, 0] + d)
        if len(variances):
            own = above * V[v, 0, 0] if above else d
            variances[v, 0, 0] = own + (above * x) * (above * x) * variances[u, 0, 0]
        for j in range(weights.shape[1]):
            mean = above * x * means[u, 0, j]
            for k in range(len(weights)):
                b = rows[v, 1 + k] if below else 0.0
                mean += (below * b + above * omega[v, 0, k]) * weights[k, j]
            means[v, 0, j] = mean


@tight_kernel
def _unprune(
    parent_ptr: Ints,
    parent: Ints,
    hanging: Bools,
    q: Floats,
    omega: Floats,
    V: Floats,
    flat_root: bool,
    rows: Floats,
    tape: Floats,
    residuals: Floats,
    means: Floats,
    lines: Floats,
    d_q: Floats,
    d_omega: Floats,
    d_V: Floats,
) -> None:
    """Undo `_prune`, as `cliques.adjoint` does in general, and write the derivatives.

    `lines` (N + 1, d + 2) holds each row's lam, G and ``W = F F'``. It starts with those of the
    attachments, and zeros.
    """
    count, d = residuals.shape
    for v in range(len(hanging)):
        if not hanging[v] or rows[v, 0] < 0:
            continue
        if v == 0 and flat_root:
            lines[v, d] = 1.0
            continue
        u = parent[parent_ptr[v]] if v else len(hanging)
        x = q[parent_ptr[v], 0, 0] if v else 0.0
        keep = tape[v, 0]
        take = tape[v, 1]
        scale = tape[v, 2]
        count -= scale > 0
        G = take * lines[u, d]
        W = take * take * lines[u, d + 1] + scale * scale
        lines[u, d] *= keep
        lines[u, d + 1] = keep * keep * lines[u, d + 1] + (x * scale) * (x * scale)
        lines[v, d] = x * G + V[v, 0, 0] * W
        lines[v, d + 1] = W
        of_q = -G
        of_V = -W
        for k in range(d):
            residual = residuals[count, k] * scale if scale > 0 else 0.0
            lam = take * lines[u, k] + residual
            lines[u, k] = keep * lines[u, k] - x * residual
            lines[v, k] = lam
            d_omega[v, 0, k] = lam
            of_q += lam * means[u if v else 0, 0, k]
            of_V += lam * lam
        d_V[v, 0, 0] = of_V / 2
        if v:
            d_q[parent_ptr[v], 0, 0] = of_q
