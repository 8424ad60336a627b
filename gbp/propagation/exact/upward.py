"""The pass towards the last clique, on rows with variances (docs/mathematics.md, "The row form").

A row ``(a, b, s)`` states ``a.x = b + noise`` with variance ``s >= 0``, and is stored as a followed
by the c columns of b. A front holds at most one pivot row per variable. Its leading coefficient is
1, so that place holds its variance instead, or -1 while there is no pivot.
"""

import math
from typing import NamedTuple

from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.propagation.exact.layout import Layout

DONE, SINGULAR, IMPROPER = 0, 1, 2

CANCELLED = 1e-15
"""A coefficient that falls to this share of its value is rounding error, and counts as zero."""

CANCELLED_EXACT = 1e-11
"""The same between rows of zero variance, where rounding error would pass for a constraint."""

NEGLIGIBLE = 1e150
"""A pivot with a larger variance would say nothing of its variable, and could overflow."""

RESCALE = 1e60
"""A row whose variance grows past this is scaled down."""


class Record(NamedTuple):
    """What the pass leaves for the way back. Its arrays are empty if that is not wanted.

    Pivots are numbered within a front, in order of arrival: these are their slots.

    Attributes:
        conditionals: the pivot rows that were integrated out, each followed by its slot.
        pivots: (C,) how many pivots each front had in the end.
        whitening: (N, p, p) inv(L) of each node's ``V = L D L'``.
        rotations: (slot, u, v, w, z): the pivot became ``u pivot + v row``, and the row
            ``w pivot + z row``. The pass only counts those that do not fit.
        rows: per absorbed row, (its slot in the sender, the end of its rotations, its slot here or
            -1 - its residual's index, the factor by which it was then scaled).
    """

    conditionals: Floats
    pivots: Ints
    whitening: Floats
    rotations: Floats
    rows: Floats


# The entries of the array `counts`.
RESIDUALS, ROTATIONS, ROWS, WHERE = range(4)


@inlined
def _factorise(V: Floats, v: int, ldl: Floats) -> None:
    """``V[v] = L D L'``: write D and L to the diagonal of ldl[0] and below it, inv(L) to ldl[1]."""
    p = V.shape[1]
    for i in range(p):
        variance = V[v, i, i]
        for j in range(i):
            total = V[v, i, j]
            for k in range(j):
                total -= ldl[0, i, k] * ldl[0, k, k] * ldl[0, j, k]
            ldl[0, i, j] = total / ldl[0, j, j] if ldl[0, j, j] > 0 else 0.0
            variance -= ldl[0, i, j] * total
        ldl[0, i, i] = 0.0 if variance < p * CANCELLED * V[v, i, i] else variance
        ldl[1, i, i] = 1.0
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= ldl[0, i, k] * ldl[1, k, j]
            ldl[1, i, j] = total


@inlined
def _scale(jacobian: Floats, x: float) -> None:
    """Add log|x| to ``log(jacobian[0]) + jacobian[1]``, taking a logarithm only when it must."""
    product = jacobian[0] * abs(x)
    if 1e-100 < product < 1e100:
        jacobian[0] = product
    else:
        jacobian[1] += math.log(abs(x)) + math.log(jacobian[0])
        jacobian[0] = 1.0


@inlined
def _absorb(
    front: Floats,
    m: int,
    row: Floats,
    lead: int,
    s: float,
    sender: float,
    residuals: Floats,
    record: Record,
    counts: Ints,
    jacobian: Floats,
) -> bool:
    """Rotate a row, zero before column `lead`, into a front of m variables. Overwrites both.

    The row ends as a new pivot or as a residual. Returns False for a residual of zero variance.
    The number after the front's last row counts its pivots.
    """
    end = m + residuals.shape[1]
    width, recording = end + 1, len(record.rows) > 0
    slot, factor = -1.0, 0.0
    for j in range(lead, m):
        x = row[j]
        if x == 0:
            continue
        at = j * width
        d = front[at + j]
        pivot, rest = front[at + j + 1 : at + end], row[j + 1 : end]
        if d < 0:
            if s > NEGLIGIBLE * x * x:
                continue
            slot, factor = front[m * width], 1 / x
            front[at + j], front[at + end], front[m * width] = s * factor * factor, slot, slot + 1
            for k in range(len(rest)):
                pivot[k] = rest[k] * factor
            _scale(jacobian, x)
            break
        t = s + x * x * d
        keep, take, tolerance = 1.0, 0.0, CANCELLED_EXACT
        if t != 0:
            keep, take, tolerance = s / t, x * d / t, CANCELLED
        for k in range(len(rest)):
            a, r = rest[k], pivot[k]
            reduced = a - x * r
            pivot[k] = keep * r + take * a
            rest[k] = 0.0 if abs(reduced) < tolerance * abs(a) else reduced
        front[at + j], s, shrink = d * keep, t, 1.0
        if t > RESCALE:
            s, shrink = 1.0, 1 / math.sqrt(t)
            for k in range(len(rest)):
                rest[k] *= shrink
            _scale(jacobian, 1 / shrink)
        n = counts[ROTATIONS]
        counts[ROTATIONS] = n + 1
        if n < len(record.rotations):
            tape = record.rotations
            tape[n, 0], tape[n, 1], tape[n, 2] = front[at + end], keep, take
            tape[n, 3], tape[n, 4] = -x * shrink, shrink
    if slot < 0:
        if s == 0:
            return False
        n, deviation = counts[RESIDUALS], math.sqrt(s)
        counts[RESIDUALS], slot, factor = n + 1, -1.0 - n, 1 / deviation
        for k in range(residuals.shape[1]):
            residuals[n, k] = row[m + k] * factor
        _scale(jacobian, deviation)
    if recording:
        n, tape = counts[ROWS], record.rows
        counts[ROWS] = n + 1
        tape[n, 0], tape[n, 1], tape[n, 2], tape[n, 3] = sender, counts[ROTATIONS], slot, factor
    return True


@inlined
def _front(plan: Layout, fronts: Floats, c: int, extra: int, fresh: bool) -> int:
    """Where clique c's front starts. It is emptied if it is `fresh`."""
    m = plan.ptr[c + 1] - plan.ptr[c]
    start = plan.offset[c, 0] + plan.offset[c, 1] * (extra + 1)
    if fresh:
        for j in range(m):
            fronts[start + j * (m + extra + 1)] = -1.0
        fronts[start + m * (m + extra)] = 0.0
    return start


@lean_kernel
def collect(
    plan: Layout,
    q: Floats,
    omega: Floats,
    V: Floats,
    values: Floats,
    flat_root: bool,
    fronts: Floats,
    row: Floats,
    ldl: Floats,
    residuals: Floats,
    record: Record,
    counts: Ints,
    jacobian: Floats,
) -> int:
    """Absorb every factor and send every message, writing `residuals` and `record`.

    Then the likelihood is ``exp(-|residuals|^2 / 2) / sqrt(2 pi)^counts[RESIDUALS]``, divided by
    the number in `jacobian` (see `_scale`). `fronts`, `row` and `ldl` are scratch.
    Returns DONE, SINGULAR, or IMPROPER with the variable that has no pivot in ``counts[WHERE]``.
    """
    p, columns = omega.shape[1], omega.shape[2]
    kept = 0
    for c in range(len(plan.own)):
        base, own, up = plan.ptr[c], plan.own[c], plan.parent[c]
        m = plan.ptr[c + 1] - base
        width = m + columns + 1
        front = fronts[_front(plan, fronts, c, columns + 1, c == 0 or plan.parent[c - 1] != c) :]

        for v in plan.factor[plan.factor_ptr[c] : plan.factor_ptr[c + 1]]:
            if v == 0 and flat_root:
                continue
            _factorise(V, v, ldl)
            for i in range(p):
                for k in range(m + columns):
                    row[k] = 0.0
                column = plan.node_column[v]
                for j in range(i + 1):
                    weight = ldl[1, i, j]
                    if len(record.whitening):
                        record.whitening[v, i, j] = weight
                    if not plan.observed[v, j]:
                        row[column] = weight
                        column += 1
                    for e in range(plan.parent_ptr[v], plan.parent_ptr[v + 1]):
                        for k in range(p):
                            row[plan.edge_column[e] + k] -= weight * q[e, j, k]
                    for k in range(columns):
                        row[m + k] += weight * (omega[v, j, k] - values[v, j, k])
                s = ldl[0, i, i]
                if not _absorb(front, m, row, 0, s, i, residuals, record, counts, jacobian):
                    return SINGULAR

        for j in range(own):
            if front[j * width + j] < 0:
                counts[WHERE] = plan.variable[base + j]
                return IMPROPER
        if len(record.conditionals):
            for k in range(own * width):
                record.conditionals[kept + k] = front[k]
            kept += own * width
            record.pivots[c] = int(front[m * width])
        if up < 0:
            continue

        receiver = fronts[_front(plan, fronts, up, columns + 1, plan.opens[c]) :]
        size, target = plan.ptr[up + 1] - plan.ptr[up], plan.target[base : base + m]
        for j in range(own, m):
            pivot = front[j * width : (j + 1) * width]
            if pivot[j] < 0:
                continue
            lead = target[j]
            blank = row[lead:size]
            for k in range(len(blank)):
                blank[k] = 0.0
            row[lead] = 1.0
            for k in range(j + 1, m):
                row[target[k]] = pivot[k]
            for k in range(columns):
                row[size + k] = pivot[m + k]
            s, slot = pivot[j], pivot[m + columns]
            if not _absorb(receiver, size, row, lead, s, slot, residuals, record, counts, jacobian):
                return SINGULAR
    return DONE
