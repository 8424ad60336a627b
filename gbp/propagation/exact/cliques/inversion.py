"""The way back down the fronts: selected inversion (Takahashi, Fagan and Chen 1973).

With a front's factor ``(L, W)`` and ``Y = W inv(L)``, the covariance C of its sepset gives

    C(sepset, own) = -C Y,    C(own, own) = inv(L L') + Y' C Y,

and so the covariance of every message that the front absorbed. Blocks are as in `cholesky`.
"""

import math

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.propagation.exact.cliques.fronts import FrontPlan, Inbox, count_own
from gbp.propagation.exact.rows import CANCELLED


def selected_inverse(
    plan: FrontPlan, factors: list[tuple[Floats, Floats]], covariances: Floats
) -> Floats:
    """The covariance of each stored message's variables, laid out as its root would be.

    Also writes the own variables' entries of `covariances` (N, p, p), unless that is empty.
    """
    from scipy.linalg.blas import dgemm, dsymm, dtrsm
    from scipy.linalg.lapack import dpotri

    blocks = np.empty(plan.inbox.squares[-1])
    waiting: dict[int, Floats] = {}
    for f in reversed(range(len(factors))):
        front = plan.fronts[f]
        L, W = factors[f]
        own, _ = dpotri(L, lower=True)
        beside = np.empty((0, len(L)), order="F")
        rest = waiting.pop(f, np.empty((0, 0)))
        if len(rest):
            Y = dtrsm(1.0, L, W[: len(rest)], side=1, lower=True)
            beside = dsymm(-1.0, rest.T, Y, lower=True)
            own = dgemm(-1.0, Y, beside, trans_a=True, beta=1.0, c=own, overwrite_c=True)
        parts = own.T, beside.T, rest
        for child, positions in front.children:
            waiting[child] = np.empty((len(positions), len(positions)))
            _extract(positions, *parts, waiting[child].ravel())
        _extract_messages(plan.inbox, front.inbox, *parts, blocks)
        if len(covariances):
            _write_nodes(plan.variable[front.own], own.T, covariances)
    return blocks


def write_roots(plan: FrontPlan, blocks: Floats, roots: Floats) -> None:
    """From the `blocks` of `selected_inverse`, write the messages' `roots`."""
    scale, left = np.empty((2, plan.widest))
    _write_roots(plan.inbox, plan.received, blocks, scale, left, roots)


def write_adjoints(
    plan: FrontPlan, blocks: Floats, messages: Floats, columns: int, misfits: Floats, out: Floats
) -> None:
    """From the `blocks` of `selected_inverse`, write the messages' adjoints, which start at zero.

    For rows ``A x = b + noise`` of covariance S, with the whitened `misfits` z:
    ``lam = inv(sqrt(S)) z``, ``G = inv(S) A C`` and ``F F' = inv(S) - G A' inv(S)``.
    """
    m = plan.widest
    W, F = np.empty((2, m * m))
    precision, left = np.empty((2, m))
    scratch = np.empty(m, dtype=np.int64), W, F, precision, left
    _write_adjoints(plan.inbox, plan.received, blocks, messages, columns, misfits, *scratch, out)


@inlined
def _gather(line: Floats, positions: Ints, shift: int, out: Floats) -> None:
    for k in range(len(positions)):
        out[k] = line[np.uint64(positions[k] - shift)]  # unsigned, so not tested for a sign


@lean_kernel
def _extract(positions: Ints, own: Floats, beside: Floats, rest: Floats, out: Floats) -> None:
    """Copy a front's entries at the m increasing `positions` to `out`, a flat upper triangle."""
    n = len(own)
    m = len(positions)
    split = count_own(positions, n)
    for i in range(m):
        start = max(i, split)
        if i < split:
            _gather(own[positions[i]], positions[i:split], 0, out[i * m + i :])
        line = beside[positions[i]] if i < split else rest[positions[i] - n]
        _gather(line, positions[start:], n, out[i * m + start :])


@lean_kernel
def _extract_messages(
    inbox: Inbox, received: Ints, own: Floats, beside: Floats, rest: Floats, blocks: Floats
) -> None:
    for index in range(len(received)):
        k = received[index]
        positions = inbox.position[inbox.ptr[k] : inbox.ptr[k + 1]]
        block = blocks[inbox.squares[k] :]
        _extract(positions, own, beside, rest, block)
        m = len(positions)
        for i in range(m):
            for j in range(i):
                block[i * m + j] = block[j * m + i]


@lean_kernel
def _write_nodes(variable: Ints, own: Floats, covariances: Floats) -> None:
    p = covariances.shape[1]
    for i in range(len(variable)):
        v = variable[i] // p
        for j in range(i, min(i + p, len(variable))):
            if variable[j] // p == v:
                covariances[v, variable[i] % p, variable[j] % p] = own[i, j]
                covariances[v, variable[j] % p, variable[i] % p] = own[i, j]


@lean_kernel
def _square_root(M: Floats, m: int, scale: Floats, left: Floats, F: Floats) -> None:
    """Write F with ``F F' = M``, by Cholesky's method with pivoting. Both are flat, (m, m).

    M may be singular: what is left of a diagonal entry is zero once it is rounding error beside
    that entry's `scale`. `left` is scratch.
    """
    for i in range(m):
        left[i] = M[i * m + i]
    for i in range(m * m):
        F[i] = 0.0
    for step in range(m):
        best = 0
        for i in range(m):
            if left[i] / scale[i] > left[best] / scale[best]:
                best = i
        if not left[best] > CANCELLED * scale[best]:
            return
        pivot = math.sqrt(left[best])
        left[best] = 0.0
        F[best * m + step] = pivot
        chosen = F[best * m : best * m + step]
        for i in range(m):
            if left[i] > 0:
                row = F[i * m :]
                entry = M[best * m + i]
                for k in range(len(chosen)):
                    entry -= row[k] * chosen[k]
                row[step] = entry / pivot
                left[i] -= row[step] * row[step]


@lean_kernel
def _write_roots(
    inbox: Inbox, received: Ints, blocks: Floats, scale: Floats, left: Floats, roots: Floats
) -> None:
    for index in range(len(received)):
        k = received[index]
        m = inbox.ptr[k + 1] - inbox.ptr[k]
        block = blocks[inbox.squares[k] :]
        for i in range(m):
            scale[i] = block[i * m + i]
        _square_root(block, m, scale, left, roots[inbox.squares[k] :])


@lean_kernel
def _write_adjoints(
    inbox: Inbox,
    received: Ints,
    blocks: Floats,
    messages: Floats,
    columns: int,
    misfits: Floats,
    present: Ints,
    W: Floats,
    F: Floats,
    precision: Floats,
    left: Floats,
    adjoints: Floats,
) -> None:
    d = misfits.shape[1]
    count = 0
    for index in range(len(received)):
        k = received[index]
        m = inbox.ptr[k + 1] - inbox.ptr[k]
        message = messages[inbox.squares[k] + (1 + columns) * inbox.ptr[k] :]
        adjoint = adjoints[2 * inbox.squares[k] + d * inbox.ptr[k] :]
        n = 0
        for r in range(m):
            if not message[r * (1 + columns + m)] < 0:
                present[n] = r
                precision[n] = 1 / message[r * (1 + columns + m)]
                n += 1
        for i in range(n):
            line = adjoint[present[i] * (d + 2 * m) :]
            for column in range(d):
                line[column] = misfits[count, column] * math.sqrt(precision[i])
            count += 1
            G = line[d : d + m]
            a = message[present[i] * (1 + columns + m) + 1 + columns :]
            for j in range(present[i], m):
                weight = a[j] * precision[i]
                covariance = blocks[inbox.squares[k] + j * m :]
                for column in range(len(G)):
                    G[column] += weight * covariance[column]
            for j in range(i, n):
                a = message[present[j] * (1 + columns + m) + 1 + columns :]
                entry = 1.0 if j == i else 0.0
                for column in range(present[j], m):
                    entry -= G[column] * a[column]
                W[i * n + j] = entry * precision[j]
                W[j * n + i] = entry * precision[j]
        _square_root(W, n, precision, left, F)
        for i in range(n):
            for j in range(n):
                adjoint[present[i] * (d + 2 * m) + d + m + j] = F[i * n + j]
