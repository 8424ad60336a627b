"""Unconstrained coordinates for the parameters that are optimised numerically.

They are relative to the starting rate matrix and to the network's height, so a change of units
leaves the optimiser's path as it was. Where the optimum may lie on a boundary (no noise, no
selection, lambda of 0 or 1) the parameter is a square, which makes it an ordinary optimum.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gbp.arrays import Floats
from gbp.inference.fitting.spec import Spec, in_regime
from gbp.models.base import Params

LIMIT = 14.0
"""Logarithmic coordinates stay within this, so variances within 1e12 of their start."""

Value = tuple[Floats | float, Callable[[Floats], Floats]]
"""A parameter, and the map from its derivative to that of its coordinates."""


class Block(Protocol):
    """The coordinates of one parameter."""

    @property
    def size(self) -> int: ...

    def at(self, level: float) -> Floats:
        """The coordinates of `level` times the parameter's unit."""

    def value(self, x: Floats) -> Value: ...


class Covariance:
    """``U M M' U'`` for a triangular M with diagonal exp(x) or, if it may `vanish`, sinh(x)."""

    def __init__(self, unit: Floats, *, diagonal: bool, vanish: bool) -> None:
        self._unit, self._vanish, p = unit, vanish, len(unit)
        self._entries = np.diag_indices(p) if diagonal else np.tril_indices(p)
        self._on_diagonal = self._entries[0] == self._entries[1]
        self.size = len(self._on_diagonal)

    def at(self, level: float) -> Floats:
        return self._on_diagonal * (np.arcsinh if self._vanish else np.log)(np.sqrt(level))

    def value(self, x: Floats) -> Value:
        grown, slope = (np.sinh(x), np.cosh(x)) if self._vanish else (np.exp(x),) * 2
        M = np.zeros_like(self._unit)
        M[self._entries] = np.where(self._on_diagonal, grown, np.sinh(x))
        slope = np.where(self._on_diagonal, slope, np.cosh(x))
        root = self._unit @ M
        return root @ root.T, lambda d: (self._unit.T @ (d + d.T) @ root)[self._entries] * slope


class Selection:
    """``U (I + K) P inv(U) / height`` for a skew K and a covariance P: every stable matrix."""

    def __init__(self, unit: Floats, height: float, *, diagonal: bool) -> None:
        p = len(unit)
        self._left, self._right = unit / height, np.linalg.inv(unit)
        self._P = Covariance(np.eye(p), diagonal=diagonal, vanish=True)
        self._skew = np.triu_indices(0 if diagonal else p, 1)
        self.size = self._P.size + len(self._skew[0])

    def at(self, level: float) -> Floats:
        return np.append(self._P.at(level), np.zeros(len(self._skew[0])))

    def value(self, x: Floats) -> Value:
        (P, pull), turns = self._P.value(x[: self._P.size]), x[self._P.size :]
        K = np.zeros_like(self._left)
        K[self._skew] = np.sinh(turns)
        turn = np.eye(len(K)) + K - K.T

        def pullback(d: Floats) -> Floats:
            d = self._left.T @ d @ self._right.T
            d_K = d @ P
            return np.append(pull(turn.T @ d), (d_K - d_K.T)[self._skew] * np.cosh(turns))

        return self._left @ turn @ P @ self._right, pullback


class Decline(NamedTuple):
    """The rate of an early burst, which is at most zero: ``-sinh(x)^2 / height``."""

    height: float
    size: int = 1

    def at(self, level: float) -> Floats:
        return np.arcsinh(np.sqrt([level]))

    def value(self, x: Floats) -> Value:
        return -(np.sinh(x[0]) ** 2) / self.height, lambda d: -d * np.sinh(2 * x) / self.height


class Share:
    """A number from 0 to 1: ``sin(x)^2``."""

    size = 1

    def at(self, level: float) -> Floats:
        return np.arcsin(np.sqrt([level]))

    def value(self, x: Floats) -> Value:
        return np.sin(x[0]) ** 2, lambda d: d * np.sin(2 * x)


class Coordinates:
    """One vector for all of a fit's numerically optimised parameters, in every regime."""

    def __init__(self, spec: Spec, rate: Floats, height: float) -> None:
        self.spec, diagonal = spec, spec.diagonal
        unit: Floats = np.linalg.cholesky(np.diag(rate.diagonal()) if diagonal else rate).astype(
            float
        )
        kinds: dict[str, Block] = {"sigma": Covariance(unit, diagonal=diagonal, vanish=False)}
        if spec.model == "ou":
            kinds["alpha"] = Selection(unit, height, diagonal=diagonal)
        elif spec.model == "eb":
            kinds["rate"] = Decline(height)
        elif spec.model == "lambda":
            kinds["lambda"] = Share()
        if spec.estimates_noise:
            kinds["noise"] = Covariance(unit * np.sqrt(height), diagonal=diagonal, vanish=True)
        self._blocks = [(key, r, block) for key, block in kinds.items() for r in spec.owners(key)]
        self._ends = np.cumsum([block.size for _, _, block in self._blocks])
        self.size = int(self._ends[-1])

    def at(self, levels: dict[str, float]) -> Floats:
        """The point where each parameter is a multiple of its unit."""
        x = np.concatenate([block.at(levels[key]) for key, _, block in self._blocks])
        return np.clip(x, -LIMIT, LIMIT)

    def params(self, x: Floats) -> tuple[Params, Callable[[Params], Floats]]:
        """The parameter dict at x, and the map from its derivatives to the gradient in x."""
        params, pullbacks = self.spec.template(), []
        for (key, r, block), part in zip(self._blocks, np.split(x, self._ends[:-1]), strict=True):
            in_regime(params, r)[key], pullback = block.value(part)
            pullbacks.append((key, r, pullback))
        return params, lambda d: np.concatenate(
            [pullback(in_regime(d, r)[key]) for key, r, pullback in pullbacks]
        )
