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
        return self.locate(math.sqrt(level) * self._on_diagonal)

    def entries(self, x: Floats) -> Floats:
        """Those of M, before damping."""
        return np.where(self._logarithmic, np.exp(x), np.sinh(x))

    def locate(self, entries: Floats) -> Floats:
        """The coordinates of these `entries`."""
        logarithms = np.log(np.where(self._logarithmic, entries, 1.0))
        return np.where(self._logarithmic, logarithms, np.arcsinh(entries))

    def value(self, x: Floats) -> Value:
        entries = self.entries(x)
        slope = np.where(self._logarithmic, entries, np.cosh(x)) * self._damping
        M = np.zeros(self._unit.shape)
        M[self._places] = entries * self._damping
        root = self._unit @ M
        value = root @ root.T
        if self._floor:
            value += self._floor * np.vdot(M, M) * (self._unit @ self._unit.T)

        def pullback(d: Floats) -> Floats:
            d = self._unit.T @ (d + d.T) @ self._unit
            return (d @ M + self._floor * d.trace() * M)[self._places] * slope

        return value, pullback

    def random(self, rng: Generator) -> Floats:
        level = math.exp(rng.uniform(math.log(min(self.levels)), math.log(max(self.levels))))
        return self.near(level, rng)

    def near(self, level: float, rng: Generator) -> Floats:
        """A random point around `level` times the unit."""
        noise = rng.normal(0.0, 0.5, self.size)
        return self.locate(math.sqrt(level) * np.where(self._on_diagonal, np.exp(noise), noise))

    def line(self) -> Floats:
        inner = [self.at(level)[0] for level in np.geomspace(1e-5, 1e3, 13)]
        return np.array([-LIMIT if self._logarithmic[0] else NEARLY_ZERO, *inner, LIMIT])
