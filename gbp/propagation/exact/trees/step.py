"""The memory of a batch of steps, and the rows that it starts from.

A step has 2 p variables, the node's traits and then its parent's, and its rows are (s, b, a) as in
a message. The eight steps of a batch lie in the lanes of each pack.
"""

from typing import NamedTuple

from gbp import lanes
from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.lanes import LANES, Index, Mask, gather, get, put, some, where
from gbp.propagation.exact.rows import CANCELLED, POOR_PIVOT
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
def load_message(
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
def load_factor(inputs: Inputs, steps: Ints, has_leaves: bool, columns: int, step: Step) -> None:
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
