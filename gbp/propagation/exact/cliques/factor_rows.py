"""The rows with which a node's factor enters its clique."""

from gbp.arrays import Floats
from gbp.jit import tight_helper
from gbp.lanes import LANES, prefetch_line
from gbp.propagation.exact.cliques.layout import Layout
from gbp.propagation.exact.cliques.operations import subtract
from gbp.propagation.exact.cliques.workspace import Workspace, new_row
from gbp.propagation.exact.rows import CANCELLED, POOR_PIVOT

# The smallest cliques absorb about this many factors while one comes from memory.
_AHEAD = 4


@tight_helper
def prefetch_factor(plan: Layout, q: Floats, omega: Floats, V: Floats, f: int) -> None:
    """Ask for a factor that comes soon after f: neighbouring cliques' nodes lie far apart."""
    _, p, columns = omega.shape
    soon = f + _AHEAD
    if soon < len(plan.factor) and plan.edge_ptr[soon] < len(plan.edge):
        v = plan.factor[soon]
        e = plan.edge[plan.edge_ptr[soon]]
        prefetch_line(omega, v * p * columns)
        k = 0
        while k < p * p:
            prefetch_line(V, v * p * p + k)
            prefetch_line(q, e * p * p + k)
            k += LANES


@tight_helper
def load_factor(
    plan: Layout, work: Workspace, q: Floats, omega: Floats, values: Floats, f: int
) -> None:
    """Make `work.fresh` the p rows of ``x_v - q x_parents - omega``, for factor f of node v."""
    _, p, columns = omega.shape
    rows = work.rows
    v = plan.factor[f]
    for i in range(p):
        work.fresh[i] = new_row(work)
        b = work.fresh[i] * work.stride
        a = b + columns
        place = plan.node_place[f, i]
        for k in range(columns):
            rows[b + k] = omega[v, i, k] - (values[v, i, k] if place < 0 else 0.0)
        if place >= 0:
            rows[a + place] = 1.0
        for at in range(plan.edge_ptr[f], plan.edge_ptr[f + 1]):
            for k in range(p):
                rows[a + plan.edge_place[at, k]] -= q[plan.edge[at], i, k]


@tight_helper
def whiten(work: Workspace, slopes: Floats, f: int, V: Floats, v: int, span: int) -> None:
    """Multiply the fresh rows by inv(L), where ``V[v] = L D L'``. D is left on `work.left`."""
    left = work.left
    order = work.order
    p = len(order)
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
                    order[step] = i
                    order[k] = j
                    j = i
        if left[j, j] < p * CANCELLED * V[v, j, j]:
            left[j, j] = 0.0
        for k in range(step + 1, p):
            i = order[k]
            slope = left[i, j] / left[j, j] if left[j, j] > 0 else 0.0
            for other in range(p):
                left[i, other] -= slope * left[j, other]
            subtract(
                work.rows, work.fresh[i] * work.stride, work.fresh[j] * work.stride, span, slope
            )
            if len(slopes):
                slopes[f, i, j] = slope
        if len(slopes):
            slopes[f, step, step] = j
