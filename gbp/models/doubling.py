"""The kernels of OU's steps for several traits, on eight edges at a time.

An edge is halved until the Taylor series converges quickly on it. Two steps in a row make
``(q q, drive + q drive, V + q V q')``, so doubling gives back the whole edge. A row of `path` holds
q, drive and V at one length, each flattened.
"""

from typing import NamedTuple

from gbp import lanes
from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.lanes import Index, Pack, gather, get, put, scatter, some, where

# On steps with |alpha| l <= REACH, the first term left out is below 2e-17 of the sum.
REACH = 0.5
TERMS = 18


class Series(NamedTuple):
    """The Taylor series of drive and V, and where to evaluate it.

    Attributes:
        terms: (TERMS, 2, p, p) their coefficients of x, x^2 and so on, for x = length / time.
        time: that unit of length.
        norm: a norm of alpha.
        length: (edges, 1).
    """

    terms: Floats
    time: float
    norm: float
    length: Floats


@inlined
def _sum_series(series: Series, x: Pack, powers: Floats, path: Floats) -> None:
    """Write the `powers` of x, and the short step to the first row of `path`."""
    p = series.terms.shape[2]
    power = x
    for n in range(TERMS):
        put(powers, 0, n, power)
        power = power * x
    for i in range(p):
        for j in range(i + 1):
            below = lanes.full(0.0)
            above = lanes.full(0.0)
            V = lanes.full(0.0)
            for n in range(TERMS - 1, -1, -1):
                power = get(powers, 0, n)
                below = below + series.terms[n, 0, i, j] * power
                above = above + series.terms[n, 0, j, i] * power
                V = V + series.terms[n, 1, i, j] * power
            put(path, 0, j * p + i, -above)
            put(path, 0, i * p + j, (1.0 if i == j else 0.0) - below)
            put(path, 0, (p + i) * p + j, below)
            put(path, 0, (p + j) * p + i, above)
            put(path, 0, (2 * p + i) * p + j, V)
            put(path, 0, (2 * p + j) * p + i, V)


@lean_kernel
def _walk(
    series: Series, edges: Index, powers: Floats, path: Floats, qV: Floats
) -> tuple[Pack, int]:
    """Write the steps after h doublings to row h of `path`, modulo its length. `qV` is scratch.

    Returns each edge's number of doublings, and the most. One with fewer then stays as it is.
    """
    p = len(qV)
    length = gather(series.length, edges, 0)
    x = length / series.time
    reach = length * (series.norm / REACH)
    halvings = lanes.full(0.0)
    most = 0
    while some(~(reach < 1)):
        short = reach < 1
        x = where(short, x, x / 2)
        halvings = where(short, halvings, halvings + 1)
        reach = reach / 2
        most += 1
    _sum_series(series, x, powers, path)
    for h in range(most):
        once = h % len(path)
        twice = (h + 1) % len(path)
        doubles = halvings > h
        for i in range(p):
            for j in range(p):
                square = lanes.full(0.0)
                drive = get(path, once, (p + i) * p + j)
                spread = lanes.full(0.0)
                for k in range(p):
                    q = get(path, once, i * p + k)
                    square = square + q * get(path, once, k * p + j)
                    drive = drive + q * get(path, once, (p + k) * p + j)
                    spread = spread + q * get(path, once, (2 * p + k) * p + j)
                if i == j:  # squaring a number near 1 doubles its error
                    square = where(abs(drive) < 0.5, 1 - drive, square)
                put(path, twice, i * p + j, where(doubles, square, get(path, once, i * p + j)))
                at = (p + i) * p + j
                put(path, twice, at, where(doubles, drive, get(path, once, at)))
                put(qV, i, j, spread)
            for j in range(i + 1):
                before = get(path, once, (2 * p + i) * p + j)
                V = before
                for k in range(p):
                    V = V + get(qV, i, k) * get(path, once, j * p + k)
                put(path, twice, (2 * p + i) * p + j, where(doubles, V, before))
                put(path, twice, (2 * p + j) * p + i, where(doubles, V, before))
    return halvings, most


@lean_kernel
def write_steps(
    series: Series,
    batches: Ints,
    powers: Floats,
    path: Floats,
    qV: Floats,
    q: Floats,
    drive: Floats,
    V: Floats,
) -> None:
    """Write the rows of q, drive and V (edges, p p) for the edges in `batches`."""
    size = q.shape[1]
    for batch in range(len(batches)):
        edges = lanes.index(batches, batch)
        whole = _walk(series, edges, powers, path, qV)[1] % len(path)
        for k in range(size):
            scatter(q, edges, k, get(path, whole, k))
        for k in range(size):
            scatter(drive, edges, k, get(path, whole, size + k))
        for k in range(size):
            scatter(V, edges, k, get(path, whole, 2 * size + k))


@lean_kernel
def pull_back(
    series: Series,
    batches: Ints,
    d_q: Floats,
    d_drive: Floats,
    d_V: Floats,
    powers: Floats,
    path: Floats,
    dVq: Floats,
    d: Floats,
    d_terms: Floats,
) -> None:
    """Add to the packs `d_terms` (2 p p, TERMS) the derivatives for the series' coefficients.

    `path` must have a row for every doubling. The rows of `d` (4, p p) are scratch: the derivatives
    for q and for V, and then the same one doubling earlier.
    """
    p = len(dVq)
    for batch in range(len(batches)):
        edges = lanes.index(batches, batch)
        halvings, most = _walk(series, edges, powers, path, dVq)
        for k in range(p * p):
            put(d, 0, k, gather(d_q, edges, k) - gather(d_drive, edges, k))
            put(d, 1, k, gather(d_V, edges, k))
        for h in range(most - 1, -1, -1):
            for i in range(p):
                for j in range(p):
                    total = lanes.full(0.0)
                    for k in range(p):
                        total = total + get(d, 1, i * p + k) * get(path, h, k * p + j)
                    put(dVq, i, j, total)
            for i in range(p):
                for j in range(p):
                    of_q = lanes.full(0.0)
                    of_V = get(d, 1, i * p + j)
                    for k in range(p):
                        of_q = of_q + (
                            get(d, 0, i * p + k) * get(path, h, j * p + k)
                            + get(path, h, k * p + i) * get(d, 0, k * p + j)
                            + 2 * get(dVq, i, k) * get(path, h, (2 * p + k) * p + j)
                        )
                        of_V = of_V + get(path, h, k * p + i) * get(dVq, k, j)
                    put(d, 2, i * p + j, of_q)
                    put(d, 3, i * p + j, of_V)
            for row in range(2):
                for k in range(p * p):
                    put(d, row, k, where(halvings > h, get(d, 2 + row, k), get(d, row, k)))
        for lane in range(1, lanes.LANES):
            if edges[lane] == edges[lane - 1]:  # an edge that fills the batch counts once
                for n in range(TERMS):
                    powers[0, n, lane] = 0.0
        for k in range(2 * p * p):
            short = -get(d, 0, k) if k < p * p else get(d, 1, k - p * p)
            for n in range(TERMS):
                put(d_terms, k, n, get(d_terms, k, n) + short * get(powers, 0, n))
