"""Compiled linear algebra on the beliefs, one small packed triangle at a time."""

import math

from gbp.arrays import Floats, Ints
from gbp.jit import lean_kernel

SINGULAR = 2.0**-48
"""A pivot this much smaller than its diagonal entry is rounding error."""

LARGE = 64
"""From this dimension, LAPACK factors a precision faster than a plain loop does."""


@lean_kernel
def locate(
    ptr: Ints, columns: Ints, cluster: Ints, h_ptr: Ints, variables: Ints, out: Ints
) -> None:
    """Write where each entry's variable lies among the potentials of its row's `cluster`."""
    for r in range(len(cluster)):
        for i in range(ptr[r], ptr[r + 1]):
            low = h_ptr[cluster[r]]
            high = h_ptr[cluster[r] + 1] - 1
            while low < high:
                middle = (low + high) >> 1
                if variables[middle] < columns[i]:
                    low = middle + 1
                else:
                    high = middle
            out[i] = low


@lean_kernel
def assemble(
    ptr: Ints, positions: Ints, values: Floats, cluster: Ints, h_ptr: Ints, K_ptr: Ints, K: Floats
) -> None:
    """Add the outer product of each located row to the precision of its `cluster`."""
    for r in range(len(cluster)):
        first = h_ptr[cluster[r]]
        base = K_ptr[cluster[r]]
        for i in range(ptr[r], ptr[r + 1]):
            a = positions[i] - first
            for j in range(ptr[r], ptr[r + 1]):
                if positions[j] <= positions[i]:
                    K[base + (a * (a + 1) >> 1) + positions[j] - first] += values[i] * values[j]


@lean_kernel
def cholesky(h_ptr: Ints, K_ptr: Ints, K: Floats, L: Floats) -> int:
    """Factor the precisions below `LARGE` as ``L L'``. Returns -1, or one that is not positive."""
    for i in range(len(h_ptr) - 1):
        if h_ptr[i + 1] - h_ptr[i] >= LARGE:
            continue
        row = K_ptr[i]
        for a in range(h_ptr[i + 1] - h_ptr[i]):
            other = K_ptr[i]
            for b in range(a + 1):
                total = K[row + b]
                for j in range(b):
                    total -= L[row + j] * L[other + j]
                if b < a:
                    L[row + b] = total / L[other + b]
                elif SINGULAR * abs(K[row + a]) < total < math.inf:
                    L[row + a] = math.sqrt(total)
                else:
                    return i
                other += b + 1
            row += a + 1
    return -1


def cholesky_large(d: int, K: Floats, L: Floats) -> bool:
    """Factor one packed precision of dimension d by LAPACK. Returns whether it is positive."""
    from scipy.linalg import lapack

    square = lapack.dtpttr(d, K)[0]  # a lower triangle by rows is an upper one by columns
    least = SINGULAR * abs(square.diagonal())
    factor, failed = lapack.dpotrf(square, clean=False, overwrite_a=True)
    L[:] = lapack.dtrttp(factor)[0]
    pivots = factor.diagonal() ** 2
    return not failed and bool(((least < pivots) & (pivots < math.inf)).all())


@lean_kernel
def solve_lower(h_ptr: Ints, K_ptr: Ints, L: Floats, x: Floats) -> None:
    """Overwrite each belief's part of x with ``inv(L) x``."""
    for i in range(len(h_ptr) - 1):
        first = h_ptr[i]
        row = K_ptr[i]
        d = h_ptr[i + 1] - first
        if d == 1:
            x[first] /= L[row]
            continue
        for a in range(d):
            total = x[first + a]
            for b in range(a):
                total -= L[row + b] * x[first + b]
            x[first + a] = total / L[row + a]
            row += a + 1


@lean_kernel
def solve_upper(h_ptr: Ints, K_ptr: Ints, L: Floats, x: Floats) -> None:
    """Overwrite each belief's part of x with ``inv(L') x``."""
    for i in range(len(h_ptr) - 1):
        first = h_ptr[i]
        row = K_ptr[i + 1]
        for a in range(h_ptr[i + 1] - first - 1, -1, -1):
            row -= a + 1
            x[first + a] = value = x[first + a] / L[row + a]
            for b in range(a):
                x[first + b] -= L[row + b] * value


@lean_kernel
def catch_up(ptr: Ints, beliefs: Ints, new: Floats, old: Floats, out: Floats) -> None:
    """Copy the entries of some `beliefs` from `new` to `old`; write each one's largest change."""
    for m, i in enumerate(beliefs):
        largest = 0.0
        for w in range(ptr[i], ptr[i + 1]):
            step = abs(new[w] - old[w])
            old[w] = new[w]
            if step > largest or math.isnan(step):
                largest = step
        out[m] = largest


@lean_kernel
def set_potentials(h_ptr: Ints, K_ptr: Ints, L: Floats, z: Floats, into: Ints, h: Floats) -> None:
    """Set each sepset's potential to ``L z``, and add it to the positions `into` of a cluster.

    The pointers are those of the sepsets; z and `into` begin at the first of them.
    """
    start = h_ptr[0]
    for i in range(len(h_ptr) - 1):
        first = h_ptr[i] - start
        row = K_ptr[i]
        for a in range(h_ptr[i + 1] - h_ptr[i]):
            total = L[row + a] * z[first + a]
            for b in range(a):
                total += L[row + b] * z[first + b]
            h[start + first + a] = total
            h[into[first + a]] += total
            row += a + 1


@lean_kernel
def covariances(
    ptr: Ints,
    positions: Ints,
    values: Floats,
    cluster: Ints,
    h_ptr: Ints,
    K_ptr: Ints,
    L: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Write to ``out[i]`` (m, m) the covariance of the i-th m located rows, in ``cluster[i]``.

    `work` is (m, largest dimension).
    """
    m = out.shape[1]
    for i in range(len(cluster)):
        first = h_ptr[cluster[i]]
        d = h_ptr[cluster[i] + 1] - first
        for r in range(m):
            for a in range(d):
                work[r, a] = 0.0
            lead = d
            for j in range(ptr[i * m + r], ptr[i * m + r + 1]):
                work[r, positions[j] - first] += values[j]
                lead = min(lead, positions[j] - first)
            for a in range(lead, d):
                row = K_ptr[cluster[i]] + (a * (a + 1) >> 1)
                total = work[r, a]
                for b in range(lead, a):
                    total -= L[row + b] * work[r, b]
                work[r, a] = total / L[row + a]
            for t in range(r + 1):
                total = 0.0
                for a in range(lead, d):
                    total += work[r, a] * work[t, a]
                out[i, r, t] = out[i, t, r] = total
