"""The Ornstein-Uhlenbeck process."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.models.base import Params, Pullback
from gbp.models.decay import matrix_steps, scalar_steps
from gbp.models.factors import Factors
from gbp.models.process import Edges, Process, Steps, StepsPullback
from gbp.network import Network


class OrnsteinUhlenbeck(Process):
    """``dX = -alpha (X - theta) dt + dW``, where W has variance rate `sigma`.

    `alpha` may be non-symmetric, defective or singular; a number stands for a multiple of the
    identity. The root value `mu` is `theta` by default. With ``root="stationary"`` the root has
    the stationary distribution, whose mean is `theta`. Also takes `noise` and `regimes`, in which
    `sigma`, `alpha` and `theta` may differ.
    """

    name = "ou"
    location = "theta"
    roots = ("fixed", "flat", "stationary")

    def __init__(
        self,
        sigma: ArrayLike,
        mu: ArrayLike | None = None,
        *,
        alpha: ArrayLike,
        theta: ArrayLike = 0.0,
        **options: Any,
    ) -> None:
        base = {"sigma": sigma, "alpha": alpha, "theta": theta}
        super().__init__(base, 0.0 if mu is None else mu, **options)
        self.alpha: Floats = self._base["alpha"]
        self.theta: Floats = self._base["theta"]
        if mu is None or self.root == "stationary":
            self.__dict__["mu"] = self.theta
        if self.root == "stationary":
            slowest = np.linalg.eigvals(self.alpha).real.min()
            if slowest <= self.p * np.finfo(float).eps * np.abs(self.alpha.diagonal()).max():
                raise InputError(
                    "a stationary root needs every eigenvalue of alpha to have a positive real "
                    f"part, but one has {slowest:.3g}"
                )
            units = np.sqrt(self.sigma.diagonal())
            self.__dict__["root_variance"] = _lyapunov(self.alpha, self.sigma, units)

    def _means(self, network: Network, origin: Floats) -> Floats:
        means = super()._means(network, origin)
        means[1:] -= origin
        return means

    def _name_means(
        self, network: Network, origin: Floats, derivatives: Params, d_means: Floats
    ) -> None:
        super()._name_means(network, origin, derivatives, d_means)
        if self.root == "stationary":
            self._credit(derivatives, 0, {"theta": d_means[0]})
            derivatives["mu"] = np.zeros(self.p)

    def _steps(self, network: Network, edges: Edges, params: Params) -> tuple[Steps, StepsPullback]:
        steps = scalar_steps if self.p == 1 else matrix_steps
        return steps(params["alpha"], params["sigma"], network.length[edges])

    def _linearise(self, network: Network, means: Floats) -> tuple[Factors, Pullback]:
        factors, along_edges = super()._linearise(network, means)

        def pullback(d: Factors, means: Floats) -> tuple[Params, Floats]:
            derivatives, d_means = along_edges(d, means)
            if self.root == "stationary":
                adjoint = _lyapunov(self.alpha.T, d.V[0], 1 / np.sqrt(self.sigma.diagonal()))
                at_root = {"sigma": adjoint, "alpha": -2 * adjoint @ self.root_variance}
                self._credit(derivatives, 0, at_root)
            return derivatives, d_means

        return factors, pullback


def _lyapunov(alpha: Floats, sigma: Floats, units: Floats) -> Floats:
    """The X with ``alpha X + X alpha' = sigma``, solved for traits divided by their `units`."""
    if len(alpha) == 1:
        return sigma / (2 * alpha)
    from scipy.linalg import solve_continuous_lyapunov

    outer = np.outer(units, units)
    solution = solve_continuous_lyapunov(alpha * units / units[:, None], sigma / outer) * outer
    return (solution + solution.T) / 2
