"""Steps up the hanging trees, eight at a time.

The rotations are those of `cliques.upward`, with masks in place of branches.
"""

import math

from gbp import lanes
from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.lanes import LANES, Pack, get, put, scatter, some, where
from gbp.propagation.exact.rows import (
    ABSENT,
    CANCELLED,
    CANCELLED_EXACT,
    DONE,
    NEGLIGIBLE,
    RESCALE,
    SINGULAR,
)
from gbp.propagation.exact.trees import schedule
from gbp.propagation.exact.trees.schedule import Batches
from gbp.propagation.exact.trees.step import (
    Inputs,
    Step,
    has_factor,
    load_factor,
    load_message,
    prefetch_inputs,
    prefetch_rows,
)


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
def _rotate(
    step: Step, i: int, j: int, a: int, end: int, keep: Pack, take: Pack, x: Pack, tolerance: Pack
) -> None:
    """``(r, w) = (keep r + take w, w - x r)`` for pivot j and row i, whose coefficients start at a.

    A coefficient of the row that cancels to below `tolerance` becomes 0.
    """
    for k in range(1, a):
        pivot = get(step.pivots, j, k)
        b = get(step.rows, i, k)
        put(step.pivots, j, k, keep * pivot + take * b)
        put(step.rows, i, k, b - x * pivot)
    for k in range(a + j + 1, a + end):
        pivot = get(step.pivots, j, k)
        entry = get(step.rows, i, k)
        reduced = entry - x * pivot
        put(step.pivots, j, k, keep * pivot + take * entry)
        put(step.rows, i, k, where(abs(reduced) < tolerance * abs(entry), 0.0, reduced))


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
        d = get(pivots, j, 0)
        t = s + x * x * d
        keep = lanes.full(1.0)
        take = lanes.full(0.0)
        scale = lanes.full(1.0)
        if not some(x != 0):
            pass
        elif not some((d < 0) | ~(t > 0) | (t > RESCALE)):  # the usual case, which needs no masks
            keep = s / t
            take = x * d / t
            put(pivots, j, 0, d * keep)
            s = t
            _rotate(step, i, j, a, end, keep, take, x, lanes.full(CANCELLED))
        else:
            meets = (x != 0) & ~(d < 0)
            founds = (x != 0) & (d < 0) & ~(s > NEGLIGIBLE * x * x)  # it becomes the pivot
            turns = meets & (t != 0)
            keep = where(turns, s / t, where(founds, 0.0, 1.0))
            take = where(turns, x * d, where(founds, 1.0, 0.0))
            take = take / where(turns, t, where(founds, x, 1.0))
            put(pivots, j, 0, where(founds, s * take * take, d * keep))
            put(pivots, j, a + j, where(founds, 1.0, get(pivots, j, a + j)))
            divisor = where(founds, abs(x), divisor)
            x = where(meets, x, 0.0)
            s = where(meets, t, where(founds, ABSENT, s))
            _rotate(step, i, j, a, end, keep, take, x, where(turns, CANCELLED, CANCELLED_EXACT))
            large = meets & (t > RESCALE)
            scale = where(founds, 0.0, scale)
            if some(large):
                deviation = where(large, lanes.sqrt(t), 1.0)
                _divide(step, deviation)
                scale = scale / deviation
                s = where(large, 1.0, s)
            for k in range(1, a + end):
                put(rows, i, k, scale * get(rows, i, k))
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
        load_message(messages, slots, p, columns, step.rows if turn else step.pivots, turn * p)
    if has_factor(inputs, steps, kind):
        load_factor(inputs, steps, kind[schedule.INPUTS] == 0, columns, step)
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


@lean_kernel
def collect(
    batches: Batches, inputs: Inputs, messages: Floats, step: Step, residuals: Floats
) -> tuple[int, int, float]:
    """Take every step, writing its message to `messages` (slots, p (1 + c + p)).

    Returns the status, the number of `residuals` written, and the log of the jacobian, which is
    not finite after an overflow.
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
                        if count == len(residuals):  # after an overflow, NaN revives absent rows
                            return DONE, 0, math.nan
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
