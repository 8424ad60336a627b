"""Operations on whole rows of one flat array, a pack at a time.

Rows are mostly short, and a loop that the compiler vectorises spends longer on its checks and its
remainder than on them. So rows are padded, and these operations round their length n up to whole
packs.
"""

import math

from gbp import lanes
from gbp.arrays import Floats, Ints
from gbp.jit import lean_kernel, tight_helper
from gbp.lanes import LANES, load, store


@tight_helper
def rotate(
    rows: Floats, pivot: int, row: int, n: int, keep: float, take: float, x: float, tolerance: float
) -> None:
    """``(r, a) = (keep r + take a, a - x r)`` for the rows r and a at `pivot` and `row`.

    What cancels in a to below `tolerance` becomes 0.
    """
    k = 0
    while k < n:
        r = load(rows, pivot + k)
        a = load(rows, row + k)
        reduced = a - x * r
        store(rows, pivot + k, keep * r + take * a)
        store(rows, row + k, lanes.where(abs(reduced) < tolerance * abs(a), 0.0, reduced))
        k += LANES


@tight_helper
def mix(rows: Floats, i: int, j: int, n: int, u: float, v: float, w: float, z: float) -> None:
    """``(a, b) = (u a + v b, w a + z b)`` for the rows a and b at i and j."""
    k = 0
    while k < n:
        a = load(rows, i + k)
        b = load(rows, j + k)
        store(rows, i + k, u * a + v * b)
        store(rows, j + k, w * a + z * b)
        k += LANES


@tight_helper
def subtract(rows: Floats, i: int, j: int, n: int, factor: float) -> None:
    """From the row at i, take `factor` times the row at j."""
    k = 0
    while k < n:
        store(rows, i + k, load(rows, i + k) - factor * load(rows, j + k))
        k += LANES


@tight_helper
def scale(rows: Floats, i: int, n: int, factor: float) -> None:
    """Multiply the row at i by `factor`."""
    k = 0
    while k < n:
        store(rows, i + k, factor * load(rows, i + k))
        k += LANES


@tight_helper
def clear(rows: Floats, i: int, n: int) -> None:
    """Make the row at i zero."""
    k = 0
    while k < n:
        store(rows, i + k, 0.0)
        k += LANES


@tight_helper
def dot(rows: Floats, i: int, j: int, n: int) -> float:
    """The inner product of the rows at i and j."""
    sums = lanes.full(0.0)
    k = 0
    while k < n:
        sums = sums + load(rows, i + k) * load(rows, j + k)
        k += LANES
    return lanes.total(sums)


@lean_kernel
def triangularise(rows: Floats, starts: Ints, n: int, L: Floats) -> None:
    """Make the rows F at `starts` lower triangular, with the same F F' (modified Gram-Schmidt).

    The rows have n numbers, and room for as many as there are rows. The lower triangle of `L` gets
    a copy of the result.
    """
    for i in range(len(starts)):
        norm = math.sqrt(dot(rows, starts[i], starts[i], n))
        L[i, i] = norm
        for j in range(i + 1, len(starts)):
            L[j, i] = 0.0
            if norm > 1e-150:
                L[j, i] = dot(rows, starts[i], starts[j], n) / norm
                subtract(rows, starts[j], starts[i], n, L[j, i] / norm)
        clear(rows, starts[i], n)
        for j in range(i + 1):
            rows[starts[i] + j] = L[i, j]
