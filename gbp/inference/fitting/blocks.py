"""Unconstrained coordinates for each kind of parameter.

They are relative to the data's own scales, so a change of units leaves the optimiser's path as it
was. Where the optimum may lie at the end of a range (no noise, no pull, a lambda of 0 or 1) the
parameter is a square, which makes that an ordinary optimum.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from gbp.arrays import Floats
from gbp.inference.fitting.start import Scales
from gbp.models import Parameter

LIMIT = 14.0
"""Coordinates stay within this, and so variances within 1e12 of their unit."""

NEARLY_ZERO = 1e-7
"""The coordinate that stands for a variance or a pull of zero, where there may be no likelihood."""

_FLOOR = 1e-11  # of a covariance's eigenvalues, as a share of their sum: it stays positive definite
_LINE_RATIO = 2.5  # between neighbouring values, where one parameter is searched along a line

Value = tuple[Any, Callable[[Any], Floats]]
"""A parameter, and the map from its derivative to that of its coordinates."""


class Block(Protocol):
    """The coordinates of one parameter.

    Attributes:
        size: how many there are.
        levels: the multiples of the parameter's unit that a coarse grid tries.
        as_a_whole: the direction in which a multiple of the unit stays one.
    """

    size: int
    levels: Sequence[float]
    as_a_whole: Floats

    def at(self, level: float) -> Floats:
        """The coordinates of `level` times the parameter's unit."""

    def value(self, x: Floats) -> Value: ...

    def random(self, rng: Generator) -> Floats:
        """A start for the optimiser."""

    def line(self) -> Floats:
        """If there is one coordinate: rising values of it that span the parameter's range."""


class Fixed:
    """A parameter that is not searched."""

    size = 0
    levels: Sequence[float] = (1.0,)
    as_a_whole: Floats = np.empty(0)

    def __init__(self, value: Any) -> None:
        self._value = value

    def at(self, level: float) -> Floats:
        return np.empty(0)

    def value(self, x: Floats) -> Value:
        return self._value, lambda _: x

    def random(self, rng: Generator) -> Floats:
        return np.empty(0)

    def line(self) -> Floats:
        return np.empty(0)


class Number:
    """A number or vector: ``sin(x)^2`` of its range, ``sinh(x)^2`` from its end, or ``sinh(x)``."""

    def __init__(self, parameter: Parameter, scales: Scales) -> None:
        self._is_vector = parameter.kind == "vector"
        self._unit = scales.height**parameter.time_power
        self._width = parameter.upper - parameter.lower
        self._sign = 1.0 if math.isfinite(parameter.lower) else -1.0
        self._end = parameter.lower if self._sign > 0 else parameter.upper
        self._upper = parameter.upper
        self._rank = np.argsort(scales.order)
        self.size = len(scales.order) if self._is_vector else 1
        self.as_a_whole: Floats = np.ones(self.size)
        self.levels: Sequence[float] = parameter.starts or self._default_levels()

    def _default_levels(self) -> list[float]:
        if math.isfinite(self._width):
            return [(self._end + share * self._width) / self._unit for share in (0.1, 0.5, 0.9)]
        if math.isfinite(self._end):
            return [self._end / self._unit + self._sign * step for step in (0.1, 0.5, 2.0, 8.0)]
        return [-3.0, -1.0, 0.1, 1.0, 3.0]

    def at(self, level: float) -> Floats:
        distance = max(self._sign * (level * self._unit - self._end), 0.0)
        if math.isfinite(self._width):  # at an end itself, the slope would be zero
            x = math.asin(math.sqrt(min(max(distance / self._width, 1e-4), 1 - 1e-4)))
        elif math.isfinite(self._end):
            x = math.asinh(math.sqrt(max(distance / self._unit, 1e-4)))
        else:
            x = math.asinh(level)
        return np.full(self.size, x)

    def value(self, x: Floats) -> Value:
        if math.isfinite(self._width):
            value = np.minimum(self._end + self._width * np.sin(x) ** 2, self._upper)
            slope = self._width * np.sin(2 * x)
        elif math.isfinite(self._end):
            value = self._end + self._sign * self._unit * np.sinh(x) ** 2
            slope = self._sign * self._unit * np.sinh(2 * x)
        else:
            value = self._unit * np.sinh(x)
            slope = self._unit * np.cosh(x)
        if self._is_vector:
            return value[self._rank], lambda d: d[np.argsort(self._rank)] * slope
        return float(value[0]), lambda d: d * slope

    def random(self, rng: Generator) -> Floats:
        ends = self.at(min(self.levels))[0], self.at(max(self.levels))[0]
        return rng.uniform(0.8 * min(ends), 1.02 * max(ends) + 0.05, self.size)

    def line(self) -> Floats:
        inner = [self.at(level)[0] for level in self.levels]
        if math.isfinite(self._width):
            return np.unique([0.0, *inner, math.pi / 2])
        return np.unique([0.0 if math.isfinite(self._end) else -LIMIT, *inner, LIMIT])


class Covariance:
    """``U M M' U'`` for a unit U and a triangular M.

    M's entries are sinh(x), except that its diagonal is exp(x) unless the covariance may `vanish`.
    `damping` multiplies them.
    """

    def __init__(
        self,
        unit: Floats,
        levels: Sequence[float],
        *,
        diagonal: bool,
        vanish: bool,
        damping: Floats | None = None,
    ) -> None:
        p = len(unit)
        self._unit = unit
        self._places = np.diag_indices(p) if diagonal else np.tril_indices(p)
        self._on_diagonal = self._places[0] == self._places[1]
        self._logarithmic = self._on_diagonal & (not vanish)
        self._damping = 1.0 if damping is None else damping[self._places]
        self._floor = 0.0 if diagonal or p == 1 else _FLOOR
        self.size = len(self._on_diagonal)
        self.levels = levels
        self.as_a_whole: Floats = self._on_diagonal.astype(float)

    def at(self, level: float) -> Floats:
        return self._locate(math.sqrt(level) * self._on_diagonal)

    def _locate(self, entries: Floats) -> Floats:
        logarithms = np.log(np.where(self._logarithmic, entries, 1.0))
        return np.where(self._logarithmic, logarithms, np.arcsinh(entries))

    def value(self, x: Floats) -> Value:
        grown = np.exp(x)
        slope = np.where(self._logarithmic, grown, np.cosh(x)) * self._damping
        M = np.zeros(self._unit.shape)
        M[self._places] = np.where(self._logarithmic, grown, np.sinh(x)) * self._damping
        root = self._unit @ M
        value = root @ root.T
        if self._floor:
            value += self._floor * np.vdot(M, M) * (self._unit @ self._unit.T)

        def pullback(d: Floats) -> Floats:
            d = self._unit.T @ (d + d.T) @ self._unit
            return (d @ M + self._floor * d.trace() * M)[self._places] * slope

        return value, pullback

    def random(self, rng: Generator, level: float | None = None) -> Floats:
        if level is None:
            level = math.exp(rng.uniform(math.log(min(self.levels)), math.log(max(self.levels))))
        noise = rng.normal(0.0, 0.5, self.size)
        return self._locate(math.sqrt(level) * np.where(self._on_diagonal, np.exp(noise), noise))

    def line(self) -> Floats:
        inner = [self.at(level)[0] for level in np.geomspace(1e-5, 1e3, 13)]
        return np.array([-LIMIT if self._logarithmic[0] else NEARLY_ZERO, *inner, LIMIT])


class Pull:
    """``U (I + K) P inv(U) / height``, for a covariance P and a skew K: every stable matrix.

    In the other forms K is zero. P is then any covariance, a diagonal one, or a number.
    """

    def __init__(self, parameter: Parameter, scales: Scales, form: str) -> None:
        p = len(scales.order)
        self._identity = np.eye(p)
        self._is_scalar = form == "scalar"
        basis = scales.basis if form == "full" else self._identity[:, scales.order]
        self._left = basis * scales.height**parameter.time_power
        self._right = np.linalg.inv(basis)
        # Between traits of unlike size, a symmetric entry matters when it is this much smaller.
        ratios = np.divide.outer(scales.spread[scales.order], scales.spread[scales.order])
        self._P = Covariance(
            np.eye(1 if self._is_scalar else p),
            (),
            diagonal=form == "diagonal",
            vanish=True,
            damping=np.minimum(ratios, ratios.T) if form == "symmetric" else None,
        )
        self._skew = np.triu_indices(p if form == "full" else 0, 1)
        self.size = self._P.size + len(self._skew[0])
        self._white_noise = 20 * scales.height / scales.shortest_tip_edge
        self.levels: Sequence[float] = parameter.starts or (0.1, 0.5, 2.0, 6.0, 20.0, 80.0)
        if self.size == 1 and self._white_noise > 2 * max(self.levels):
            self.levels = (*self.levels, self._white_noise / 4)
        self.as_a_whole: Floats = np.append(self._P.as_a_whole, np.zeros(len(self._skew[0])))

    def at(self, level: float) -> Floats:
        return np.append(self._P.at(level), np.zeros(len(self._skew[0])))

    def value(self, x: Floats) -> Value:
        if self.size == 1:
            unit = self._left @ self._right
            return unit * math.sinh(x[0]) ** 2, lambda d: np.vdot(d, unit) * np.sinh(2 * x)
        P, to_coordinates = self._P.value(x[: self._P.size])
        turns = x[self._P.size :]
        K = np.zeros(P.shape)
        K[self._skew] = np.sinh(turns)
        turn = self._identity + K - K.T

        def pullback(d: Floats) -> Floats:
            d = self._left.T @ d @ self._right.T
            d_K = d @ P
            return np.append(to_coordinates(turn.T @ d), (d_K - d_K.T)[self._skew] * np.cosh(turns))

        return self._left @ turn @ P @ self._right, pullback

    def random(self, rng: Generator) -> Floats:
        """Decay of any speed and, in the full form, rotation by up to a few turns in a height."""
        decay = math.exp(rng.uniform(math.log(0.3), math.log(15.0)))
        frequency = math.exp(rng.uniform(math.log(1.0), math.log(30.0)))
        axis = rng.normal(size=len(self._skew[0]))
        turns = axis / (np.linalg.norm(axis) or 1.0) * frequency / decay
        return np.append(self._P.random(rng, decay), np.arcsinh(turns))

    def line(self) -> Floats:
        """It ends where even the nearest taxa are independent."""
        top = max(self._white_noise, *self.levels)
        levels = np.geomspace(0.1, top, math.ceil(math.log(top / 0.1, _LINE_RATIO)) + 1)
        return np.append(NEARLY_ZERO, np.arcsinh(np.sqrt(levels)))
