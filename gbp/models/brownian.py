"""Brownian motion, and the two models that are Brownian motion on stretched edges."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.models.base import Params, Pullback
from gbp.models.factors import Factors
from gbp.models.growth import growth, growth_slope
from gbp.models.process import Edges, Process, Steps, StepsPullback
from gbp.network import Network
from gbp.network.times import node_times


def _diffuse(length: Floats, sigma: Floats) -> Steps:
    """Brownian steps along edges of these lengths."""
    identity = np.eye(len(sigma))
    q = np.repeat(identity[None], len(length), axis=0)
    return Steps(q, np.multiply.outer(length, identity), np.multiply.outer(length, sigma))


class Brownian(Process):
    """Brownian motion with variance rate `sigma`, from the root value `mu`.

    Along an edge of length l the trait changes by ``N(trend * l, sigma * l)``. Also takes `root`,
    `noise` and `regimes`, in which `sigma` and `trend` may differ.
    """

    name = "bm"
    location = "trend"

    def __init__(
        self, sigma: ArrayLike, mu: ArrayLike = 0.0, *, trend: ArrayLike = 0.0, **options: Any
    ) -> None:
        super().__init__({"sigma": sigma, "trend": trend}, mu, **options)
        self.trend: Floats = self._base["trend"]

    def _parameters(self) -> Params:
        params = super()._parameters()
        return params if self.trend.any() else {k: v for k, v in params.items() if k != "trend"}

    def _steps(self, network: Network, edges: Edges, params: Params) -> tuple[Steps, StepsPullback]:
        length = network.length[edges]
        return _diffuse(length, params["sigma"]), lambda d: {"sigma": np.tensordot(length, d.V, 1)}


class EarlyBurst(Process):
    """Brownian motion whose variance rate at time t after the root is ``sigma * exp(rate * t)``.

    The network must be time-consistent. Also takes `root`, `noise` and `regimes`, in which `sigma`
    and `rate` may differ.
    """

    name = "eb"

    def __init__(
        self, sigma: ArrayLike, mu: ArrayLike = 0.0, *, rate: float, **options: Any
    ) -> None:
        super().__init__({"sigma": sigma, "rate": rate}, mu, **options)
        self.rate: float = self._base["rate"]

    def _steps(self, network: Network, edges: Edges, params: Params) -> tuple[Steps, StepsPullback]:
        sigma, rate, length = params["sigma"], params["rate"], network.length[edges]
        start = node_times(network, "early burst")[network.parent[edges]]
        speed = np.exp(rate * start)
        stretched = speed * growth(rate, length)

        def pullback(d: Steps) -> Params:
            slope = start * stretched + speed * growth_slope(rate, length)
            d_rate = np.vdot(np.tensordot(slope, d.V, 1), sigma)
            return {"sigma": np.tensordot(stretched, d.V, 1), "rate": d_rate}

        return _diffuse(stretched, sigma), pullback


class PagelLambda(Process):
    """Pagel's lambda: the tips' covariance is ``sigma * (lam * C + (1 - lam) * diag(h))``.

    C is that of unit Brownian motion and h each tip's time after the root, so the network must be
    time-consistent. `lam`, which is ``lambda`` in a parameter file, lies between 0 and 1. Also
    takes `root` and `noise`.
    """

    name = "lambda"

    def __init__(
        self, sigma: ArrayLike, mu: ArrayLike = 0.0, *, lam: float, **options: Any
    ) -> None:
        if options.get("regimes"):
            raise InputError("model lambda transforms the whole network, so it has no regimes")
        super().__init__({"sigma": sigma, "lambda": lam}, mu, **options)
        self.lam: float = self._base["lambda"]
        if not 0 <= self.lam <= 1:
            raise InputError(f"lambda is {self.lam:g}, expected a number from 0 to 1")

    def _steps(self, network: Network, edges: Edges, params: Params) -> tuple[Steps, StepsPullback]:
        def pullback(d: Steps) -> Params:
            total = np.tensordot(network.length, d.V, 1)
            return {"sigma": self.lam * total, "lambda": np.vdot(total, self.sigma)}

        return _diffuse(self.lam * network.length, self.sigma), pullback

    def _linearise(self, network: Network, means: Floats) -> tuple[Factors, Pullback]:
        factors, shared = super()._linearise(network, means)
        tips = network.tips
        height = node_times(network, "Pagel's lambda")[tips]
        factors.V[tips] += np.multiply.outer((1 - self.lam) * height, self.sigma)

        def pullback(d: Factors, means: Floats) -> tuple[Params, Floats]:
            derivatives, d_means = shared(d, means)
            total = np.tensordot(height, d.V[tips], 1)
            own = {"sigma": (1 - self.lam) * total, "lambda": -np.vdot(total, self.sigma)}
            self._credit(derivatives, 0, own)
            return derivatives, d_means

        return factors, pullback
