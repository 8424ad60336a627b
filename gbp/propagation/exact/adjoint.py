"""The gradient, by undoing the upward pass (docs/mathematics.md, "The gradient").

With all rows stacked as ``A x = b + noise`` of covariance S, the likelihood is a function of
``M = [[S, A], [A', 0]]``. Its derivatives need the multipliers ``lam`` in ``M (lam, x) = (b, 0)``,
and the blocks W (rows by rows) and G (rows by variables) of inv(M), within each family:

    d/dS = (lam lam' - W) / 2,    d/dA = lam x' - G,    d/db = -lam.

A row operation T is undone by multiplying these by T'. Nothing divides by a variance, so lengths of
zero are ordinary. A front here has one line per slot: its G, its lam, then its W.
"""

from gbp.arrays import Floats, Ints
from gbp.jit import lean_kernel
from gbp.propagation.exact.layout import Layout
from gbp.propagation.exact.upward import Record


@lean_kernel
def _rotate_back(
    lines: Floats,
    width: int,
    start: int,
    stop: int,
    rows: Floats,
    first: int,
    tape: Floats,
    slots: Ints,
) -> None:
    """Multiply columns start:stop by T', for the rows ``first:first + len(slots)``."""
    for r in range(len(slots) - 1, -1, -1):
        line, factor = lines[slots[r] * width + start : slots[r] * width + stop], rows[first + r, 3]
        if factor != 1:
            for k in range(len(line)):
                line[k] *= factor
        begin = int(rows[first + r - 1, 1]) if first + r else 0
        for n in range(int(rows[first + r, 1]) - 1, begin - 1, -1):
            pivot = lines[int(tape[n, 0]) * width + start :]
            u, v, w, z = tape[n, 1], tape[n, 2], tape[n, 3], tape[n, 4]
            for k in range(len(line)):
                pivot[k], line[k] = u * pivot[k] + w * line[k], v * pivot[k] + z * line[k]


@lean_kernel
def _release(
    lines: Floats,
    width: int,
    m: int,
    filled: int,
    record: Record,
    first: int,
    residuals: Floats,
    slots: Ints,
) -> int:
    """Undo the absorption of one factor's or message's rows, in a front of `filled` pivots.

    Writes the rows' `slots`, and returns how many pivots there were before them.
    """
    rows, at_W = record.rows, m + residuals.shape[1]
    before, used = filled, filled
    for r in range(len(slots)):
        slots[r] = int(rows[first + r, 2])
        if slots[r] >= 0:
            before -= 1
            continue
        line = lines[used * width :]  # a whitened residual is independent of everything else
        for k in range(at_W + used):
            line[k] = 0.0
        for k in range(residuals.shape[1]):
            line[m + k] = residuals[-1 - slots[r], k]
        for i in range(used):
            lines[i * width + at_W + used] = 0.0
        line[at_W + used] = 1.0
        slots[r] = used
        used += 1
    _rotate_back(lines, width, 0, at_W + used, rows, first, record.rotations, slots)
    W = lines[at_W:]  # now T'W, whose transpose is W T
    for i in range(used):
        for j in range(i):
            W[i * width + j], W[j * width + i] = W[j * width + i], W[i * width + j]
    _rotate_back(lines, width, at_W, at_W + used, rows, first, record.rotations, slots)
    return before


@lean_kernel
def _credit(
    plan: Layout,
    v: int,
    lines: Floats,
    width: int,
    m: int,
    slots: Ints,
    whitening: Floats,
    parent: Ints,
    means: Floats,
    d_q: Floats,
    d_omega: Floats,
    d_V: Floats,
    work: Floats,
) -> None:
    """Write the derivatives of node v's factor, whose rows were multiplied by inv(L)."""
    p, d = d_omega.shape[1], d_omega.shape[2]
    for i in range(p):
        for k in range(d):
            total = 0.0
            for r in range(i, p):
                total -= whitening[v, r, i] * lines[slots[r] * width + m + k]
            d_omega[v, i, k] = total
        for j in range(p):
            total = 0.0
            for r in range(i, p):
                total += whitening[v, r, i] * lines[slots[r] * width + m + d + slots[j]]
            work[j] = total
        for j in range(i + 1):
            total = 0.0
            for k in range(d):
                total += d_omega[v, i, k] * d_omega[v, j, k]
            for r in range(j, p):
                total -= work[r] * whitening[v, r, j]
            d_V[v, i, j] = d_V[v, j, i] = total / 2
        for e in range(plan.parent_ptr[v], plan.parent_ptr[v + 1]):
            for j in range(p):
                total = 0.0
                for k in range(d):
                    total += d_omega[v, i, k] * means[parent[e] * p + j, k]
                for r in range(i, p):
                    total += whitening[v, r, i] * lines[slots[r] * width + plan.edge_column[e] + j]
                d_q[e, i, j] = total


@lean_kernel
def differentiate(
    plan: Layout,
    parent: Ints,
    flat_root: bool,
    record: Record,
    n_rows: int,
    columns: int,
    residuals: Floats,
    means: Floats,
    fronts: Floats,
    filled: Ints,
    slots: Ints,
    work: Floats,
    d_q: Floats,
    d_omega: Floats,
    d_V: Floats,
) -> None:
    """Write d_q, d_omega and d_V, for `residuals` (rows, d) and `means` (N p, d).

    `record` is of a pass with `columns` columns that absorbed `n_rows` rows. A front has up to
    2 m + p lines of 3 m + p + d numbers. `fronts`, `filled`, `slots` and `work` are scratch.
    """
    p, d = d_omega.shape[1], d_omega.shape[2]
    square, linear = front_shape(p, d)
    rows, kept = record.rows, len(record.conditionals)
    for c in range(len(plan.own) - 1, -1, -1):
        base, own, up = plan.ptr[c], plan.own[c], plan.parent[c]
        m, sent = plan.ptr[c + 1] - base, filled[c] - own
        width, at_W = 3 * m + p + d, m + d
        lines = fronts[square * plan.offset[c, 0] + linear * plan.offset[c, 1] :]
        for i in range(filled[c]):
            line = lines[i * width : i * width + at_W + filled[c]]
            for k in range(len(line)):
                line[k] = 0.0

        if sent:
            size, target = plan.ptr[up + 1] - plan.ptr[up], plan.target[base + own : base + m]
            above, stride = (
                fronts[square * plan.offset[up, 0] + linear * plan.offset[up, 1] :],
                3 * size + p + d,
            )
            n_rows -= sent
            filled[up] = _release(
                above, stride, size, filled[up], record, n_rows, residuals, slots[:sent]
            )
            for r in range(sent):
                line, source = lines[int(rows[n_rows + r, 0]) * width :], above[slots[r] * stride :]
                for k in range(len(target)):
                    line[own + k] = source[target[k]]
                for k in range(d):
                    line[m + k] = source[size + k]
                for k in range(sent):
                    line[at_W + int(rows[n_rows + k, 0])] = source[size + d + slots[k]]

        for j in range(own - 1, -1, -1):  # a dropped pivot has lam = 0, W = 0, and G A = I
            kept -= m + columns + 1
            pivot = record.conditionals[kept + j + 1 : kept + m]
            for i in range(filled[c]):
                line, total = lines[i * width + j + 1 :], 0.0
                for k in range(len(pivot)):
                    total -= pivot[k] * line[k]
                lines[i * width + j] = total
            lines[int(record.conditionals[kept + m + columns]) * width + j] = 1.0

        for f in range(plan.factor_ptr[c + 1] - 1, plan.factor_ptr[c] - 1, -1):
            v = plan.factor[f]
            if v > 0 or not flat_root:
                n_rows -= p
                filled[c] = _release(
                    lines, width, m, filled[c], record, n_rows, residuals, slots[:p]
                )
                _credit(
                    plan,
                    v,
                    lines,
                    width,
                    m,
                    slots,
                    record.whitening,
                    parent,
                    means,
                    d_q,
                    d_omega,
                    d_V,
                    work,
                )


@lean_kernel
def front_shape(p: int, d: int) -> tuple[int, int]:
    """(a, b) such that ``a m^2 + b m`` numbers hold the front of m variables."""
    return 6, 5 * p + 2 * d + p * (p + d)
