"""Marginals, from the conditionals that the upward pass dropped.

The pivot row of variable j states ``x_j = c - R.x + noise`` in terms of later variables only, so
moments spread from the last clique to the first.
"""

import math
from typing import NamedTuple

from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.propagation.exact.cliques.layout import Layout, message_start
from gbp.propagation.exact.cliques.operations import clear, dot, subtract, triangularise


class RootStack(NamedTuple):
    """The memory in which square roots of covariances spread.

    Attributes:
        rows: scratch rows that start at `moved`, then from its last entry the cliques' rows, each
            clique's until all its children have read them.
        stride, at, rank: (C,) the room in each of a clique's rows, which is at least their number;
            where they start; and how much of the room is in use. The last two are written.
        square: (m, m) scratch, for cliques of m variables.
    """

    rows: Floats
    moved: Ints
    stride: Ints
    at: Ints
    rank: Ints
    square: Floats


@lean_kernel
def spread_means(plan: Layout, conditionals: Floats, weights: Floats, means: Floats) -> None:
    """Write the rows of `means` (N p, d) that these cliques integrate out, times `weights`."""
    columns, d = weights.shape
    kept = len(conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        end = plan.ptr[c + 1]
        for j in range(plan.ptr[c] + plan.own[c] - 1, plan.ptr[c] - 1, -1):
            kept -= end - j + columns
            for column in range(d):
                mean = 0.0
                for k in range(columns):
                    mean += conditionals[kept + end - j + k] * weights[k, column]
                for k in range(1, end - j):
                    mean -= conditionals[kept + k] * means[plan.variable[j + k], column]
                means[plan.variable[j], column] = mean


@inlined
def _copy(F: Floats, row: int, source: int, n: int, room: int) -> None:
    """Copy n numbers, and make the rest of the row's `room` zero."""
    clear(F, row, room)
    subtract(F, row, source, n, -1.0)


@inlined
def _inherit(plan: Layout, stack: RootStack, roots: Floats, c: int) -> None:
    """Give clique c its memory, and the rows of its sepset: from its parent, or else `roots`."""
    F = stack.rows
    own = plan.own[c]
    up = plan.parent[c]
    stride = stack.stride[c]
    n = plan.ptr[c + 1] - plan.ptr[c] - own
    if up < 0:
        stack.at[c] = stack.moved[-1]
        stack.rank[c] = n
        for i in range(n):
            row = stack.at[c] + (own + i) * stride
            clear(F, row, stride)
            for k in range(n):
                F[row + k] = roots[message_start(plan, plan.outbox[c], 1, 0) + i * n + k]
        return
    at = stack.at[up]
    rank = stack.rank[up]
    for i in range(n):
        source = at + (plan.target[plan.ptr[c] + own + i] - plan.ptr[up]) * stack.stride[up]
        _copy(F, stack.moved[i], source, rank, max(rank, n))
    if rank + own > stride:
        triangularise(F, stack.moved[:n], rank, stack.square)
        rank = n
    if not plan.opens[c]:  # the last child to be visited takes its parent's memory
        at += (plan.ptr[up + 1] - plan.ptr[up]) * stack.stride[up]
    for i in range(n):
        _copy(F, at + (own + i) * stride, stack.moved[i], rank, stride)
    stack.at[c] = at
    stack.rank[c] = rank


@inlined
def _answer(plan: Layout, stack: RootStack, roots: Floats, k: int, c: int) -> None:
    """Write the root of stored message k, which clique c absorbed."""
    m = plan.message_ptr[k + 1] - plan.message_ptr[k]
    rank = stack.rank[c]
    for i in range(m):
        source = stack.at[c] + plan.message_column[plan.message_ptr[k] + i] * stack.stride[c]
        _copy(stack.rows, stack.moved[i], source, rank, rank)
    triangularise(stack.rows, stack.moved[:m], rank, stack.square)
    start = message_start(plan, k, 1, 0)
    for i in range(m):
        for j in range(m):
            roots[start + i * m + j] = stack.square[i, j] if j <= i else 0.0


@lean_kernel
def spread_covariances(
    plan: Layout,
    conditionals: Floats,
    columns: int,
    stack: RootStack,
    roots: Floats,
    covariances: Floats,
) -> None:
    """Write the unobserved entries of `covariances` (N, p, p), and the `roots` of messages.

    A clique's covariance is held as F F', with a row of F for each variable. Slopes can be as large
    as 1 / gamma, and the covariance itself would lose twice as many digits to them.
    """
    p = covariances.shape[1]
    F = stack.rows
    kept = len(conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        _inherit(plan, stack, roots, c)
        first = plan.ptr[c]
        m = plan.ptr[c + 1] - first
        at = stack.at[c]
        stride = stack.stride[c]
        rank = stack.rank[c]
        for j in range(plan.own[c] - 1, -1, -1):
            kept -= m - j + columns
            row = at + j * stride
            clear(F, row, stride)
            for i in range(j + 1, m):
                subtract(F, row, at + i * stride, rank, conditionals[kept + i - j])
            F[row + rank] = math.sqrt(conditionals[kept])
            rank += 1
            v = plan.variable[first + j] // p
            trait = plan.variable[first + j] - v * p
            for k in range(j, min(j + p, m)):
                other = plan.variable[first + k] - v * p
                if 0 <= other < p:
                    covariance = dot(F, row, at + k * stride, rank)
                    covariances[v, trait, other] = covariance
                    covariances[v, other, trait] = covariance
        stack.rank[c] = rank
        for k in range(plan.inbox_ptr[c], plan.inbox_ptr[c + 1]):
            _answer(plan, stack, roots, plan.inbox[k], c)
