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
            brownian=0,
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
            brownian=1,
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


class PagelKappa(_Stretched):
    """Pagel's kappa: Brownian motion on edges whose lengths are raised to the power `kappa`.

    An edge of length zero stays so. Each parent edge of a hybrid is changed like any other, before
    the hybrid takes their weighted mean. A node with one child splits an edge in two, so it counts.

    Args:
        sigma: the variance on an edge of unit length.
        mu: the root's value.
        kappa: from 0, for the same variance on every edge, to 1.
        options: those of `Model`.

    Example:
        >>> import gbp
        >>> PagelKappa(1.0, kappa=0.5).factors(gbp.parse_network("(A:4,B:9);")).V.ravel()
        array([0., 2., 3.])
    """

    name = "kappa"
    title = "Pagel's kappa"
    parameters = (
        replace(RATE, regimes=False),
        Parameter(
            "kappa",
            lower=0,
            upper=1,
            starts=(0.03, 0.3, 0.6, 0.95),
            regimes=False,
            meaning="power of the lengths",
            at_lower="the lengths of the edges do not matter",
            at_upper=_AS_BROWNIAN,
            brownian=1,
        ),
    )
    kronecker = True

    kappa: float

    def __init__(
        self, sigma: ArrayLike, mu: ArrayLike = 0.0, *, kappa: float, **options: Any
    ) -> None:
        super().__init__(sigma=sigma, mu=mu, kappa=kappa, **options)

    def _stretch(self, edges: Edges) -> tuple[Floats, Slopes]:
        length = np.where(edges.length > 0, edges.length**self.kappa, 0.0)
        return length, lambda: {"kappa": length * _log_or_zero(edges.length)}


class PagelDelta(_Stretched):
    """Pagel's delta: Brownian motion after a node at time t moves to ``T (t / T)^delta``.

    T is the time of the latest tip. A hybrid moves like any other node, so the network must be
    time-consistent, and stays so.

    Args:
        sigma: the variance rate, averaged over time.
        mu: the root's value.
        delta: below 1 change slows down, and above 1 it speeds up. It is at most 3, and at least
            1e-5, since at 0 relatives could not differ.
        options: those of `Model`.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("((A:1,B:1):1,C:2);")
        >>> sorted(PagelDelta(1.0, delta=2).factors(network).V.ravel().round(9).tolist())
        [0.0, 0.5, 1.5, 1.5, 2.0]
    """

    name = "delta"
    title = "Pagel's delta"
    parameters = (
        replace(RATE, regimes=False),
        Parameter(
            "delta",
            lower=1e-5,
            upper=3,
            starts=(0.1, 0.5, 1.0, 1.8, 2.8),
            regimes=False,
            meaning="power of the times",
            at_lower="nearly all change is at the root",
            at_upper="change is more recent than this model allows",
            brownian=1,
        ),
    )
    kronecker = True

    delta: float

    def __init__(
        self, sigma: ArrayLike, mu: ArrayLike = 0.0, *, delta: float, **options: Any
    ) -> None:
        super().__init__(sigma=sigma, mu=mu, delta=delta, **options)

    def _stretch(self, edges: Edges) -> tuple[Floats, Slopes]:
        height = edges.height or 1.0
        start = edges.start / height
        end = start + edges.length / height
        # log(end / start), in a form that keeps the digits of a short edge
        span = np.log1p(edges.length / height / np.where(start > 0, start, 1.0))
        share = np.where(start > 0, -np.expm1(-self.delta * span), 1.0)
        length = height * end**self.delta * share
        return length, lambda: {
            "delta": length * _log_or_zero(end) + height * start**self.delta * span
        }


class WhiteNoise(_Stretched):
    """No phylogenetic signal: the tips are independent, each ``N(mu, sigma)`` whatever its time.

    Every ancestor has the root's value.

    Args:
        sigma: the variance among taxa.
        mu: their mean.
        options: those of `Model`.

    Example:
        >>> import gbp
        >>> WhiteNoise(2.0).factors(gbp.parse_network("(A:4,B:9);")).V.ravel()
        array([0., 2., 2.])
    """

    name = "white"
    title = "white noise"
    parameters = (
        Parameter(
            "sigma",
            "covariance",
            time=0,
            regimes=False,
            meaning="variance among taxa",
            at_lower="the taxa do not differ in it",
        ),
    )
    kronecker = True

    def __init__(self, sigma: ArrayLike, mu: ArrayLike = 0.0, **options: Any) -> None:
        super().__init__(sigma=sigma, mu=mu, **options)

    def _stretch(self, edges: Edges) -> tuple[Floats, Slopes]:
        return edges.to_tip / edges.dilution, dict


def _log_or_zero(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, 1.0))
