"""The gradient, by undoing the upward pass (docs/mathematics.md, "The gradient").

With all rows stacked as ``A x = b + noise`` of covariance S, the likelihood is a function of
``M = [[S, A], [A', 0]]``. Its derivatives need the multipliers ``lam`` in ``M (lam, x) = (b, 0)``,
and the blocks ``F F'`` (rows by rows) and G (rows by variables) of inv(M), within each family:

    d/dS = (lam lam' - F F') / 2,    d/dA = lam x' - G,    d/db = -lam.

A row operation T is undone by multiplying lam, G and F by T'. Nothing divides by a variance, so
lengths of zero are ordinary. Each row of the upward pass has a line here: its lam, its G by
`Layout.place`, then its F, which gains a column at each residual and is compressed as it grows.
"""

from typing import NamedTuple

from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.models.factors import Factors
from gbp.propagation.exact import lanes
from gbp.propagation.exact.lanes import LANES
from gbp.propagation.exact.layout import Layout
from gbp.propagation.exact.upward import Record


class Work(NamedTuple):
    """The memory of one pass.

    Attributes:
        lines: zero at the start. Line r starts at ``r * stride`` and its F `head` numbers later;
            F has room for 3 m + p columns, for cliques of m variables. The last line is scratch.
        pivot: a copy of the upward pass's table of pivots, which is emptied.
        rank: (C,) how many columns of F are in use in each clique.
        live, square: (m + p,) and (m, m) scratch.
    """

    stride: int
    head: int
    lines: Floats
    pivot: Ints
    rank: Ints
    live: Ints
    square: Floats


@inlined
def _release(
    plan: Layout, work: Work, record: Record, residuals: Floats, c: int, start: int, stop: int
) -> None:
    """Undo the absorption of the rows ``record.absorbed[start:stop]`` into clique c."""
    lines, head, absorbed, tape = work.lines, work.head, record.absorbed, record.rotations
    span, rank, n = residuals.shape[1] + plan.reach[plan.ptr[c]], work.rank[c], 0
    if rank + stop - start > LANES:
        for j in range(plan.ptr[c], plan.ptr[c + 1]):
            if work.pivot[j] >= 0:
                work.live[n] = work.pivot[j] * work.stride + head
                n += 1
        if rank > 2 * n:
            lanes.triangularise(lines, work.live[:n], rank, work.square)
            rank = n
    for i in range(stop - 1, start - 1, -1):
        line, fate, factor = int(absorbed[i, 0]) * work.stride, int(absorbed[i, 2]), absorbed[i, 3]
        if fate < 0:  # a whitened residual is independent of everything else
            lanes.clear(lines, line, span)
            for k in range(residuals.shape[1]):
                lines[line + k] = residuals[-1 - fate, k] * factor
            lines[line + head + rank] = factor
            rank += 1
        else:
            work.pivot[fate] = -1
            if factor != 1:
                lanes.scale(lines, line, span, factor)
                lanes.scale(lines, line + head, rank, factor)
        for t in range(int(absorbed[i, 1]) - 1, int(absorbed[i - 1, 1]) - 1 if i else -1, -1):
            pivot = int(tape[t, 0]) * work.stride
            u, v, w, z = tape[t, 1], tape[t, 2], tape[t, 3], tape[t, 4]
            lanes.mix(lines, pivot, line, span, u, w, v, z)
            lanes.mix(lines, pivot + head, line + head, rank, u, w, v, z)
    work.rank[c] = rank


@inlined
def _pack(plan: Layout, work: Work, d: int, sepset: int, end: int) -> None:
    """Move the G of a message from its places in the parent to those in the packed clique."""
    lines, scratch = work.lines, len(work.lines) - work.stride
    for j in range(sepset, end):
        if work.pivot[j] >= 0:
            G = work.pivot[j] * work.stride + d
            for k in range(end - sepset):
                lines[scratch + k] = lines[G + plan.place[plan.target[end - 1 - k]]]
            for k in range(end - sepset):
                lines[G + k] = lines[scratch + k]


@inlined
def _restore(plan: Layout, work: Work, slopes: Floats, d: int, j: int, end: int) -> None:
    """Bring back column j's dropped pivot, which has lam = 0 and F = 0, and keep G'A = I."""
    lines, scratch, span = work.lines, len(work.lines) - work.stride, d + plan.reach[j]
    lanes.clear(lines, scratch, span)
    for k in range(j + 1, end):
        lines[scratch + d + plan.place[k]] = slopes[k - j]
    for k in range(j + 1, end):
        if work.pivot[k] >= 0:
            line = work.pivot[k] * work.stride
            lines[line + d + plan.place[j]] = -lanes.dot(lines, scratch, line, span)
    lanes.clear(lines, work.pivot[j] * work.stride, span)
    lines[work.pivot[j] * work.stride + d + plan.place[j]] = 1.0


@inlined
def _credit(
    plan: Layout,
    work: Work,
    record: Record,
    parent: Ints,
    means: Floats,
    v: int,
    start: int,
    rank: int,
    out: Factors,
) -> None:
    """Write the derivatives of node v's factor, whose rows are ``record.absorbed[start:]``."""
    lines, head, rows = work.lines, work.head, work.live
    p, d = out.omega.shape[1], out.omega.shape[2]
    for i in range(p):
        rows[i] = int(record.absorbed[start + i, 0]) * work.stride
    for step in range(p - 2, -1, -1):  # undo the multiplication by inv(L)
        for later in range(step + 1, p):
            i, j = int(record.slopes[v, later, later]), int(record.slopes[v, step, step])
            lanes.subtract(lines, rows[j], rows[i], head + rank, record.slopes[v, i, j])
    for i in range(p):
        line = rows[i]
        for k in range(d):
            out.omega[v, i, k] = -lines[line + k]
        for j in range(i + 1):
            total = -lanes.dot(lines, line + head, rows[j] + head, rank)
            for k in range(d):
                total += lines[line + k] * lines[rows[j] + k]
            out.V[v, i, j] = out.V[v, j, i] = total / 2
        for e in range(plan.parent_ptr[v], plan.parent_ptr[v + 1]):
            for j in range(p):
                total = lines[line + d + plan.edge_place[e, j]]
                for k in range(d):
                    total -= lines[line + k] * means[parent[e] * p + j, k]
                out.q[e, i, j] = total
    for i in range(p):
        lanes.clear(lines, rows[i] + head, rank)


@lean_kernel
def differentiate(
    plan: Layout,
    parent: Ints,
    record: Record,
    stop: int,
    columns: int,
    residuals: Floats,
    means: Floats,
    work: Work,
    out: Factors,
) -> None:
    """Write the derivatives to `out`, for `residuals` (rows, d) and `means` (N p, d).

    `record` is of a pass with `columns` columns that absorbed `stop` rows.
    """
    p, d, kept = out.omega.shape[1], out.omega.shape[2], len(record.conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        first, sepset, end, up = (
            plan.ptr[c],
            plan.ptr[c] + plan.own[c],
            plan.ptr[c + 1],
            plan.parent[c],
        )
        if up >= 0 and not plan.opens[c]:
            start = stop
            for j in range(sepset, end):
                start -= work.pivot[j] >= 0
            _release(plan, work, record, residuals, up, start, stop)
            stop = start
        if plan.packed[c]:
            _pack(plan, work, d, sepset, end)
        work.rank[c] = work.rank[up] if up >= 0 else 0
        for j in range(sepset - 1, first - 1, -1):
            kept -= end - j + columns
            _restore(plan, work, record.conditionals[kept:], d, j, end)
        for f in range(plan.factor_ptr[c + 1] - 1, plan.factor_ptr[c] - 1, -1):
            if plan.factor[f] > 0 or not out.flat_root:
                _release(plan, work, record, residuals, c, stop - p, stop)
                stop -= p
                _credit(plan, work, record, parent, means, plan.factor[f], stop, work.rank[c], out)
