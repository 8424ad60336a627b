"""The way back down the hanging trees. Each batch is worked out again, rather than kept on a tape.

The mathematics is that of `cliques.downward` and `cliques.adjoint`, eight steps at a time.
"""

from gbp import lanes
from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.lanes import Index, Pack, gather, get, put, scatter, some, where
from gbp.propagation.exact.trees import schedule
from gbp.propagation.exact.trees.ascent import take_step
from gbp.propagation.exact.trees.schedule import Batches
from gbp.propagation.exact.trees.step import Inputs, Step, has_factor, prefetch_inputs


@inlined
def _dot(matrix: Floats, i: int, j: int, start: int, stop: int) -> Pack:
    total = lanes.full(0.0)
    for k in range(start, stop):
        total = total + get(matrix, i, k) * get(matrix, j, k)
    return total


@inlined
def _weighted(rows: Floats, i: int, weights: Floats, column: int) -> Pack:
    """One column of ``b @ weights``, for row i."""
    total = lanes.full(0.0)
    for k in range(len(weights)):
        total = total + get(rows, i, 1 + k) * weights[k, column]
    return total


@lean_kernel
def _store_root(
    F: Floats, first: int, p: int, start: int, stop: int, out: Floats, rows: Index, at: int
) -> None:
    """Compress columns ``start:stop`` of p rows of F to p columns with the same F F'.

    This is the modified Gram-Schmidt process, and F is overwritten. Each lane's row of `out` is p
    lines, and each line gets its p numbers from `at` on.
    """
    width = out.shape[1] // p
    for i in range(p):
        norm = lanes.sqrt(_dot(F, first + i, first + i, start, stop))
        inverse = where(norm > 1e-150, 1 / norm, 0.0)
        scatter(out, rows, i * width + at + i, norm)
        for j in range(i + 1, p):
            entry = _dot(F, first + i, first + j, start, stop) * inverse
            scatter(out, rows, j * width + at + i, entry)
            slope = entry * inverse
            for k in range(start, stop):
                put(F, first + j, k, get(F, first + j, k) - slope * get(F, first + i, k))


@lean_kernel
def _spread_means(step: Step, steps: Ints, weights: Floats, means: Floats, x: Floats) -> None:
    """Write the nodes' `means` (N, p d) from their parents'. `x` (2 p, d) gets both."""
    p = len(step.whitening)
    columns, d = weights.shape
    nodes = lanes.index(steps, schedule.NODE)
    parents = lanes.index(steps, schedule.PARENT)
    for column in range(d):
        for j in range(p):
            put(x, p + j, column, gather(means, parents, j * d + column))
        for j in range(p - 1, -1, -1):
            mean = _weighted(step.pivots, j, weights, column)
            for k in range(j + 1, 2 * p):
                mean = mean - get(step.pivots, j, 1 + columns + k) * get(x, k, column)
            put(x, j, column, mean)
            observed = get(step.pivots, j, 0) < 0
            at = j * d + column
            scatter(means, nodes, at, where(observed, gather(means, nodes, at), mean))


@lean_kernel
def spread_moments(
    batches: Batches,
    inputs: Inputs,
    messages: Floats,
    step: Step,
    identity: Floats,
    x: Floats,
    F: Floats,
    roots: Floats,
    means: Floats,
    covariances: Floats,
) -> None:
    """Write each node's row of `means` (N, p c), `covariances` (N, p p) and `roots` (N, p p).

    A root is lower triangular, and starts at zero. `x` (2 p, c) and `F` (2 p, 2 p) are scratch.
    """
    p = len(step.whitening)
    a = 1 + len(identity)
    for batch in range(len(batches.kinds) - 1, -1, -1):
        steps = batches.steps[batch]
        if not batches.kinds[batch, schedule.CROSSES]:
            continue
        prefetch_inputs(inputs, messages, batches, batch - 1)
        take_step(inputs, messages, steps, batches.kinds[batch], step)
        _spread_means(step, steps, identity, means, x)
        nodes = lanes.index(steps, schedule.NODE)
        parents = lanes.index(steps, schedule.PARENT)
        for j in range(p):
            for k in range(p):
                put(F, p + j, k, 0.0)
                put(F, p + j, p + k, gather(roots, parents, j * p + k))
        for j in range(p - 1, -1, -1):
            for column in range(2 * p):
                entry = lanes.full(0.0)
                for k in range(j + 1, 2 * p):
                    entry = entry - get(step.pivots, j, a + k) * get(F, k, column)
                put(F, j, column, entry)
            s = get(step.pivots, j, 0)
            put(F, j, j, lanes.sqrt(where(s < 0, 0.0, s)))
            for k in range(j, p):
                covariance = _dot(F, j, k, 0, 2 * p)
                scatter(covariances, nodes, j * p + k, covariance)
                scatter(covariances, nodes, k * p + j, covariance)
        _store_root(F, 0, p, 0, 2 * p, roots, nodes, 0)


@lean_kernel
def _release(step: Step, i: int, end: int, weights: Floats, lines: Floats, used: int) -> int:
    """Undo the absorption of row i into `end` pivots, and return the columns now `used`."""
    p = len(step.whitening)
    line = 2 * p + i
    scale = get(step.rows, i, 0)
    if some(scale > 0):  # a whitened residual is independent of everything else
        scale = where(scale > 0, scale, 0.0)
        for column in range(weights.shape[1]):
            put(lines, line, column, scale * _weighted(step.rows, i, weights, column))
        put(lines, line, used, scale)
        used += 1
    for j in range(end - 1, -1, -1):
        u = get(step.tape, i, 4 * j)
        v = get(step.tape, i, 4 * j + 1)
        w = get(step.tape, i, 4 * j + 2)
        z = get(step.tape, i, 4 * j + 3)
        if some((v != 0) | (w != 0)):
            for k in range(used):
                pivot = get(lines, j, k)
                row = get(lines, line, k)
                put(lines, j, k, u * pivot + w * row)
                put(lines, line, k, v * pivot + z * row)
    return used


@inlined
def _restore(step: Step, columns: int, d: int, lines: Floats) -> None:
    """Bring back the node's conditionals, which have lam = 0 and F = 0, and keep G'A = I."""
    p = len(step.whitening)
    for j in range(p - 1, -1, -1):
        for i in range(j + 1, 2 * p):
            entry = lanes.full(0.0)
            for k in range(j + 1, 2 * p):
                entry = entry - get(step.pivots, j, 1 + columns + k) * get(lines, i, d + k)
            put(lines, i, d + j, entry)
        put(lines, j, d + j, get(step.pivots, j, 1 + columns + j))


@inlined
def _credit(
    step: Step,
    steps: Ints,
    x: Floats,
    lines: Floats,
    used: int,
    d_q: Floats,
    d_omega: Floats,
    d_V: Floats,
) -> None:
    """Write the derivatives of the nodes' factors. The parents' pivots' lines are overwritten."""
    p = len(step.whitening)
    d = x.shape[1]
    nodes = lanes.index(steps, schedule.NODE)
    edges = lanes.index(steps, schedule.EDGE)
    for i in range(p):
        line = p + i
        for k in range(used):  # undo the whitening
            entry = lanes.full(0.0)
            for j in range(p):
                entry = entry + get(step.whitening, j, i) * get(lines, 2 * p + j, k)
            put(lines, line, k, entry)
        for k in range(d):
            scatter(d_omega, nodes, i * d + k, -get(lines, line, k))
        for j in range(i + 1):
            entry = (_dot(lines, line, p + j, 0, d) - _dot(lines, line, p + j, d + 2 * p, used)) / 2
            scatter(d_V, nodes, i * p + j, entry)
            scatter(d_V, nodes, j * p + i, entry)
        if steps[schedule.NODE, 0] > 0:
            for j in range(p):
                entry = get(lines, line, d + p + j)
                for k in range(d):
                    entry = entry - get(lines, line, k) * get(x, p + j, k)
                scatter(d_q, edges, i * p + j, entry)


@lean_kernel
def differentiate(
    batches: Batches,
    inputs: Inputs,
    messages: Floats,
    step: Step,
    weights: Floats,
    x: Floats,
    lines: Floats,
    adjoints: Floats,
    means: Floats,
    d_q: Floats,
    d_omega: Floats,
    d_V: Floats,
) -> None:
    """Write the derivatives, `means` (N, p d) and the inputs' `adjoints` (slots, p (d + 2 p)).

    An adjoint starts at zero. `x` (2 p, d) and `lines` (4 p, d + 5 p) are scratch: there is a line
    (lam, G, F) for each pivot, and then for each row.
    """
    p = len(step.whitening)
    columns, d = weights.shape
    width = d + 2 * p
    for batch in range(len(batches.kinds) - 1, -1, -1):
        steps = batches.steps[batch]
        kind = batches.kinds[batch]
        prefetch_inputs(inputs, messages, batches, batch - 1)
        take_step(inputs, messages, steps, kind, step)
        for i in range(4 * p):
            for k in range(d + 5 * p):
                put(lines, i, k, 0.0)
        slots = lanes.index(steps, schedule.OUTPUT)
        first = p * kind[schedule.CROSSES]
        for i in range(p):
            for k in range(d):
                put(lines, first + i, k, gather(adjoints, slots, i * width + k))
            for k in range(p):
                put(lines, first + i, d + first + k, gather(adjoints, slots, i * width + d + k))
            for k in range(i + 1):
                put(lines, first + i, width + k, gather(adjoints, slots, i * width + d + p + k))
        used = width + p
        if kind[schedule.CROSSES]:
            _spread_means(step, steps, weights, means, x)
            _restore(step, columns, d, lines)
        if has_factor(inputs, steps, kind):
            for i in range(p - 1, -1, -1):
                used = _release(step, i, 2 * p, weights, lines, used)
            _credit(step, steps, x, lines, used, d_q, d_omega, d_V)
        if kind[schedule.INPUTS] == 2:
            for i in range(2 * p - 1, p - 1, -1):
                used = _release(step, i, p, weights, lines, used)
        for turn in range(kind[schedule.INPUTS]):
            slots = lanes.index(steps, schedule.FIRST + turn)
            first = 3 * p * turn
            for i in range(p):
                for k in range(d + p):
                    scatter(adjoints, slots, i * width + k, get(lines, first + i, k))
            _store_root(lines, first, p, width, used, adjoints, slots, d + p)
