"""Marginals, from the conditionals that the upward pass dropped.

The pivot row of variable j states ``x_j = c - R.x + noise`` in terms of later variables only, so
moments spread from the last clique to the first.
"""

from gbp.arrays import Floats, Ints
from gbp.jit import lean_kernel
from gbp.propagation.exact.layout import Layout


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
    plan: Layout, conditionals: Floats, columns: int, stack: Floats, at: Ints, covariances: Floats
) -> None:
    """Write the unobserved entries of `covariances` (N, p, p).

    Clique c's covariance lies at ``stack[at[c]:]`` until all its children have read it.
    """
    p, kept = covariances.shape[1], len(conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        first, own, up = plan.ptr[c], plan.own[c], plan.parent[c]
        m, at[c] = plan.ptr[c + 1] - first, 0
        if up >= 0:
            base, size = plan.ptr[up], plan.ptr[up + 1] - plan.ptr[up]
            at[c] = at[up] + size * size
            for j in range(own, m):
                line = at[up] + (plan.target[first + j] - base) * size - base
                for k in range(own, m):
                    stack[at[c] + j * m + k] = stack[line + plan.target[first + k]]
            if plan.opens[c]:  # the last child to be visited takes its parent's memory
                for k in range(m * m):
                    stack[at[up] + k] = stack[at[c] + k]
                at[c] = at[up]
        joint = stack[at[c] :]
        for j in range(own - 1, -1, -1):
            kept -= m - j + columns
            pivot, new = conditionals[kept:], joint[j * m + j + 1 : (j + 1) * m]
            for k in range(len(new)):
                new[k] = 0.0
            for i in range(j + 1, m):
                slope, known = pivot[i - j], joint[i * m + j + 1 :]
                for k in range(len(new)):
                    new[k] -= slope * known[k]
            variance = pivot[0]
            for k in range(j + 1, m):
                joint[k * m + j] = joint[j * m + k]
                variance -= pivot[k - j] * joint[j * m + k]
            joint[j * m + j] = variance
            v, trait = divmod(plan.variable[first + j], p)
            for k in range(j, min(j + p, m)):
                other = plan.variable[first + k] - v * p
                if 0 <= other < p:
                    covariances[v, trait, other] = covariances[v, other, trait] = joint[j * m + k]
