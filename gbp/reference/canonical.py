"""Gaussian factors, beliefs and messages in canonical form (equation 6 and Appendix C)."""

from dataclasses import dataclass

import numpy as np

from gbp.arrays import Floats

LOG_2PI = float(np.log(2 * np.pi))

Variable = tuple[int, int]
"""A node and a trait, by number."""


@dataclass
class Belief:
    """The function ``exp(-x'Kx / 2 + h'x + g)`` (equation 6).

    Args:
        scope: the d variables in x, each a (node, trait) pair of numbers.
        K: (d, d) the precision.
        h: (d,) the potential.
        g: the logarithm of the constant of proportionality.

    Example:
        >>> belief = Belief([(1, 0), (2, 0)], np.array([[2.0, -1], [-1, 1]]), np.zeros(2))
        >>> belief.marginal([(1, 0)]).K
        array([[1.]])
    """

    scope: list[Variable]
    K: Floats
    h: Floats
    g: float = 0.0

    @classmethod
    def one(cls, scope: list[Variable]) -> "Belief":
        """The constant function 1."""
        return cls(scope, np.zeros((len(scope), len(scope))), np.zeros(len(scope)))

    @classmethod
    def ridge(cls, scope: list[Variable], epsilon: float) -> "Belief":
        """The function ``exp(-epsilon x'x / 2)``, which regularises (section III-B)."""
        return cls(scope, epsilon * np.eye(len(scope)), np.zeros(len(scope)))

    def multiply(self, other: "Belief", power: float = 1.0) -> None:
        """Multiply, in place, by a power of a belief over some of the same variables."""
        at = self._positions(other.scope)
        self.K[np.ix_(at, at)] += power * other.K
        self.h[at] += power * other.h
        self.g += power * other.g

    def marginal(self, keep: list[Variable]) -> "Belief":
        """Integrate out the variables I that are not among those kept, S (Appendix C).

        ``K* = K_S - K_SI inv(K_I) K_IS``, ``h* = h_S - K_SI inv(K_I) h_I``, and
        ``g* = g + (log |2 pi inv(K_I)| + h_I' inv(K_I) h_I) / 2``.
        Raises `numpy.linalg.LinAlgError` if the integral is infinite.
        """
        kept = self._positions(keep)
        rest = sorted(set(range(len(self.scope))) - set(kept))
        inverse = inverse_cholesky(self.K[np.ix_(rest, rest)])
        W = inverse @ self.K[np.ix_(rest, kept)]
        w = inverse @ self.h[rest]
        g = self.g + (len(rest) * LOG_2PI + w @ w) / 2 + np.log(inverse.diagonal()).sum()
        return Belief(keep, self.K[np.ix_(kept, kept)] - W.T @ W, self.h[kept] - W.T @ w, float(g))

    def moments(self) -> tuple[Floats, Floats]:
        """The mean ``inv(K) h`` and the covariance ``inv(K)``, once normalised."""
        inverse = inverse_cholesky(self.K)
        return inverse.T @ (inverse @ self.h), inverse.T @ inverse

    def regression(self, of: list[Variable], on: list[Variable]) -> Floats:
        """``inv(C_SS) C_SR`` for the covariance C: the slopes of the variables R on those in S."""
        _, C = self.moments()
        S = self._positions(on)
        inverse = inverse_cholesky(C[np.ix_(S, S)])
        return inverse.T @ inverse @ C[np.ix_(S, self._positions(of))]

    def entropy(self) -> float:
        """``log |2 pi e inv(K)| / 2``. Raises `numpy.linalg.LinAlgError` unless K is positive."""
        logs = np.log(np.linalg.cholesky(self.K).diagonal())
        return float(len(logs) * (1 + LOG_2PI) / 2 - logs.sum())

    def log_value(self, x: Floats) -> float:
        """The logarithm at the traits x, which are (nodes, traits)."""
        point = np.array([x[variable] for variable in self.scope])
        return float(-point @ self.K @ point / 2 + self.h @ point + self.g)

    def _positions(self, variables: list[Variable]) -> list[int]:
        position = {variable: i for i, variable in enumerate(self.scope)}
        return [position[variable] for variable in variables]


def inverse_cholesky(K: Floats) -> Floats:
    """inv(L) for ``K = L L'``. Its rows are scaled first, or pivoting would depend on the units."""
    L = np.linalg.cholesky(K)
    scale = np.sqrt(K.diagonal())
    return np.linalg.inv(L / scale[:, None]) / scale
