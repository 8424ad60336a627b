"""The pass towards the last clique, by Givens rotations without square roots (Gentleman 1973).

A row keeps its memory from its factor until it ends as a residual or is integrated out. A clique's
belief is at most one pivot row per variable. See `rows` and docs/mathematics.md, "The row form".
"""

import math

from gbp.arrays import Floats
from gbp.jit import tight_helper, tight_kernel
from gbp.propagation.exact.cliques.factor_rows import load_factor, prefetch_factor, whiten
from gbp.propagation.exact.cliques.layout import Layout, message_start
from gbp.propagation.exact.cliques.operations import dot, rotate, scale
from gbp.propagation.exact.cliques.workspace import (
    ABSORBED,
    RESIDUALS,
    ROTATIONS,
    STEEPS,
    Record,
    Workspace,
    divide,
    free_row,
    new_row,
)
from gbp.propagation.exact.rows import (
    ABSENT,
    CANCELLED,
    CANCELLED_EXACT,
    DONE,
    NEGLIGIBLE,
    RESCALE,
    SINGULAR,
)

STEEP = 256.0
"""A conditional with a larger slope magnifies rounding errors: its variable went too early."""


@tight_helper
def _note_steep(plan: Layout, work: Workspace, p: int, a: int, j: int, end: int) -> None:
    """List column j with the last column of its trait on which its pivot, at `a`, is steep."""
    for k in range(end - 1, j, -1):
        is_steep = abs(work.rows[a + plan.place[k]]) > STEEP
        # Between traits, a slope depends on their units.
        if is_steep and (plan.variable[j] - plan.variable[k]) % p == 0:
            work.steep[work.counts[STEEPS], 0] = plan.variable[j]
            work.steep[work.counts[STEEPS], 1] = plan.variable[k]
            work.counts[STEEPS] += 1
            return


@tight_helper
def _absorb(
    plan: Layout, work: Workspace, record: Record, r: int, s: float, first: int, end: int
) -> bool:
    """Rotate row r, of variance s, into the pivots of the columns ``first:end``.

    The row ends as a new pivot or as a residual. Returns False for a residual of zero variance.
    """
    rows = work.rows
    counts = work.counts
    columns = work.residuals.shape[1]
    row = r * work.stride
    fate = -1
    n = counts[ROTATIONS]
    row_scale = 1.0
    for j in range(first, end):
        lead = columns + plan.place[j]
        x = rows[row + lead]
        if x == 0:
            continue
        span = columns + plan.reach[j]
        pivot = work.pivot[j]
        if pivot < 0:
            if s > NEGLIGIBLE * x * x:
                rows[row + lead] = 0.0
                continue
            if x != 1:
                row_scale = 1 / x
                scale(rows, row, span, row_scale)
                rows[row + lead] = 1.0
                divide(work.jacobian, x)
            work.pivot[j] = r
            work.variance[r] = s * row_scale * row_scale
            fate = j
            break
        d = work.variance[pivot]
        t = s + x * x * d
        if t != 0:  # a branch is quicker here than a choice of each number
            keep = s / t
            take = x * d / t
            rotate(rows, pivot * work.stride, row, span, keep, take, x, CANCELLED)
        else:
            keep = 1.0
            take = 0.0
            rotate(rows, pivot * work.stride, row, span, keep, take, x, CANCELLED_EXACT)
        rows[pivot * work.stride + lead] = 1.0
        work.variance[pivot] = d * keep
        s = t
        shrink = 1.0
        if t > RESCALE:
            s = 1.0
            shrink = 1 / math.sqrt(t)
            scale(rows, row, span, shrink)
            divide(work.jacobian, 1 / shrink)
        if n < len(record.rotations):
            record.rotations[n, 0] = pivot
            record.rotations[n, 1] = keep
            record.rotations[n, 2] = take
            record.rotations[n, 3] = -x * shrink
            record.rotations[n, 4] = shrink
        n += 1
    counts[ROTATIONS] = n
    if fate < 0:  # no variable is left, so the row is an independent contrast
        if s == 0:
            return False
        index = counts[RESIDUALS]
        counts[RESIDUALS] += 1
        fate = -1 - index
        deviation = math.sqrt(s)
        row_scale = 1 / deviation
        for k in range(columns):
            work.residuals[index, k] = rows[row + k] * row_scale
        divide(work.jacobian, deviation)
        free_row(work, r, columns)
    if len(record.absorbed):
        n = counts[ABSORBED]
        counts[ABSORBED] = n + 1
        record.absorbed[n, 0] = r
        record.absorbed[n, 1] = counts[ROTATIONS]
        record.absorbed[n, 2] = fate
        record.absorbed[n, 3] = row_scale
    return True


@tight_helper
def _receive(
    plan: Layout, work: Workspace, record: Record, messages: Floats, k: int, c: int
) -> bool:
    """Absorb stored message k into clique c. Returns False as `_absorb` does."""
    columns = work.residuals.shape[1]
    first = plan.ptr[c]
    variables = plan.message_ptr[k]
    m = plan.message_ptr[k + 1] - variables
    start = message_start(plan, k, 1, 1 + columns)
    width = 1 + columns + m
    for i in range(m):  # all at once, so that each has a line of its own on the way back
        work.fresh[i] = -1 if messages[start + i * width] < 0 else new_row(work)
    for i in range(m):
        r = work.fresh[i]
        if r < 0:
            continue
        at = start + i * width
        b = r * work.stride
        for j in range(columns):
            work.rows[b + j] = messages[at + 1 + j]
        for j in range(i, m):
            place = plan.place[first + plan.message_column[variables + j]]
            work.rows[b + columns + place] = messages[at + 1 + columns + j]
        lead = first + plan.message_column[variables + i]
        if not _absorb(plan, work, record, r, messages[at], lead, plan.ptr[c + 1]):
            return False
    return True


@tight_helper
def _store(plan: Layout, work: Workspace, messages: Floats, c: int) -> None:
    """Move the pivots of clique c's sepset to its stored message."""
    columns = work.residuals.shape[1]
    sepset = plan.ptr[c] + plan.own[c]
    m = plan.ptr[c + 1] - sepset
    for i in range(m):
        at = message_start(plan, plan.outbox[c], 1, 1 + columns) + i * (1 + columns + m)
        r = work.pivot[sepset + i]
        messages[at] = work.variance[r] if r >= 0 else ABSENT
        if r >= 0:
            b = r * work.stride
            for j in range(columns):
                messages[at + 1 + j] = work.rows[b + j]
            for j in range(i, m):
                messages[at + 1 + columns + j] = work.rows[b + columns + plan.place[sepset + j]]
            free_row(work, r, columns + plan.reach[sepset + i])


@tight_helper
def _unpack(plan: Layout, work: Workspace, sepset: int, end: int) -> None:
    """Move the coefficients of a packed clique's message to their places in the parent."""
    for j in range(sepset, end):
        if work.pivot[j] >= 0:
            a = work.pivot[j] * work.stride + work.residuals.shape[1]
            for k in range(end - j):
                work.moved[k] = work.rows[a + k]
                work.rows[a + k] = 0.0
            for k in range(end - j):
                work.rows[a + plan.place[plan.target[end - 1 - k]]] = work.moved[k]


@tight_kernel
def collect(
    plan: Layout,
    q: Floats,
    omega: Floats,
    V: Floats,
    flat_root: bool,
    values: Floats,
    messages: Floats,
    work: Workspace,
    record: Record,
) -> int:
    """Absorb every factor and send every message, writing `messages`, `work` and `record`.

    What is integrated out leaves the standard normal density of the residuals, divided by the
    jacobian. Returns the status.
    """
    _, p, columns = omega.shape
    rows = work.rows
    pivot = work.pivot
    pivot[:] = -1
    work.jacobian[0] = 1.0
    work.jacobian[1] = 0.0
    kept = 0
    for c in range(len(plan.own)):
        first = plan.ptr[c]
        sepset = first + plan.own[c]
        end = plan.ptr[c + 1]
        for k in range(plan.inbox_ptr[c], plan.inbox_ptr[c + 1]):
            if not _receive(plan, work, record, messages, plan.inbox[k], c):
                return SINGULAR
        for f in range(plan.factor_ptr[c], plan.factor_ptr[c + 1]):
            v = plan.factor[f]
            if v == 0 and flat_root:
                continue
            prefetch_factor(plan, q, omega, V, f)
            load_factor(plan, work, q, omega, values, f)
            if p > 1:
                span = columns + plan.reach[first]
                whiten(work, record.slopes, f - plan.factor_ptr[0], V, v, span)
            for i in range(p):
                s = work.left[i, i] if p > 1 else V[v, 0, 0]
                if not _absorb(plan, work, record, work.fresh[i], s, first, end):
                    return SINGULAR

        for j in range(first, sepset):  # a pivot row integrates to 1, so it is dropped
            r = pivot[j]
            if r < 0:
                return plan.variable[j]  # type: ignore[no-any-return]
            b = r * work.stride
            if dot(rows, b, b, columns + plan.reach[j]) > STEEP * STEEP:  # a quick test
                _note_steep(plan, work, p, b + columns, j, end)
            if len(record.conditionals):
                record.conditionals[kept] = work.variance[r]
                for k in range(1, end - j):
                    record.conditionals[kept + k] = rows[b + columns + plan.place[j + k]]
                for k in range(columns):
                    record.conditionals[kept + end - j + k] = rows[b + k]
                kept += end - j + columns
            free_row(work, r, columns + plan.reach[j])

        up = plan.parent[c]
        if up < 0:
            _store(plan, work, messages, c)
            continue
        if plan.packed[c]:
            _unpack(plan, work, sepset, end)
        for j in range(sepset, end):
            r = pivot[j]
            if plan.opens[c]:
                pivot[plan.target[j]] = r
            elif r >= 0 and not _absorb(
                plan, work, record, r, work.variance[r], plan.target[j], plan.ptr[up + 1]
            ):
                return SINGULAR
    return DONE
