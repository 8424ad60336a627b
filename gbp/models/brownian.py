"""Brownian motion."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import Floats, identity
from gbp.models.edges import Edges
from gbp.models.parameter import RATE, Parameter
from gbp.models.process import Process
from gbp.models.steps import Steps, StepsPullback, identities, times_matrix, weighted_sum


class Brownian(Process):
    """Brownian motion: along an edge of length l, a change of ``N(trend * l, sigma * l)``.

    Args:
        sigma: the variance rate.
        mu: the root's value.
        trend: the mean change per unit of time.
        options: those of `Model`, and `regimes`, in which `sigma` and `trend` may differ.

    Example:
        >>> Brownian(0.5, mu=3)
        Brownian(mu=[3.0], sigma=[[0.5]], root='fixed')
    """

    name = "bm"
    title = "Brownian motion"
    parameters = (RATE, Parameter("trend", "trend", default=0, meaning="change per unit time"))
    kronecker = True
    equivariant = True

    sigma: Floats
    trend: Floats

    def __init__(
        self, sigma: ArrayLike, mu: ArrayLike = 0.0, *, trend: ArrayLike = 0.0, **options: Any
    ) -> None:
        super().__init__(sigma=sigma, mu=mu, trend=trend, **options)

    def transition(self, edges: Edges) -> tuple[Floats, Floats, Floats]:
        q = identities(len(edges), self.p)
        return q, np.outer(edges.length, self.trend), times_matrix(edges.length, self.sigma)

    @classmethod
    def is_nested_in(cls, other: type[Process]) -> bool:
        shapes = [x for x in other.parameters if not x.is_coefficient][1:]
        becomes_brownian = bool(shapes) and all(x.brownian is not None for x in shapes)
        is_declared = becomes_brownian and other.vouches_for("parameters")
        return other is cls or (is_declared and cls.vouches_for("is_nested_in"))

    def steps(self, edges: Edges) -> tuple[Steps, StepsPullback]:
        q = identities(len(edges), self.p)
        drive = times_matrix(edges.length, identity(self.p))
        V = times_matrix(edges.length, self.sigma)
        return Steps(q, drive, V), lambda d: {"sigma": weighted_sum(edges.length, d.V)}
