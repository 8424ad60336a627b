"""OU along edges: ``q = exp(-alpha l)``, ``drive = I - q`` and ``V = int_0^l q(t) sigma q(t)' dt``.

No formula inverts the matrix alpha or takes its eigenvectors, and none subtracts q from I
when they are close, so the results keep their digits for any alpha and any length.
"""

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import InputError
from gbp.jit import inlined, lean_kernel
from gbp.models.base import Params
from gbp.models.growth import growth_slope
from gbp.models.steps import Steps, StepsPullback

# On steps with |alpha| l <= _REACH, the first term left out is below 2e-17 of the sum.
_REACH = 0.5
_TERMS = 18


def scalar_steps(alpha: Floats, sigma: Floats, length: Floats) -> tuple[Steps, StepsPullback]:
    """The steps of one trait, in closed form."""
    a, rate = alpha.item(), sigma.item()
    steps = np.empty((3, len(length)))
    q, drive, V = steps
    np.multiply(length, -a, out=V)
    np.exp(V, out=q)
    np.expm1(V, out=drive)
    _finish_scalar(a, rate, length, q, drive, V)

    def pullback(d: Steps) -> Params:
        d_q, d_drive, d_V = (array.ravel() for array in d)
        d_alpha = (d_drive - d_q) @ (length * q) - 2 * rate * (d_V @ growth_slope(-2 * a, length))
        return {"sigma": np.array([[d_V @ V / rate]]), "alpha": np.array([[d_alpha]])}

    return Steps(*steps[:, :, None, None]), pullback


@lean_kernel
def _finish_scalar(
    a: float, rate: float, length: Floats, q: Floats, drive: Floats, V: Floats
) -> None:
    """Given q, and q - 1 in `drive`, write drive and V."""
    for e in range(len(length)):
        drive[e] = -drive[e]
        span = drive[e] / a if abs(drive[e]) > 1e-17 else length[e]
        V[e] = rate * span * (1 + q[e]) / 2


def matrix_steps(alpha: Floats, sigma: Floats, length: Floats) -> tuple[Steps, StepsPullback]:
    """The steps of several traits: a Taylor series on a fraction of each edge, then doubling.

    The series' matrices are the same on every edge, so summing them is one matrix product.
    """
    p, units = len(sigma), np.sqrt(sigma.diagonal())
    norm = min(_norm(alpha), _norm(alpha * units / units[:, None]))
    longest = length.max(initial=0.0)
    if not np.isfinite(norm * longest):
        raise InputError("alpha times the longest edge is too large to represent")
    time = 1 / max(norm, 1 / longest if longest > 1e-150 else 1.0)  # keeps every power in range
    halvings = np.maximum(np.frexp(length * (norm / _REACH))[1], 0).astype(np.int64)
    powers = _powers(np.ldexp(length / time, -halvings))
    a = alpha * time
    terms = np.empty((_TERMS, 2, p, p))  # the coefficients of drive and of V
    terms[0] = a, sigma * time
    _series(a, terms)
    short = (powers.T @ terms.reshape(_TERMS, -1)).reshape(-1, 2, p, p)
    steps = Steps(*np.empty((3, len(length), p, p)))
    path = np.empty((halvings.max(initial=0) + 1, 3, p, p))
    _double_all((0,) * p, short, halvings, *steps, path, np.empty((p, p)))

    def pullback(d: Steps) -> Params:
        d_short = np.empty_like(short)
        _undouble_all(short, halvings, d.q - d.drive, d.V, d_short, path, np.empty((5, p, p)))
        d_terms = (powers @ d_short.reshape(len(length), 2 * p * p)).reshape(terms.shape)
        d_a = np.zeros((p, p))
        for k in range(_TERMS - 1, 0, -1):
            d_drive, d_V = d_terms[k] / -(k + 1)
            d_V = d_V + d_V.T
            d_a += d_drive @ terms[k - 1, 0].T + d_V @ terms[k - 1, 1]
            d_terms[k - 1] += a.T @ d_drive, a.T @ d_V
        d_sigma = d_terms[0, 1] + d_terms[0, 1].T
        return {"sigma": d_sigma * time / 2, "alpha": (d_a + d_terms[0, 0]) * time}

    return steps, pullback


def _norm(alpha: Floats) -> float:
    return float(np.abs(alpha).sum(axis=1).max())


def _powers(x: Floats) -> Floats:
    """(terms, edges) x, x^2 and so on."""
    powers = np.empty((_TERMS, len(x)))
    powers[0] = x
    for k in range(1, _TERMS):
        np.multiply(powers[k - 1], x, out=powers[k])
    return powers


@inlined
def _product(A: Floats, B: Floats, out: Floats) -> None:
    """out = A B"""
    for i in range(len(A)):
        for j in range(len(A)):
            total = 0.0
            for k in range(len(A)):
                total += A[i, k] * B[k, j]
            out[i, j] = total


@lean_kernel
def _series(a: Floats, terms: Floats) -> None:
    """Fill terms[1:] from terms[0], by ``drive' = a - a drive`` and ``V' = sigma - a V - V a'``."""
    for k in range(1, len(terms)):
        drive, V = terms[k, 0], terms[k, 1]
        _product(a, terms[k - 1, 0], drive)
        _product(a, terms[k - 1, 1], V)
        for i in range(len(a)):
            for j in range(len(a)):
                drive[i, j] /= -(k + 1)
            for j in range(i + 1):
                V[i, j] = V[j, i] = (V[i, j] + V[j, i]) / -(k + 1)


@inlined
def _double(p: int, short: Floats, halvings: int, path: Floats, qV: Floats) -> None:
    """Write (q, drive, V) of the short step to path[0], and of 2^h such steps to path[h]."""
    for i in range(p):
        for j in range(p):
            path[0, 0, i, j] = (i == j) - short[0, i, j]
            path[0, 1, i, j], path[0, 2, i, j] = short[0, i, j], short[1, i, j]
    for h in range(halvings):
        q, drive, V, twice = path[h, 0], path[h, 1], path[h, 2], path[h + 1]
        for i in range(p):
            for j in range(p):
                square, pulled, spread = 0.0, drive[i, j], 0.0
                for k in range(p):
                    square += q[i, k] * q[k, j]
                    pulled += q[i, k] * drive[k, j]
                    spread += q[i, k] * V[k, j]
                twice[0, i, j], twice[1, i, j], qV[i, j] = square, pulled, spread
            if abs(twice[1, i, i]) < 0.5:  # squaring a number near 1 doubles its error
                twice[0, i, i] = 1 - twice[1, i, i]
            for j in range(i + 1):
                total = V[i, j]
                for k in range(p):
                    total += qV[i, k] * q[j, k]
                twice[2, i, j] = twice[2, j, i] = total


@lean_kernel
def _double_all(
    traits: tuple[int, ...],
    short: Floats,
    halvings: Ints,
    q: Floats,
    drive: Floats,
    V: Floats,
    path: Floats,
    work: Floats,
) -> None:
    """Write the steps of whole edges to q, drive and V. `path` and `work` are scratch.

    `traits` has an item per trait. A tuple's length is known when compiling, so the loops unroll.
    """
    p = len(traits)
    for e in range(len(short)):
        _double(p, short[e], halvings[e], path, work)
        whole = path[halvings[e]]
        for i in range(p):
            for j in range(p):
                q[e, i, j], drive[e, i, j] = whole[0, i, j], whole[1, i, j]
                V[e, i, j] = whole[2, i, j]


@lean_kernel
def _undouble_all(
    short: Floats,
    halvings: Ints,
    d_q: Floats,
    d_V: Floats,
    d_short: Floats,
    path: Floats,
    work: Floats,
) -> None:
    """Pull derivatives back through ``(q, V) -> (q q, V + q V q')`` to the short (drive, V)."""
    p = work.shape[1]
    dq, dV, dVq, earlier = work[0], work[1], work[2], work[3]
    for e in range(len(short)):
        _double(p, short[e], halvings[e], path, work[4])
        for i in range(p):
            for j in range(p):
                dq[i, j], dV[i, j] = d_q[e, i, j], d_V[e, i, j]
        for h in range(halvings[e] - 1, -1, -1):
            q, V = path[h, 0], path[h, 2]
            _product(dV, q, dVq)
            for i in range(p):
                for j in range(p):
                    of_q, of_V = 0.0, 0.0
                    for k in range(p):
                        of_q += dq[i, k] * q[j, k] + q[k, i] * dq[k, j] + 2 * dVq[i, k] * V[k, j]
                        of_V += q[k, i] * dVq[k, j]
                    earlier[i, j] = of_q
                    dV[i, j] += of_V
            dq, earlier = earlier, dq
        for i in range(p):
            for j in range(p):
                d_short[e, 0, i, j], d_short[e, 1, i, j] = -dq[i, j], dV[i, j]
