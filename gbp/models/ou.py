"""The Ornstein-Uhlenbeck process."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.models.base import Params
from gbp.models.decay import matrix_steps, scalar_steps
from gbp.models.edges import Edges
from gbp.models.parameter import RATE, Parameter
from gbp.models.process import Process
from gbp.models.steps import Steps, StepsPullback


class OrnsteinUhlenbeck(Process):
    """``dX = -alpha (X - theta) dt + dW``: a pull towards an optimum.

    Args:
        sigma: the variance rate of W.
        mu: the root's value, which is `theta` by default.
        alpha: the pull. It may be non-symmetric, defective or singular. A number stands for that
            multiple of the identity.
        theta: the optimum.
        options: those of `Model`, and `regimes`, in which `sigma`, `alpha` and `theta` may differ.
            With ``root="stationary"`` the root has the stationary distribution, of mean `theta`.

    Example:
        >>> OrnsteinUhlenbeck(2.0, alpha=0.5, theta=1, root="stationary").root_variance
        array([[2.]])
    """

    name = "ou"
    title = "Ornstein-Uhlenbeck"
    parameters = (
        RATE,
        Parameter(
            "alpha",
            "pull",
            starts=(0.1, 0.5, 2.0, 6.0, 20.0, 80.0),
            meaning="pull to the optimum",
            brownian=0,
            at_lower="Brownian motion fits as well in it",
            at_upper="even sister taxa are independent",
        ),
        Parameter("theta", "optimum", meaning="optimum"),
    )
    roots = ("fixed", "flat", "stationary")
    equivariant = True

    sigma: Floats
    alpha: Floats
    theta: Floats

    def __init__(
        self,
        sigma: ArrayLike,
        mu: ArrayLike | None = None,
        *,
        alpha: ArrayLike,
        theta: ArrayLike = 0.0,
        **options: Any,
    ) -> None:
        super().__init__(sigma=sigma, mu=mu, alpha=alpha, theta=theta, **options)

    def transition(self, edges: Edges) -> tuple[Floats, Floats, Floats]:
        (q, drive, V), _ = OrnsteinUhlenbeck.steps(self, edges)
        return q, drive @ self.theta, V

    def steps(self, edges: Edges) -> tuple[Steps, StepsPullback]:
        steps = scalar_steps if self.p == 1 else matrix_steps
        return steps(self.alpha, self.sigma, edges.length)

    def stationary(self) -> tuple[Floats, Callable[[Floats], Params]]:
        slowest = np.linalg.eigvals(self.alpha).real.min()
        if slowest <= self._rounding():
            raise InputError(
                "a stationary root needs every eigenvalue of alpha to have a positive real "
                f"part, but one has {slowest:.3g}"
            )
        units = np.sqrt(self.sigma.diagonal())
        covariance = _lyapunov(self.alpha, self.sigma, units)

        def pullback(d: Floats) -> Params:
            adjoint = _lyapunov(self.alpha.T, d, 1 / units)
            return {"sigma": adjoint, "alpha": -2 * adjoint @ covariance}

        return covariance, pullback

    def derived(self) -> Params:
        """The half-life of each mode, shortest first, and the stationary covariance.

        A mode that does not decay has the half-life None. There is then no stationary covariance.
        """
        rates = sorted(np.linalg.eigvals(self.alpha).real.tolist(), reverse=True)
        half_lives = [math.log(2) / rate if rate > self._rounding() else None for rate in rates]
        if None in half_lives:
            return {"half_lives": half_lives}
        return {"half_lives": half_lives, "stationary_covariance": self.stationary()[0]}

    def _rounding(self) -> float:
        """An eigenvalue of alpha up to this size may be zero."""
        units = np.sqrt(self.sigma.diagonal())
        return self.p * np.finfo(float).eps * np.abs(self.alpha * units / units[:, None]).sum()


def _lyapunov(alpha: Floats, sigma: Floats, units: Floats) -> Floats:
    """The X with ``alpha X + X alpha' = sigma``, solved for traits divided by their `units`."""
    if len(alpha) == 1:
        return sigma / (2 * alpha)
    from scipy.linalg import solve_continuous_lyapunov

    outer = np.outer(units, units)
    solution = solve_continuous_lyapunov(alpha * units / units[:, None], sigma / outer) * outer
    return (solution + solution.T) / 2
