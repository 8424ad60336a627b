"""What a pass of messages returns, whether it is exact or loopy."""

from typing import Protocol

from gbp.arrays import Floats
from gbp.models.factors import Factors


class Solution(Protocol):
    """The log-likelihood, or the factored energy, as a function of the c columns.

    Columns combine linearly. For weights w of shape (c,), the problem with trends ``omega @ w``
    and observed values ``values @ w`` has the value ``constant - |residuals @ w|^2 / 2``.
    So generalised least squares and the closed-form estimates need only one pass.
    """

    @property
    def constant(self) -> float:
        """The part that does not depend on the data: log-determinants and every 2 pi."""

    @property
    def residuals(self) -> Floats:
        """(rows, c) whitened residuals."""

    def marginals(self) -> tuple[Floats, Floats]:
        """Means (N, p, c) and covariances (N, p, p) of every node, given the data."""

    def gradient(self, weights: Floats) -> Factors:
        """Derivatives of ``constant - |residuals @ weights|^2 / 2``, for weights (c, d).

        The norm is that of Frobenius. The result holds the derivatives with respect to q
        (E, p, p), to ``omega @ weights`` (N, p, d) and to V (N, p, p, symmetric).
        """


class Engine(Protocol):
    """A plan for one `Families`, made once and run for each parameter value."""

    def solve(self, factors: Factors, values: Floats) -> Solution:
        """Pass messages. `values` (N, p, c) holds the observed values, and zero elsewhere."""
