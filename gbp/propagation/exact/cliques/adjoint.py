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
from gbp.lanes import LANES
from gbp.propagation.exact.cliques.layout import Layout, message_start
from gbp.propagation.exact.cliques.operations import clear, dot, mix, scale, subtract, triangularise
from gbp.propagation.exact.cliques.workspace import Record


class Adjoints(NamedTuple):
    """The memory of one pass.

    Attributes:
        lines: zero at the start. Line r starts at ``r * stride`` and its F `head` numbers later;
            F has room for 3 m + p columns, for cliques of m variables. The last line is scratch.
        pivot: a copy of the upward pass's table of pivots, which is emptied.
        rank: (C,) how many columns of F are in use in each clique.
        live, square: (m + p,) and (m, m) scratch.
        stored: the adjoints of the stored messages, in the format of `rows`. Those that the
            cliques sent are read, and those that they absorbed start at zero and are written.
    """

    stride: int
    head: int
    lines: Floats
    pivot: Ints
    rank: Ints
    live: Ints
    square: Floats
    stored: Floats


@inlined
def _release(
    plan: Layout, work: Adjoints, record: Record, residuals: Floats, c: int, start: int, stop: int
) -> None:
    """Undo the absorption of the rows ``record.absorbed[start:stop]`` into clique c."""
    lines = work.lines
    head = work.head
    absorbed = record.absorbed
    span = residuals.shape[1] + plan.reach[plan.ptr[c]]
    rank = work.rank[c]
    if rank + stop - start > LANES:
        n = 0
        for j in range(plan.ptr[c], plan.ptr[c + 1]):
            if work.pivot[j] >= 0:
                work.live[n] = work.pivot[j] * work.stride + head
                n += 1
        if rank > 2 * n:
            triangularise(lines, work.live[:n], rank, work.square)
            rank = n
    for i in range(stop - 1, start - 1, -1):
        line = int(absorbed[i, 0]) * work.stride
        fate = int(absorbed[i, 2])
        row_scale = absorbed[i, 3]
        if fate < 0:  # a whitened residual is independent of everything else
            clear(lines, line, span)
            for k in range(residuals.shape[1]):
                lines[line + k] = residuals[-1 - fate, k] * row_scale
            lines[line + head + rank] = row_scale
            rank += 1
        else:
            work.pivot[fate] = -1
            if row_scale != 1:
                scale(lines, line, span, row_scale)
                scale(lines, line + head, rank, row_scale)
        first_rotation = int(absorbed[i - 1, 1]) if i else 0
        for t in range(int(absorbed[i, 1]) - 1, first_rotation - 1, -1):
            pivot = int(record.rotations[t, 0]) * work.stride
            u = record.rotations[t, 1]
            v = record.rotations[t, 2]
            w = record.rotations[t, 3]
            z = record.rotations[t, 4]
            mix(lines, pivot, line, span, u, w, v, z)
            mix(lines, pivot + head, line + head, rank, u, w, v, z)
    work.rank[c] = rank


@inlined
def _seed(plan: Layout, work: Adjoints, d: int, c: int) -> None:
    """Give the pivots of clique c's sepset the lines of the stored message that they became."""
    sepset = plan.ptr[c] + plan.own[c]
    m = plan.ptr[c + 1] - sepset
    work.rank[c] = 0
    for i in range(m):
        if work.pivot[sepset + i] >= 0:
            line = work.pivot[sepset + i] * work.stride
            at = message_start(plan, plan.outbox[c], 2, d) + i * (d + 2 * m)
            clear(work.lines, line, d + plan.reach[plan.ptr[c]])
            for k in range(d):
                work.lines[line + k] = work.stored[at + k]
            for k in range(m):
                work.lines[line + d + plan.place[sepset + k]] = work.stored[at + d + k]
                work.lines[line + work.head + k] = work.stored[at + d + m + k]
            work.rank[c] += 1  # F has a column for each row that is present


@inlined
def _pack(plan: Layout, work: Adjoints, d: int, sepset: int, end: int) -> None:
    """Move the G of a message from its places in the parent to those in the packed clique."""
    lines = work.lines
    scratch = len(lines) - work.stride
    for j in range(sepset, end):
        if work.pivot[j] >= 0:
            G = work.pivot[j] * work.stride + d
            for k in range(end - sepset):
                lines[scratch + k] = lines[G + plan.place[plan.target[end - 1 - k]]]
            for k in range(end - sepset):
                lines[G + k] = lines[scratch + k]


@inlined
def _restore(plan: Layout, work: Adjoints, slopes: Floats, d: int, j: int, end: int) -> None:
    """Bring back column j's dropped pivot, which has lam = 0 and F = 0, and keep G'A = I."""
    lines = work.lines
    scratch = len(lines) - work.stride
    span = d + plan.reach[j]
    clear(lines, scratch, span)
    for k in range(j + 1, end):
        lines[scratch + d + plan.place[k]] = slopes[k - j]
    for k in range(j + 1, end):
        if work.pivot[k] >= 0:
            line = work.pivot[k] * work.stride
            lines[line + d + plan.place[j]] = -dot(lines, scratch, line, span)
    clear(lines, work.pivot[j] * work.stride, span)
    lines[work.pivot[j] * work.stride + d + plan.place[j]] = 1.0


@inlined
def _credit(
    plan: Layout,
    work: Adjoints,
    record: Record,
    parent: Ints,
    means: Floats,
    f: int,
    start: int,
    rank: int,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """Write the derivatives of factor f, whose rows are ``record.absorbed[start:]``."""
    d_q, d_omega, d_V = out
    _, p, d = d_omega.shape
    lines = work.lines
    head = work.head
    rows = work.live
    v = plan.factor[f]
    slopes = record.slopes
    kept = f - plan.factor_ptr[0]
    for i in range(p):
        rows[i] = int(record.absorbed[start + i, 0]) * work.stride
    for step in range(p - 2, -1, -1):  # undo the multiplication by inv(L)
        j = int(slopes[kept, step, step])
        for later in range(step + 1, p):
            i = int(slopes[kept, later, later])
            subtract(lines, rows[j], rows[i], head + rank, slopes[kept, i, j])
    for i in range(p):
        line = rows[i]
        for k in range(d):
            d_omega[v, i, k] = -lines[line + k]
        for j in range(i + 1):
            total = -dot(lines, line + head, rows[j] + head, rank)
            for k in range(d):
                total += lines[line + k] * lines[rows[j] + k]
            d_V[v, i, j] = total / 2
            d_V[v, j, i] = total / 2
        for at in range(plan.edge_ptr[f], plan.edge_ptr[f + 1]):
            e = plan.edge[at]
            for j in range(p):
                total = lines[line + d + plan.edge_place[at, j]]
                for k in range(d):
                    total -= lines[line + k] * means[parent[e] * p + j, k]
                d_q[e, i, j] = total
    for i in range(p):
        clear(lines, rows[i] + head, rank)


@inlined
def _answer(
    plan: Layout,
    work: Adjoints,
    record: Record,
    residuals: Floats,
    messages: Floats,
    columns: int,
    k: int,
    c: int,
    stop: int,
) -> int:
    """Undo clique c's absorption of stored message k, and write its adjoint. Returns its rows."""
    d = residuals.shape[1]
    variables = plan.message_ptr[k]
    m = plan.message_ptr[k + 1] - variables
    message = message_start(plan, k, 1, 1 + columns)
    n = 0
    for i in range(m):
        n += not messages[message + i * (1 + columns + m)] < 0
    _release(plan, work, record, residuals, c, stop - n, stop)
    for row in range(n):
        work.live[row] = int(record.absorbed[stop - n + row, 0]) * work.stride + work.head
    triangularise(work.lines, work.live[:n], work.rank[c], work.square)
    row = 0
    for i in range(m):
        if messages[message + i * (1 + columns + m)] < 0:
            continue
        at = message_start(plan, k, 2, d) + i * (d + 2 * m)
        line = work.live[row] - work.head
        for j in range(d):
            work.stored[at + j] = work.lines[line + j]
        for j in range(m):
            place = plan.place[plan.ptr[c] + plan.message_column[variables + j]]
            work.stored[at + d + j] = work.lines[line + d + place]
        row += 1
        for j in range(row):
            work.stored[at + d + m + j] = work.lines[line + work.head + j]
        clear(work.lines, line + work.head, row)
    return n


@lean_kernel
def differentiate(
    plan: Layout,
    parent: Ints,
    flat_root: bool,
    messages: Floats,
    record: Record,
    stop: int,
    columns: int,
    residuals: Floats,
    means: Floats,
    work: Adjoints,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """Write to `out` the derivatives for q, omega and V, given `residuals` and `means` (N p, d).

    `record` is of a pass with `columns` columns that absorbed `stop` rows.
    """
    _, p, d = out[1].shape
    kept = len(record.conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        first = plan.ptr[c]
        sepset = first + plan.own[c]
        end = plan.ptr[c + 1]
        up = plan.parent[c]
        if up < 0:
            _seed(plan, work, d, c)
        else:
            if not plan.opens[c]:
                start = stop
                for j in range(sepset, end):
                    start -= work.pivot[j] >= 0
                _release(plan, work, record, residuals, up, start, stop)
                stop = start
            if plan.packed[c]:
                _pack(plan, work, d, sepset, end)
            work.rank[c] = work.rank[up]
        for j in range(sepset - 1, first - 1, -1):
            kept -= end - j + columns
            _restore(plan, work, record.conditionals[kept:], d, j, end)
        for f in range(plan.factor_ptr[c + 1] - 1, plan.factor_ptr[c] - 1, -1):
            if plan.factor[f] > 0 or not flat_root:
                _release(plan, work, record, residuals, c, stop - p, stop)
                stop -= p
                _credit(plan, work, record, parent, means, f, stop, work.rank[c], out)
        for i in range(plan.inbox_ptr[c + 1] - 1, plan.inbox_ptr[c] - 1, -1):
            k = plan.inbox[i]
            stop -= _answer(plan, work, record, residuals, messages, columns, k, c, stop)
