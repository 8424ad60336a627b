"""Marginals, from the conditionals that the upward pass dropped.

The pivot row of variable j states ``x_j = c - R.x + noise`` in terms of later variables only, so
moments spread from the last clique to the first.
"""

from gbp.arrays import Floats
from gbp.jit import lean_kernel
from gbp.propagation.exact.layout import Layout


@lean_kernel
def spread_means(plan: Layout, conditionals: Floats, means: Floats) -> None:
    """Write the unobserved rows of `means` (N p, c)."""
    columns, kept = means.shape[1], len(conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        variable = plan.variable[plan.ptr[c] : plan.ptr[c + 1]]
        m = len(variable)
        for j in range(plan.own[c] - 1, -1, -1):
            kept -= m + columns + 1
            pivot = conditionals[kept:]
            for column in range(columns):
                mean = pivot[m + column]
                for k in range(j + 1, m):
                    mean -= pivot[k] * means[variable[k], column]
                means[variable[j], column] = mean


@lean_kernel
def spread_covariances(
    plan: Layout, conditionals: Floats, columns: int, fronts: Floats, covariances: Floats
) -> None:
    """Write the unobserved entries of `covariances` (N, p, p). `fronts` is scratch."""
    p, kept = covariances.shape[1], len(conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        base, own, up = plan.ptr[c], plan.own[c], plan.parent[c]
        m = plan.ptr[c + 1] - base
        joint, target = fronts[plan.offset[c, 0] :], plan.target[base:]
        if up >= 0:
            above, size = fronts[plan.offset[up, 0] :], plan.ptr[up + 1] - plan.ptr[up]
            for j in range(own, m):
                for k in range(own, m):
                    joint[j * m + k] = above[target[j] * size + target[k]]
        for j in range(own - 1, -1, -1):
            kept -= m + columns + 1
            pivot, new = conditionals[kept:], joint[j * m + j + 1 : (j + 1) * m]
            for k in range(len(new)):
                new[k] = 0.0
            for i in range(j + 1, m):
                slope, known = pivot[i], joint[i * m + j + 1 :]
                for k in range(len(new)):
                    new[k] -= slope * known[k]
            variance = pivot[j]
            for k in range(j + 1, m):
                joint[k * m + j] = joint[j * m + k]
                variance -= pivot[k] * joint[j * m + k]
            joint[j * m + j] = variance
            v, trait = divmod(plan.variable[base + j], p)
            for k in range(j, min(j + p, m)):
                other = plan.variable[base + k] - v * p
                if 0 <= other < p:
                    covariances[v, trait, other] = covariances[v, other, trait] = joint[j * m + k]
