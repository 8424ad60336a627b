"""The pass towards the last clique, on rows with variances (docs/mathematics.md, "The row form").

A row ``(a, b, s)`` states ``a.x = b + noise`` with variance ``s >= 0``. It is stored as the c
columns of b, then a by `Layout.place`, and keeps its memory from its factor until it ends as a
residual or is integrated out. A clique's belief is at most one pivot row per variable.
"""

import math
from typing import NamedTuple

from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.propagation.exact import lanes
from gbp.propagation.exact.layout import Layout

DONE, SINGULAR, IMPROPER = 0, 1, 2

CANCELLED = 1e-15
"""A coefficient that falls to this share of its value is rounding error, and counts as zero."""

CANCELLED_EXACT = 1e-11
"""The same between rows of zero variance, where rounding error would pass for a constraint."""

NEGLIGIBLE = 1e150
"""A pivot with a larger variance would say nothing of its variable, and could overflow."""

POOR_PIVOT = 0.01
"""If the earlier traits leave a trait less than this share of its variance, another goes first."""

STEEP = 256.0
"""A conditional with a larger slope magnifies rounding errors: its variable went too early."""

RESCALE = 1e60
"""A row whose variance grows past this is scaled down."""


class Work(NamedTuple):
    """The memory of one pass.

    Attributes:
        rows: row r starts at ``r * stride``. A row that is not in use is zero.
        variance: each row's s.
        spare: a stack of the rows that are not in use.
        pivot: per column, its pivot row or -1.
        fresh, order, left: (p,), (p,) and (p, p) scratch: one factor's rows, the order in which
            they are whitened, and what is left of their covariance.
        moved: scratch, for one row's coefficients.
        steep: (variables, 2) each variable whose conditional is `STEEP`, and on which other.
        residuals: (at least as many as there are, c) the whitened residuals.
        counts: indexed by RESIDUALS, ROTATIONS and so on; zero at the start.
        jacobian: a number by which the likelihood is divided, as in `_divide`; (1, 0) at the start.
    """

    stride: int
    rows: Floats
    variance: Floats
    spare: Ints
    pivot: Ints
    fresh: Ints
    order: Ints
    left: Floats
    moved: Floats
    steep: Ints
    residuals: Floats
    counts: Ints
    jacobian: Floats


RESIDUALS, ROTATIONS, ABSORBED, SPARE, TOUCHED, STEEPS, WHERE = range(7)


class Record(NamedTuple):
    """What the pass leaves for the way back. The arrays that are not wanted are empty.

    Attributes:
        conditionals: the pivots that were integrated out: each one's s, its a on the clique's later
            columns, then its b.
        slopes: (N, p, p) L of each node's ``V = L D L'``, with the order on its diagonal.
        rotations: (pivot row, u, v, w, z): the pivot became ``u pivot + v row``, and the row
            ``w pivot + z row``. Those that do not fit are only counted.
        absorbed: (row, the end of its rotations, the column that it became the pivot of or -1 - its
            residual's index, the factor by which it was then scaled).
    """

    conditionals: Floats
    slopes: Floats
    rotations: Floats
    absorbed: Floats


@inlined
def _divide(jacobian: Floats, x: float) -> None:
    """Add log|x| to ``log(jacobian[0]) + jacobian[1]``, taking a logarithm only when it must."""
    product = jacobian[0] * abs(x)
    if 1e-100 < product < 1e100:
        jacobian[0] = product
    else:
        jacobian[1] += math.log(abs(x)) + math.log(jacobian[0])
        jacobian[0] = 1.0


@inlined
def _new_row(work: Work) -> int:
    counts = work.counts
    if counts[SPARE]:
        counts[SPARE] -= 1
        return work.spare[counts[SPARE]]
    r = counts[TOUCHED]
    counts[TOUCHED] = r + 1
    lanes.clear(work.rows, r * work.stride, work.stride)
    return r


@inlined
def _free_row(work: Work, r: int, span: int) -> None:
    """Give back a row that is zero past its first `span` numbers."""
    lanes.clear(work.rows, r * work.stride, span)
    work.spare[work.counts[SPARE]] = r
    work.counts[SPARE] += 1


@inlined
def _whiten(work: Work, record: Record, V: Floats, v: int, span: int) -> None:
    """Multiply the fresh rows by inv(L), where ``V[v] = L D L'``. D is left on `work.left`."""
    left, order, p = work.left, work.order, len(work.order)
    for i in range(p):
        order[i] = i
        for j in range(p):
            left[i, j] = V[v, i, j]
    for step in range(p):
        j = order[step]
        if left[j, j] < POOR_PIVOT * V[v, j, j]:
            for k in range(step + 1, p):
                i = order[k]
                if V[v, i, i] > 0 and left[i, i] / V[v, i, i] > left[j, j] / V[v, j, j]:
                    order[step], order[k], j = i, j, i
        if left[j, j] < p * CANCELLED * V[v, j, j]:
            left[j, j] = 0.0
        for k in range(step + 1, p):
            i = order[k]
            slope = left[i, j] / left[j, j] if left[j, j] > 0 else 0.0
            for other in range(p):
                left[i, other] -= slope * left[j, other]
            row = work.fresh[i] * work.stride
            lanes.subtract(work.rows, row, work.fresh[j] * work.stride, span, slope)
            if len(record.slopes):
                record.slopes[v, i, j] = slope
        if len(record.slopes):
            record.slopes[v, step, step] = j


@inlined
def _note_steep(plan: Layout, work: Work, p: int, a: int, j: int, end: int) -> None:
    """List column j with the last column of its trait on which its pivot, at `a`, is steep."""
    for k in range(end - 1, j, -1):
        if abs(work.rows[a + plan.place[k]]) > STEEP:
            first, second = plan.variable[j], plan.variable[k]
            if (first - second) % p == 0:  # between traits, a slope depends on their units
                n = work.counts[STEEPS]
                work.steep[n, 0], work.steep[n, 1], work.counts[STEEPS] = first, second, n + 1
                return


@inlined
def _absorb(
    plan: Layout, work: Work, record: Record, columns: int, r: int, s: float, first: int, end: int
) -> bool:
    """Rotate row r, of variance s, into the pivots of the columns ``first:end``.

    The row ends as a new pivot or as a residual. Returns False for a residual of zero variance.
    """
    rows, counts, row = work.rows, work.counts, r * work.stride
    fate, factor = -1, 1.0
    for j in range(first, end):
        lead = columns + plan.place[j]
        x = rows[row + lead]
        if x == 0:
            continue
        span, pivot = columns + plan.reach[j], work.pivot[j]
        if pivot < 0:
            if s > NEGLIGIBLE * x * x:
                rows[row + lead] = 0.0
                continue
            if x != 1:
                factor = 1 / x
                lanes.scale(rows, row, span, factor)
                rows[row + lead] = 1.0
                _divide(work.jacobian, x)
            work.pivot[j], work.variance[r], fate = r, s * factor * factor, j
            break
        d = work.variance[pivot]
        t = s + x * x * d
        keep, take, tolerance = 1.0, 0.0, CANCELLED_EXACT
        if t != 0:
            keep, take, tolerance = s / t, x * d / t, CANCELLED
        lanes.rotate(rows, pivot * work.stride, row, span, keep, take, x, tolerance)
        rows[pivot * work.stride + lead] = 1.0
        work.variance[pivot], s, shrink = d * keep, t, 1.0
        if t > RESCALE:
            s, shrink = 1.0, 1 / math.sqrt(t)
            lanes.scale(rows, row, span, shrink)
            _divide(work.jacobian, 1 / shrink)
        n, tape = counts[ROTATIONS], record.rotations
        counts[ROTATIONS] = n + 1
        if n < len(tape):
            tape[n, 0], tape[n, 1], tape[n, 2] = pivot, keep, take
            tape[n, 3], tape[n, 4] = -x * shrink, shrink
    if fate < 0:
        if s == 0:
            return False
        n, deviation = counts[RESIDUALS], math.sqrt(s)
        counts[RESIDUALS], fate, factor = n + 1, -1 - n, 1 / deviation
        for k in range(columns):
            work.residuals[n, k] = rows[row + k] * factor
        _divide(work.jacobian, deviation)
        _free_row(work, r, columns)
    if len(record.absorbed):
        n, tape = counts[ABSORBED], record.absorbed
        counts[ABSORBED] = n + 1
        tape[n, 0], tape[n, 1], tape[n, 2], tape[n, 3] = r, counts[ROTATIONS], fate, factor
    return True


@lean_kernel
def _unpack(plan: Layout, work: Work, columns: int, sepset: int, end: int) -> None:
    """Move the coefficients of a packed clique's message to their places in the parent."""
    for j in range(sepset, end):
        if work.pivot[j] >= 0:
            a = work.rows[work.pivot[j] * work.stride + columns :]
            for k in range(end - j):
                work.moved[k], a[k] = a[k], 0.0
            for k in range(end - j):
                a[plan.place[plan.target[end - 1 - k]]] = work.moved[k]


@lean_kernel
def collect(
    plan: Layout,
    q: Floats,
    omega: Floats,
    V: Floats,
    flat_root: bool,
    values: Floats,
    work: Work,
    record: Record,
) -> int:
    """Absorb every factor and send every message, writing `work` and `record`.

    The likelihood is then the standard normal density of the residuals, divided by the jacobian.
    Returns DONE, SINGULAR, or IMPROPER with the variable that has no pivot in ``counts[WHERE]``.
    """
    p, columns = omega.shape[1], omega.shape[2]
    rows, pivot, place, kept = work.rows, work.pivot, plan.place, 0
    for c in range(len(plan.own)):
        first, end, up = plan.ptr[c], plan.ptr[c + 1], plan.parent[c]
        for f in range(plan.factor_ptr[c], plan.factor_ptr[c + 1]):
            v = plan.factor[f]
            if v == 0 and flat_root:
                continue
            for i in range(p):  # row i of x_v - q x_pa - omega
                work.fresh[i] = r = _new_row(work)
                b = r * work.stride
                a = b + columns
                for k in range(columns):
                    rows[b + k] = omega[v, i, k] - values[v, i, k]
                if plan.node_place[v, i] >= 0:
                    rows[a + plan.node_place[v, i]] = 1.0
                for e in range(plan.parent_ptr[v], plan.parent_ptr[v + 1]):
                    for k in range(p):
                        rows[a + plan.edge_place[e, k]] -= q[e, i, k]
            if p > 1:
                _whiten(work, record, V, v, columns + plan.reach[first])
            for i in range(p):
                s = work.left[i, i] if p > 1 else V[v, 0, 0]
                if not _absorb(plan, work, record, columns, work.fresh[i], s, first, end):
                    return SINGULAR

        for j in range(first, first + plan.own[c]):
            r = pivot[j]
            if r < 0:
                work.counts[WHERE] = plan.variable[j]
                return IMPROPER
            b = r * work.stride
            if lanes.dot(rows, b, b, columns + plan.reach[j]) > STEEP * STEEP:  # a quick test
                _note_steep(plan, work, p, b + columns, j, end)
            if len(record.conditionals):
                record.conditionals[kept] = work.variance[r]
                for k in range(1, end - j):
                    record.conditionals[kept + k] = rows[b + columns + place[j + k]]
                for k in range(columns):
                    record.conditionals[kept + end - j + k] = rows[b + k]
                kept += end - j + columns
            _free_row(work, r, columns + plan.reach[j])

        if up < 0:
            continue
        if plan.packed[c]:
            _unpack(plan, work, columns, first + plan.own[c], end)
        for j in range(first + plan.own[c], end):
            r, there = pivot[j], plan.target[j]
            if plan.opens[c]:
                pivot[there] = r
            elif r >= 0 and not _absorb(
                plan, work, record, columns, r, work.variance[r], there, plan.ptr[up + 1]
            ):
                return SINGULAR
    return DONE
