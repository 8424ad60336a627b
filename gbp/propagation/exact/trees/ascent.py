"""Steps up the hanging trees, with the eight steps of a batch in the lanes of each pack.

The rotations are those of `cliques.upward`, with masks in place of branches. A step has 2 p
variables, the node's traits and then its parent's, and its rows are (s, b, a) as in a message.
"""

import math
from typing import NamedTuple

from gbp import lanes
from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.lanes import LANES, Index, Mask, Pack, gather, get, put, scatter, some, where
from gbp.propagation.exact.rows import (
    ABSENT,
    CANCELLED,
    CANCELLED_EXACT,
    DONE,
    NEGLIGIBLE,
    POOR_PIVOT,
    RESCALE,
    SINGULAR,
)
from gbp.propagation.exact.trees import schedule
from gbp.propagation.exact.trees.schedule import Batches


class Inputs(NamedTuple):
    """The factors and the data, with one row for each node or edge. `latent` is 0 or 1."""

    q: Floats
    omega: Floats
    V: Floats
    flat_root: bool
    values: Floats
    latent: Floats


class Step(NamedTuple):
    """The memory of a batch: matrices of packs.

    Attributes:
        pivots: (2 p, 1 + c + 2 p). An absent pivot is zero after its s.
        rows: (2 p, 1 + c + 3 p) the rows to absorb: the factor's, then the second message's. A row
            ends ABSENT, or as a whitened residual with its scale for s. The last p columns hold
            what is left of V while the factor is whitened.
        whitening: (p, p) the matrix by which the factor's rows were multiplied.
        tape: (2 p, 8 p), or empty: for each row and pivot, (u, v, w, z) as in `upward.Record`.
        jacobian: (1, 1) the product of what this batch has divided the likelihood by. Only the
            logarithms of the rest are kept, in `logarithm` (1, 1).
    """

    pivots: Floats
    rows: Floats
    whitening: Floats
    tape: Floats
    jacobian: Floats
    logarithm: Floats


def new_step(p: int, columns: int, tape: bool) -> Step:
    """The memory for p traits and so many columns."""
    pivots = 2 * p, 1 + columns + 2 * p
    rows = 2 * p, 1 + columns + 3 * p
    return Step(*lanes.matrices(pivots, rows, (p, p), (2 * p * tape, 8 * p), (1, 1), (1, 1)))


@inlined
def _divide(step: Step, divisor: Pack) -> None:
    """Multiply the jacobian by a positive number, taking logarithms only when it must."""
    product = get(step.jacobian, 0, 0) * divisor
    if some(~((product > 1e-100) & (product < 1e100))):
        before = get(step.jacobian, 0, 0)
        _add_logarithms(step.jacobian, step.logarithm, before, divisor)
        product = lanes.full(1.0)
    put(step.jacobian, 0, 0, product)


@inlined
def _add_logarithms(scratch: Floats, logarithm: Floats, first: Pack, second: Pack) -> None:
    for turn in range(2):
        put(scratch, 0, 0, second if turn else first)
        for lane in range(LANES):
            logarithm[0, 0, lane] += math.log(scratch[0, 0, lane])


@inlined
def _load(
    messages: Floats, slots: Index, p: int, columns: int, rows: Floats, first_row: int
) -> None:
    """Copy the messages in `slots` to p of the `rows`, as rows about the node."""
    width = 1 + columns + p
    for i in range(p):
        for k in range(1 + columns):
            put(rows, first_row + i, k, gather(messages, slots, i * width + k))
        for k in range(1 + columns, width + p):
            put(rows, first_row + i, k, 0.0)
        for k in range(1 + columns + i, width):
            put(rows, first_row + i, k, gather(messages, slots, i * width + k))


@inlined
def _swap(matrix: Floats, i: int, j: int, k: int, m: int, mask: Mask) -> None:
    """Exchange entries (i, j) and (k, m) in the lanes of the mask."""
    first = get(matrix, i, j)
    second = get(matrix, k, m)
    put(matrix, i, j, where(mask, second, first))
    put(matrix, k, m, where(mask, first, second))


@inlined
def _whiten(rows: Floats, p: int, columns: int) -> None:
    """Make the factor's rows independent, from the last trait on. Each s starts as V's diagonal."""
    left = 1 + columns + 2 * p
    for j in range(p - 1, -1, -1):
        poor = get(rows, j, left + j) < POOR_PIVOT * get(rows, j, 0)
        if some(poor):
            for i in range(j):
                share = get(rows, i, left + i) / get(rows, i, 0)
                better = poor & (share > get(rows, j, left + j) / get(rows, j, 0))
                for k in range(left + p):
                    _swap(rows, i, k, j, k, better)
                for k in range(j + 1):
                    _swap(rows, k, left + i, k, left + j, better)
        d = get(rows, j, left + j)
        d = where(d < p * CANCELLED * get(rows, j, 0), 0.0, d)
        put(rows, j, 0, d)
        for i in range(j):
            slope = where(d > 0, get(rows, i, left + j) / d, 0.0)
            for k in range(1, left + j):
                put(rows, i, k, get(rows, i, k) - slope * get(rows, j, k))


@inlined
def _load_factor(inputs: Inputs, steps: Ints, has_leaves: bool, columns: int, step: Step) -> None:
    """Write the independent rows of ``x_v - q x_parent - omega`` to the first p of `step.rows`."""
    rows = step.rows
    p = len(step.whitening)
    a = 1 + columns
    nodes = lanes.index(steps, schedule.NODE)
    for i in range(p):
        for k in range(columns):
            b = gather(inputs.omega, nodes, i * columns + k)
            if has_leaves:
                b = b - gather(inputs.values, nodes, i * columns + k)
            put(rows, i, 1 + k, b)
        for k in range(p):
            put(rows, i, a + k, 1.0 if k == i else 0.0)
        for k in range(i + 1):
            covariance = gather(inputs.V, nodes, i * p + k)
            put(rows, i, a + 2 * p + k, covariance)
            put(rows, k, a + 2 * p + i, covariance)
        put(rows, i, 0, get(rows, i, a + 2 * p + i))
    edges = lanes.index(steps, schedule.EDGE)
    is_root = steps[schedule.NODE, 0] == 0  # the root has a batch to itself
    for i in range(p):
        for k in range(p):
            q = lanes.full(0.0) if is_root else gather(inputs.q, edges, i * p + k)
            put(rows, i, a + p + k, -q)
    _whiten(rows, p, columns)
    for k in range(p):
        latent = gather(inputs.latent, nodes, k) if has_leaves else lanes.full(1.0)
        for i in range(p):
            put(step.whitening, i, k, get(rows, i, a + k))
            put(rows, i, a + k, latent * get(rows, i, a + k))


@inlined
def _absorb(step: Step, i: int, columns: int, end: int) -> bool:
    """Rotate row i into the first `end` pivots. Returns False for a residual of zero variance."""
    pivots = step.pivots
    rows = step.rows
    a = 1 + columns
    s = get(rows, i, 0)
    divisor = lanes.full(1.0)
    for j in range(end):
        x = get(rows, i, a + j)
        keep = lanes.full(1.0)
        take = lanes.full(0.0)
        scale = lanes.full(1.0)
        if some(x != 0):
            d = get(pivots, j, 0)
            meets = (x != 0) & ~(d < 0)
            founds = (x != 0) & (d < 0) & ~(s > NEGLIGIBLE * x * x)  # it becomes the pivot
            t = s + x * x * d
            turns = meets & (t != 0)
            keep = where(turns, s / t, where(founds, 0.0, 1.0))
            take = where(turns, x * d, where(founds, 1.0, 0.0))
            take = take / where(turns, t, where(founds, x, 1.0))
            put(pivots, j, 0, where(founds, s * take * take, d * keep))
            put(pivots, j, a + j, where(founds, 1.0, get(pivots, j, a + j)))
            divisor = where(founds, abs(x), divisor)
            x = where(meets, x, 0.0)
            s = where(meets, t, where(founds, ABSENT, s))
            large = meets & (t > RESCALE)
            scale = where(founds, 0.0, scale)
            if some(large):
                deviation = where(large, lanes.sqrt(t), 1.0)
                _divide(step, deviation)
                scale = scale / deviation
                s = where(large, 1.0, s)
            for k in range(1, a):
                pivot = get(pivots, j, k)
                b = get(rows, i, k)
                put(pivots, j, k, keep * pivot + take * b)
                put(rows, i, k, scale * (b - x * pivot))
            tolerance = where(turns, CANCELLED, CANCELLED_EXACT)
            for k in range(a + j + 1, a + end):
                pivot = get(pivots, j, k)
                entry = get(rows, i, k)
                reduced = entry - x * pivot
                cancelled = abs(reduced) < tolerance * abs(entry)
                put(pivots, j, k, keep * pivot + take * entry)
                put(rows, i, k, where(cancelled, 0.0, scale * reduced))
        if len(step.tape):
            put(step.tape, i, 4 * j, keep)
            put(step.tape, i, 4 * j + 1, take)
            put(step.tape, i, 4 * j + 2, -x * scale)
            put(step.tape, i, 4 * j + 3, scale)
    if some(~(s < 0)):
        if some(s == 0):
            return False
        divisor = where(s < 0, divisor, lanes.sqrt(s))
        s = where(s < 0, ABSENT, 1 / divisor)
        for k in range(1, a):
            put(rows, i, k, get(rows, i, k) * s)
    put(rows, i, 0, s)
    _divide(step, divisor)
    return True


@lean_kernel
def take_step(inputs: Inputs, messages: Floats, steps: Ints, kind: Ints, step: Step) -> int:
    """Work out one batch in `step`, and return the status.

    The result is the first p pivots or, if the batch crosses, the last p. The first are then the
    node's conditionals.
    """
    p = len(step.whitening)
    columns = inputs.omega.shape[1] // p
    for j in range(2 * p):
        put(step.rows, j, 0, ABSENT)
    for j in range(p if kind[schedule.INPUTS] else 0, 2 * p):
        put(step.pivots, j, 0, ABSENT)
        for k in range(1, 1 + columns + 2 * p):
            put(step.pivots, j, k, 0.0)
    for turn in range(kind[schedule.INPUTS]):
        slots = lanes.index(steps, schedule.FIRST + turn)
        _load(messages, slots, p, columns, step.rows if turn else step.pivots, turn * p)
    if has_factor(inputs, steps, kind):
        _load_factor(inputs, steps, kind[schedule.INPUTS] == 0, columns, step)
    first = 0 if kind[schedule.INPUTS] == 2 else p
    last = 2 * p if has_factor(inputs, steps, kind) else p
    for turn in range(first, last):  # the second message's rows, and then the factor's
        i = turn + p if turn < p else turn - p
        if not _absorb(step, i, columns, p if turn < p else 2 * p):
            return SINGULAR
    if kind[schedule.CROSSES]:
        for j in range(p):
            if some(get(step.pivots, j, 0) < 0):
                for lane in range(LANES):
                    node = steps[schedule.NODE, lane]
                    if step.pivots[j, 0, lane] < 0 and inputs.latent[node, j]:
                        return node * p + j  # type: ignore[no-any-return]
    return DONE


@inlined
def prefetch_rows(array: Floats, rows: Index) -> None:
    """Ask for each lane's row. A cache line holds as many numbers as a pack."""
    for j in range(0, array.shape[1], LANES):
        lanes.prefetch(array, rows, j)
    lanes.prefetch(array, rows, array.shape[1] - 1)


@lean_kernel
def prefetch_inputs(inputs: Inputs, messages: Floats, batches: Batches, batch: int) -> None:
    """Ask for what a batch will read, if there is such a batch: its nodes lie far apart."""
    if not 0 <= batch < len(batches.kinds) or batches.kinds[batch, schedule.WIDTH] == 1:
        return
    steps = batches.steps[batch]
    nodes = lanes.index(steps, schedule.NODE)
    if batches.kinds[batch, schedule.CROSSES]:
        prefetch_rows(inputs.omega, nodes)
        prefetch_rows(inputs.V, nodes)
        prefetch_rows(inputs.q, lanes.index(steps, schedule.EDGE))
    if batches.kinds[batch, schedule.INPUTS] == 0:
        prefetch_rows(inputs.values, nodes)
        prefetch_rows(inputs.latent, nodes)
    for turn in range(batches.kinds[batch, schedule.INPUTS]):
        prefetch_rows(messages, lanes.index(steps, schedule.FIRST + turn))


@inlined
def has_factor(inputs: Inputs, steps: Ints, kind: Ints) -> bool:
    """Whether a batch absorbs its nodes' factors."""
    is_flat = inputs.flat_root and steps[schedule.NODE, 0] == 0
    return kind[schedule.CROSSES] != 0 and not is_flat


@lean_kernel
def collect(
    batches: Batches, inputs: Inputs, messages: Floats, step: Step, residuals: Floats
) -> tuple[int, int, float]:
    """Take every step, writing its message to `messages` (slots, p (1 + c + p)).

    Returns the status, the number of `residuals` written, and the log of the jacobian.
    """
    p = len(step.whitening)
    columns = residuals.shape[1]
    a = 1 + columns
    count = 0
    product = 1.0
    logarithm = 0.0
    for batch in range(len(batches.kinds)):
        steps = batches.steps[batch]
        kind = batches.kinds[batch]
        slots = lanes.index(steps, schedule.OUTPUT)
        prefetch_rows(messages, slots)
        prefetch_inputs(inputs, messages, batches, batch + 1)
        put(step.jacobian, 0, 0, 1.0)
        put(step.logarithm, 0, 0, 0.0)
        status = take_step(inputs, messages, steps, kind, step)
        if status != DONE:
            return status, 0, 0.0
        first = p * kind[schedule.CROSSES]
        for i in range(p):
            for k in range(a):
                scatter(messages, slots, i * (a + p) + k, get(step.pivots, first + i, k))
            for k in range(a + i, a + p):
                scatter(messages, slots, i * (a + p) + k, get(step.pivots, first + i, first + k))
        for i in range(2 * p):
            if some(~(get(step.rows, i, 0) < 0)):
                for lane in range(kind[schedule.WIDTH]):
                    if not step.rows[i, 0, lane] < 0:
                        for k in range(columns):
                            residuals[count, k] = step.rows[i, 1 + k, lane]
                        count += 1
        for lane in range(kind[schedule.WIDTH]):
            product *= step.jacobian[0, 0, lane]
            logarithm += step.logarithm[0, 0, lane]
            if not 1e-100 < product < 1e100:
                logarithm += math.log(product)
                product = 1.0
    return DONE, count, logarithm + math.log(product)
