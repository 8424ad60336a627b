"""What every engine takes, and what it returns, whether it is exact or loopy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gbp.arrays import Floats, sum_of_squares
from gbp.errors import ConvergenceError
from gbp.models.factors import Factors


class Energy(NamedTuple):
    """A value as a function of the columns: ``constant - |residuals @ weights|^2 / 2``.

    `constant` is NaN where the value is undefined, because a belief was not a proper Gaussian.
    """

    constant: float
    residuals: Floats

    @property
    def value(self) -> float:
        """The value, if there is one column."""
        return self.constant - sum_of_squares(self.residuals) / 2


class Correction(NamedTuple):
    """What the loops add to the factored energy to give the log-likelihood, and its error."""

    value: float
    error: float

    def times(self, copies: int) -> "Correction":
        """That of so many traits with the same precisions, whose errors are all the same."""
        return Correction(copies * self.value, copies * self.error)


@dataclass(frozen=True)
class Diagnostics:
    """How a loopy run went. An exact pass has the defaults.

    Attributes:
        k: the size of the largest cluster.
        iterations, messages: how many were made, for the slowest column.
        infinite_messages: how often a message could not be computed.
        residuals: after each iteration, the quantity that the tolerance bounds.
        energies: after each iteration, the energy, if that was asked for.
        entropy: the entropy term of the energy, or NaN if that is undefined.
        n_latent: the number of variables that it is the entropy of.
    """

    k: int | None = None
    iterations: int = 0
    messages: int = 0
    infinite_messages: int = 0
    residuals: Sequence[float] = ()
    energies: Sequence[Energy] = ()
    entropy: float = np.nan
    n_latent: int = 0


class Solution(ABC):
    """The log-likelihood, or the factored energy, as a function of the c columns.

    Columns combine linearly. For weights w of shape (c,), the problem with trends ``omega @ w``
    and observed values ``values @ w`` has the value ``constant - |residuals @ w|^2 / 2``.
    So generalised least squares and the closed-form estimates need only one pass.

    Attributes:
        constant: the part that does not depend on the data: log-determinants and every 2 pi.
        residuals: (rows, c) whitened residuals, or any rotation of them.
        exact: whether the graph has no cycle, so that at calibration nothing is approximate.
        converged: whether the messages settled, as those of an exact pass always do.
        correction: the loop correction, if it was asked for and the messages settled. It depends
            on no data, so it serves every combination of the columns.
    """

    constant: float
    residuals: Floats
    exact: bool = True
    converged: bool = True
    correction: Correction | None = None

    @property
    def value(self) -> float:
        """The log-likelihood or the factored energy, if there is one column."""
        return Energy(self.constant, self.residuals).value

    @property
    def corrected(self) -> float | None:
        """`value` with its `correction`, if there is one."""
        return None if self.correction is None else self.value + self.correction.value

    @property
    def error(self) -> float | None:
        """An estimate of how far `corrected` may be from the log-likelihood."""
        return None if self.correction is None else self.correction.error

    @property
    def approximate(self) -> bool:
        """Whether `value` may differ from the log-likelihood by more than rounding."""
        return not (self.exact and self.converged)

    @property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics()

    def column_values(self) -> Floats:
        """(c,) the value that each column would have had in a pass of its own."""
        return self.constant - np.einsum("rc,rc->c", self.residuals, self.residuals) / 2

    def require_converged(self) -> "Solution":
        """Itself, or `ConvergenceError` if the messages did not settle."""
        if not self.converged:
            raise ConvergenceError(
                "loopy belief propagation did not converge, so there is no factored energy: try a "
                "larger k, the robust mode or the exact method; gbp.calibrate shows the iterations"
            )
        return self

    @abstractmethod
    def marginals(self) -> tuple[Floats, Floats]:
        """Means (N, p, c) and covariances (N, p, p) of every node, given the data."""

    @abstractmethod
    def gradient(self, weights: Floats) -> Factors:
        """Derivatives of ``constant - |residuals @ weights|^2 / 2``, for weights (c, d).

        The norm is that of Frobenius. The result holds the derivatives with respect to q
        (E, p, p), to ``omega @ weights`` (N, p, d) and to V (N, p, p, symmetric).
        """


class Pass(Protocol):
    """A plan for one `Families`, made once and run on the arrays of each parameter value."""

    def solve(self, factors: Factors, values: Floats) -> Solution:
        """Pass messages. `values` (N, p, c) holds the observed values, and zero elsewhere."""


class Kronecker(NamedTuple):
    """A system whose covariance is that of one trait, times `sigma`.

    Attributes:
        unit: makes the factors and values of that one trait, at unit rate. Its m columns are the
            means that are not zero, and then the traits.
        key: equal keys mean that `unit` makes the same arrays.
        weights: (m, p) the combination of those columns that makes each trait.
        sigma: (p, p) the traits' covariance.
        contrasts: the number of rows of data, less one if the root is flat.
    """

    unit: Callable[[], tuple[Factors, Floats]]
    key: Hashable
    weights: Floats
    sigma: Floats
    contrasts: int


class System(Protocol):
    """A model and its data, in one column. Each form is made only if an engine asks for it."""

    def general(self) -> tuple[Factors, Floats]:
        """The factors, and the observed values (N, p, 1)."""

    def kronecker(self) -> Kronecker | None:
        """The Kronecker form, if there is one."""


class Engine(Protocol):
    """Solves any system on one `Families`. `choice.Method` makes the right one."""

    def solve(self, system: System) -> Solution: ...
