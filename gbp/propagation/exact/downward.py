"""Marginals, from the conditionals that the upward pass dropped.

The pivot row of variable j states ``x_j = c - R.x + noise`` in terms of later variables only, so
moments spread from the last clique to the first.
"""

import math
from typing import NamedTuple

from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.propagation.exact import lanes
from gbp.propagation.exact.layout import Layout


class Work(NamedTuple):
    """The memory in which covariances spread.

    Attributes:
        stack: scratch rows that start at `moved`, then from its last entry the cliques' rows, each
            clique's until all its children have read them.
        stride, at, rank: (C,) the room in each of a clique's rows, which is at least their number;
            where they start; and how much of the room is in use. The last two are written.
        square: (m, m) scratch, for cliques of m variables.
    """

    stack: Floats
    moved: Ints
    stride: Ints
    at: Ints
    rank: Ints
    square: Floats


@lean_kernel
def spread_means(plan: Layout, conditionals: Floats, means: Floats) -> None:
    """Write the unobserved rows of `means` (N p, c)."""
    columns, kept = means.shape[1], len(conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        end = plan.ptr[c + 1]
        for j in range(plan.ptr[c] + plan.own[c] - 1, plan.ptr[c] - 1, -1):
            kept -= end - j + columns
            for column in range(columns):
                mean = conditionals[kept + end - j + column]
                for k in range(1, end - j):
                    mean -= conditionals[kept + k] * means[plan.variable[j + k], column]
                means[plan.variable[j], column] = mean


@lean_kernel
def spread_covariances(
    plan: Layout, conditionals: Floats, columns: int, work: Work, covariances: Floats
) -> None:
    """Write the unobserved entries of `covariances` (N, p, p).

    A clique's covariance is held as F F', with a row of F for each variable. Slopes can be as large
    as 1 / gamma, and the covariance itself would lose twice as many digits to them.
    """
    p, kept, F, moved = covariances.shape[1], len(conditionals), work.stack, work.moved
    for c in range(len(plan.own) - 1, -1, -1):
        first, own, up, stride = plan.ptr[c], plan.own[c], plan.parent[c], work.stride[c]
        m, at, rank = plan.ptr[c + 1] - first, moved[-1], 0
        if up >= 0:
            at, rank = work.at[up], work.rank[up]
            for j in range(own, m):
                source = at + (plan.target[first + j] - plan.ptr[up]) * work.stride[up]
                _copy(F, moved[j - own], source, rank, rank)
            if rank + own > stride:
                lanes.triangularise(F, moved[: m - own], rank, work.square)
                rank = m - own
            if not plan.opens[c]:  # the last child to be visited takes its parent's memory
                at += (plan.ptr[up + 1] - plan.ptr[up]) * work.stride[up]
            for j in range(own, m):
                _copy(F, at + j * stride, moved[j - own], rank, stride)
        for j in range(own - 1, -1, -1):
            kept -= m - j + columns
            row = at + j * stride
            lanes.clear(F, row, stride)
            for i in range(j + 1, m):
                lanes.subtract(F, row, at + i * stride, rank, conditionals[kept + i - j])
            F[row + rank] = math.sqrt(conditionals[kept])
            rank += 1
            v, trait = divmod(plan.variable[first + j], p)
            for k in range(j, min(j + p, m)):
                other = plan.variable[first + k] - v * p
                if 0 <= other < p:
                    covariance = lanes.dot(F, row, at + k * stride, rank)
                    covariances[v, trait, other] = covariances[v, other, trait] = covariance
        work.at[c], work.rank[c] = at, rank


@inlined
def _copy(F: Floats, row: int, source: int, n: int, room: int) -> None:
    """Copy n numbers, and make the rest of the row's `room` zero."""
    lanes.clear(F, row, room)
    lanes.subtract(F, row, source, n, -1.0)
