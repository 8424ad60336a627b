"""The models that are Brownian motion on edges of other lengths."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import Floats
from gbp.models.base import Params
from gbp.models.edges import Edges
from gbp.models.growth import growth, growth_slope
from gbp.models.parameter import RATE, Parameter
from gbp.models.process import Process
from gbp.models.steps import Steps, StepsPullback, identities, times_matrix, weighted_sum

Slopes = Callable[[], dict[str, Floats]]
"""Gives the derivative of each new length with respect to each parameter."""

_AS_BROWNIAN = "Brownian motion fits as well"


class _Stretched(Process):
    """Brownian motion of rate `sigma`, after a change of lengths."""

    equivariant = True

    sigma: Floats

    @abstractmethod
    def _stretch(self, edges: Edges) -> tuple[Floats, Slopes]:
        """The new lengths, and a way to their derivatives."""

    def transition(self, edges: Edges) -> tuple[Floats, Floats, Floats]:
        length, _ = self._stretch(edges)
        omega = np.zeros((len(edges), self.p))
        return identities(len(edges), self.p), omega, times_matrix(length, self.sigma)

    def steps(self, edges: Edges) -> tuple[Steps, StepsPullback]:
        length, slopes = self._stretch(edges)

        def pullback(d: Steps) -> Params:
            d_length = d.V.reshape(len(edges), self.p**2) @ self.sigma.ravel()
            shape = {name: d_length @ slope for name, slope in slopes().items()}
            return {"sigma": weighted_sum(length, d.V)} | shape

        q = identities(len(edges), self.p)
        no_drive = np.empty((len(edges), self.p, 0))
        return Steps(q, no_drive, times_matrix(length, self.sigma)), pullback


class EarlyBurst(_Stretched):
    """Brownian motion whose variance rate at time t after the root is ``sigma * exp(rate * t)``.

    The network must be time-consistent.

    Args:
        sigma: the variance rate at the root.
        mu: the root's value.
        rate: the growth of its logarithm per unit of time. A fit keeps it at or below zero.
        options: those of `Model`, and `regimes`, in which `sigma` and `rate` may differ.

    Example:
        >>> EarlyBurst(2.0, rate=-0.5).rate
        -0.5
    """

    name = "eb"
    title = "early burst"
    parameters = (
        RATE,
        Parameter(
            "rate",
            upper=0,
            strict=False,
            time=-1,
            starts=(-0.2, -1.0, -3.0, -8.0),
            meaning="growth of the log rate",
            at_upper=_AS_BROWNIAN,
        ),
    )
    kronecker = True

    rate: float

    def __init__(
        self, sigma: ArrayLike, mu: ArrayLike = 0.0, *, rate: float, **options: Any
    ) -> None:
        super().__init__(sigma=sigma, mu=mu, rate=rate, **options)

    def _stretch(self, edges: Edges) -> tuple[Floats, Slopes]:
        start = edges.start
        speed = np.exp(self.rate * start)
        length = speed * growth(self.rate, edges.length)
        return length, lambda: {
            "rate": start * length + speed * growth_slope(self.rate, edges.length)
        }


class PagelLambda(_Stretched):
    """Pagel's lambda: the tips' covariance is ``sigma * (lam * C + (1 - lam) * diag(h))``.

    C is that of Brownian motion of unit rate, and h is each tip's time after the root. So the
    network must be time-consistent.

    Args:
        sigma: the variance rate.
        mu: the root's value.
        lam: from 0, for no phylogenetic signal, to 1. In a parameter file it is ``lambda``.
        options: those of `Model`.

    Example:
        >>> PagelLambda(2.0, lam=0.8).to_dict()["lambda"]
        0.8
    """

    name = "lambda"
    title = "Pagel's lambda"
    parameters = (
        replace(RATE, regimes=False),
        Parameter(
            "lambda",
            lower=0,
            upper=1,
            starts=(0.03, 0.3, 0.6, 0.9, 0.995),
            regimes=False,
            meaning="phylogenetic signal",
            at_lower="no phylogenetic signal",
            at_upper=_AS_BROWNIAN,
        ),
    )
    kronecker = True

    lam: float

    def __init__(
        self, sigma: ArrayLike, mu: ArrayLike = 0.0, *, lam: float, **options: Any
    ) -> None:
        super().__init__(sigma=sigma, mu=mu, lam=lam, **options)

    def _stretch(self, edges: Edges) -> tuple[Floats, Slopes]:
        star = edges.to_tip * edges.end / edges.dilution  # the lengths at lambda = 0
        length = self.lam * edges.length + (1 - self.lam) * star
        return length, lambda: {"lambda": edges.length - star}
