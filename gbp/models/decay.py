"""OU along edges: ``q = exp(-alpha l)``, ``drive = I - q`` and ``V = int_0^l q(t) sigma q(t)' dt``.

No formula inverts the matrix alpha or takes its eigenvectors, and none subtracts q from I
when they are close, so the results keep their digits for any alpha and any length.
"""

import math

import numpy as np

from gbp import lanes, threads
from gbp.arrays import Floats, Ints
from gbp.errors import InputError
from gbp.jit import inlined, lean_kernel
from gbp.lanes import LANES
from gbp.models import doubling
from gbp.models.base import Params
from gbp.models.growth import growth_slope
from gbp.models.steps import Steps, StepsPullback

# The series of (exp(x) - 1) / x. For |x| <= 1/2 it leaves out less than 1e-19.
_EXPREL = np.array([1 / math.factorial(n) for n in range(1, 17)])


def scalar_steps(alpha: Floats, sigma: Floats, length: Floats) -> tuple[Steps, StepsPullback]:
    """The steps of one trait, in closed form."""
    a = alpha.item()
    rate = sigma.item()
    shape = len(length), 1, 1
    q = np.empty(shape)
    drive = np.empty(shape)
    V = np.empty(shape)
    _write_scalar(a, rate, length, q, drive, V)

    def pullback(d: Steps) -> Params:
        slope = growth_slope(-2 * a, length)
        d_alpha, d_rate = _pull_back_scalar(rate, length, q, V, slope, *d)
        return {"sigma": np.array([[d_rate]]), "alpha": np.array([[d_alpha]])}

    return Steps(q, drive, V), pullback


@inlined
def _four_terms(x: float, n: int) -> float:
    return (_EXPREL[n] + _EXPREL[n + 1] * x) + (_EXPREL[n + 2] + _EXPREL[n + 3] * x) * (x * x)


@inlined
def _exprel(x: float) -> float:
    """The series by Estrin's scheme, whose products need not wait for each other as Horner's do."""
    x4 = (x * x) * (x * x)
    high = _four_terms(x, 8) + _four_terms(x, 12) * x4
    return _four_terms(x, 0) + (_four_terms(x, 4) + high * x4) * x4


@lean_kernel
def _write_scalar(
    a: float, rate: float, length: Floats, q: Floats, drive: Floats, V: Floats
) -> None:
    """Write q, drive and V. The series vectorises, and is several times quicker than `expm1`."""
    for e in range(len(length)):
        x = -a * length[e]
        ratio = _exprel(x)
        drive[e, 0, 0] = -x * ratio
        q[e, 0, 0] = 1 - drive[e, 0, 0]
        V[e, 0, 0] = rate * (length[e] * ratio) * (1 + q[e, 0, 0]) / 2
    for e in range(len(length)):
        if abs(a * length[e]) > 0.5:
            q[e, 0, 0] = math.exp(-a * length[e])
            drive[e, 0, 0] = 1 - q[e, 0, 0]
            V[e, 0, 0] = rate * (drive[e, 0, 0] / a) * (1 + q[e, 0, 0]) / 2


@lean_kernel
def _pull_back_scalar(
    rate: float,
    length: Floats,
    q: Floats,
    V: Floats,
    slope: Floats,
    d_q: Floats,
    d_drive: Floats,
    d_V: Floats,
) -> tuple[float, float]:
    """The derivatives for alpha and the rate. `slope` is that of V / rate in -2 alpha."""
    d_alpha = 0.0
    d_rate = 0.0
    for e in range(len(length)):
        through_q = (d_drive[e, 0, 0] - d_q[e, 0, 0]) * length[e] * q[e, 0, 0]
        d_alpha += through_q - 2 * rate * d_V[e, 0, 0] * slope[e]
        d_rate += d_V[e, 0, 0] * V[e, 0, 0]
    return d_alpha, d_rate / rate


def matrix_steps(alpha: Floats, sigma: Floats, length: Floats) -> tuple[Steps, StepsPullback]:
    """The steps of several traits: a Taylor series on a fraction of each edge, then doubling."""
    p = len(sigma)
    n = len(length)
    units = np.sqrt(sigma.diagonal())
    norm = min(_norm(alpha), _norm(alpha * units / units[:, None]))
    longest = float(length.max(initial=0.0))
    reach = longest * (norm / doubling.REACH)
    if not math.isfinite(reach):
        raise InputError("alpha times the longest edge is too large to represent")
    time = 1 / max(norm, 1 / longest if longest > 1e-150 else 1.0)  # keeps every power in range
    a = alpha * time
    terms = np.empty((doubling.TERMS, 2, p, p))
    terms[0] = a, sigma * time
    _series(a, terms)
    series = doubling.Series(terms, time, norm, np.ascontiguousarray(length).reshape(n, 1))
    tasks = _split_edges(n, p)
    steps = np.empty((3, n, p * p))

    def forward(edges: Ints) -> None:
        scratch = lanes.matrices((1, doubling.TERMS), (2, 3 * p * p), (p, p))
        doubling.write_steps(series, edges, *scratch, *steps)

    threads.run_all(forward, tasks)

    def pullback(d: Steps) -> Params:
        d_q, d_drive, d_V = (np.ascontiguousarray(array).reshape(n, p * p) for array in d)
        depth = max(math.frexp(reach)[1], 0) + 1

        def backward(edges: Ints) -> Floats:
            shapes = (1, doubling.TERMS), (depth, 3 * p * p), (p, p), (4, p * p)
            powers, path, dVq, d, d_terms = lanes.matrices(*shapes, (2 * p * p, doubling.TERMS))
            doubling.pull_back(series, edges, d_q, d_drive, d_V, powers, path, dVq, d, d_terms)
            return d_terms.sum(axis=2)  # type: ignore[no-any-return]

        d_terms = np.sum(threads.run_all(backward, tasks), axis=0).T.copy().reshape(terms.shape)
        d_a = np.zeros((p, p))
        _unseries(a, terms, d_terms, d_a)
        d_sigma = d_terms[0, 1] + d_terms[0, 1].T
        return {"sigma": d_sigma * time / 2, "alpha": (d_a + d_terms[0, 0]) * time}

    return Steps(*steps.reshape(3, n, p, p)), pullback


def _norm(alpha: Floats) -> float:
    return float(np.abs(alpha).sum(axis=1).max())


def _split_edges(n: int, p: int) -> list[Ints]:
    """The edges of each task, (batches, LANES). The last edge is repeated to fill its batch."""
    edges = np.minimum(np.arange(lanes.padded(n)), n - 1).reshape(-1, LANES)
    n_tasks = threads.task_count(n * p * p * 5e-9)
    return np.array_split(edges, n_tasks) if n_tasks > 1 else [edges]


@lean_kernel
def _series(a: Floats, terms: Floats) -> None:
    """Fill terms[1:] from terms[0], by ``drive' = a - a drive`` and ``V' = sigma - a V - V a'``."""
    p = len(a)
    for n in range(1, len(terms)):
        for i in range(p):
            for j in range(p):
                drive = 0.0
                V = 0.0
                V_transposed = 0.0
                for k in range(p):
                    drive += a[i, k] * terms[n - 1, 0, k, j]
                    V += a[i, k] * terms[n - 1, 1, k, j]
                    V_transposed += a[j, k] * terms[n - 1, 1, k, i]
                terms[n, 0, i, j] = drive / -(n + 1)
                terms[n, 1, i, j] = (V + V_transposed) / -(n + 1)


@lean_kernel
def _unseries(a: Floats, terms: Floats, d_terms: Floats, d_a: Floats) -> None:
    """Pull `d_terms` back through `_series`, adding to `d_a` and to ``d_terms[0]``."""
    p = len(a)
    for n in range(len(terms) - 1, 0, -1):
        for i in range(p):
            for j in range(p):
                d_drive = d_terms[n, 0, i, j] / -(n + 1)
                d_V = (d_terms[n, 1, i, j] + d_terms[n, 1, j, i]) / -(n + 1)
                for k in range(p):
                    d_a[i, k] += d_drive * terms[n - 1, 0, k, j] + d_V * terms[n - 1, 1, k, j]
                    d_terms[n - 1, 0, k, j] += a[i, k] * d_drive
                    d_terms[n - 1, 1, k, j] += a[i, k] * d_V
