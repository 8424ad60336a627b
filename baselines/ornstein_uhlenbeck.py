"""The Ornstein-Uhlenbeck process dX = -alpha (X - theta) dt + dW, along many edges at once."""

import numpy as np

from baselines.errors import OVERFLOW, NotApplicable
from baselines.graph import Array

STEP = 0.25
TERMS = 17
"""With |alpha| h <= STEP, the first term left out is below (2 STEP)^17 / 18! = 1e-21."""


def integral_of_exp(rate: float, length: Array) -> Array:
    """The integral of exp(rate t) over (0, length), accurate as the rate goes to zero."""
    x = rate * length
    return length * np.divide(np.expm1(x), x, out=np.ones_like(x), where=x != 0)


def transition(alpha: Array, sigma: Array, length: Array) -> tuple[Array, Array, Array]:
    """For each length l: q = exp(-alpha l), I - q, and the variance gained. Each is (edges, p, p).

    Taylor series give all three over a short step h, and the step is then doubled:
    q(2h) = q(h)^2 and V(2h) = V(h) + q(h) V(h) q(h)'. No eigenvector or inverse of alpha is
    needed, so it may be defective or singular, and V is a sum of positive terms.
    """
    if len(alpha) == 1:
        a, t = alpha[0, 0], length[:, None, None]
        return np.exp(-a * t), -np.expm1(-a * t), sigma * integral_of_exp(-2 * a, t)
    norm = max(np.abs(alpha).sum(axis=0).max(), np.abs(alpha).sum(axis=1).max())
    if not np.isfinite(reach := norm * length / STEP).all():
        raise NotApplicable(OVERFLOW)
    doublings = np.ceil(np.log2(np.maximum(reach, 1))).astype(np.int32)
    pull, variance = _series(alpha, norm or 1.0, sigma, np.ldexp(length, -doublings))
    identity = np.eye(len(alpha))
    q = identity - pull
    for done in range(doublings.max(initial=0)):
        e = np.flatnonzero(doublings > done)
        half = q[e]
        variance[e] += half @ variance[e] @ half.transpose(0, 2, 1)
        pull[e] = whole = pull[e] + half @ pull[e]
        # Squaring doubles the error of a diagonal entry near 1; I - q does not have that error.
        q[e] = np.where((identity == 1) & (np.abs(whole) < 0.5), 1 - whole, half @ half)
    return q, pull, (variance + variance.transpose(0, 2, 1)) / 2


def _series(alpha: Array, norm: float, sigma: Array, step: Array) -> tuple[Array, Array]:
    """I - q and V over short steps, as polynomials in the step with matrix coefficients."""
    unit = alpha / norm
    pulls, variances = [alpha], [sigma]
    for k in range(2, TERMS + 1):
        pulls.append(-unit @ pulls[-1] / k)
        variances.append(-(unit @ variances[-1] + variances[-1] @ unit.T) / k)
    powers = step[:, None] * np.vander(norm * step, TERMS, increasing=True)
    return np.tensordot(powers, np.array(pulls), 1), np.tensordot(powers, np.array(variances), 1)


def stationary_variance(alpha: Array, sigma: Array) -> Array:
    """The V that solves alpha V + V alpha' = sigma.

    The solver's errors are relative to the largest entry, so alpha is balanced first: otherwise
    traits in very different units would lose the smaller one.
    """
    from scipy.linalg import matrix_balance, solve_continuous_lyapunov

    require_stable(alpha)
    spread = np.sqrt(np.where(sigma.diagonal() > 0, sigma.diagonal(), 1.0))
    balanced, (scale, _) = matrix_balance(
        alpha * spread / spread[:, None], permute=False, separate=True
    )
    units = np.outer(spread * scale, spread * scale)
    variance = solve_continuous_lyapunov(balanced, sigma / units) * units
    return (variance + variance.T) / 2


def require_stable(alpha: Array) -> None:
    if np.linalg.eigvals(alpha).real.min() <= 0:
        raise ValueError("a stationary root needs alpha's eigenvalues to have positive real parts")
