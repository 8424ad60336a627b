"""Unconstrained coordinates for a pull, such as OU's alpha, in each of its forms."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from gbp.arrays import Floats
from gbp.inference.fitting.blocks import LIMIT, NEARLY_ZERO, Covariance, Value
from gbp.inference.fitting.start import Scales
from gbp.models import Parameter

_LEVELS = (0.1, 0.5, 2.0, 6.0, 20.0, 80.0)
_LINE_RATIO = 2.5  # between neighbouring values, where a single number is searched along a line
_BARELY_DECAYS = 1e-9  # a share of the pull's norm, below which Lyapunov's equation is all rounding

# Random starts are log-uniform within these, per height of the network.
_DECAY = (0.2, 20.0)
_FREQUENCY = (1.0, 300.0)


class ScalarPull:
    """A multiple of the identity: ``sinh(x)^2 / height``."""

    size = 1
    as_a_whole: Floats = np.ones(1)

    def __init__(self, parameter: Parameter, scales: Scales) -> None:
        self._unit = np.eye(len(scales.order)) * scales.height**parameter.time_power
        self._white_noise = 20 * scales.height / scales.shortest_tip_edge
        self.levels: Sequence[float] = parameter.starts or _LEVELS
        if self._white_noise > 8 * max(self.levels):
            self.levels = (*self.levels, self._white_noise / 4)

    def at(self, level: float) -> Floats:
        return np.array([math.asinh(math.sqrt(level))])

    def value(self, x: Floats) -> Value:
        return self._unit * math.sinh(x[0]) ** 2, lambda d: np.vdot(d, self._unit) * np.sinh(2 * x)

    def random(self, rng: Generator) -> Floats:
        return self.at(_log_uniform(rng, _DECAY))

    def line(self) -> Floats:
        """It ends where even the nearest taxa are independent."""
        top = max(self._white_noise, *self.levels)
        levels = np.geomspace(0.1, top, math.ceil(math.log(top / 0.1, _LINE_RATIO)) + 1)
        return np.append(NEARLY_ZERO, np.arcsinh(np.sqrt(levels)))


class SymmetricPull(Covariance):
    """A positive semidefinite matrix, or a diagonal one, over the height."""

    def __init__(self, parameter: Parameter, scales: Scales, *, diagonal: bool) -> None:
        unit = np.eye(len(scales.order))[:, scales.order] * scales.height ** (
            parameter.time_power / 2
        )
        # Between traits of unlike size, a symmetric entry matters when it is this much smaller.
        ratios = np.divide.outer(scales.spread[scales.order], scales.spread[scales.order])
        damping = np.minimum(ratios, ratios.T)
        levels = parameter.starts or _LEVELS
        super().__init__(unit, levels, diagonal=diagonal, vanish=True, damping=damping)


class FullPull:
    """``U (S + K) P inv(U) / height``, for positive semidefinite S and P and a skew K.

    With S = I this is already every stable matrix, by Lyapunov's theorem. But a rotation that does
    not decay would then lie at an infinite K, to which the optimiser creeps. With S free it lies at
    S = 0, for the price of some coordinates that change nothing.
    """

    def __init__(self, parameter: Parameter, scales: Scales, *, redundant: bool) -> None:
        p = len(scales.order)
        self._left = scales.basis * scales.height**parameter.time_power
        self._right = np.linalg.inv(scales.basis)
        self._semidefinite = Covariance(np.eye(p), (1.0,), diagonal=False, vanish=True)
        self._skew = np.triu_indices(p, 1)
        self._identity = self._semidefinite.at(1.0)
        self._redundant = redundant
        self._no_turn = np.zeros(len(self._skew[0]))
        self.levels: Sequence[float] = parameter.starts or _LEVELS
        self.size = len(self.at(1.0))
        self.as_a_whole: Floats = np.zeros(self.size)
        self.as_a_whole[: len(self._identity)] = self._semidefinite.as_a_whole

    def at(self, level: float) -> Floats:
        return self._join(self._semidefinite.at(level), self._no_turn, self._identity)

    def value(self, x: Floats) -> Value:
        first = len(self._identity)
        last = first + len(self._no_turn)
        P, back_from_P = self._semidefinite.value(x[:first])
        S, back_from_S = self._semidefinite.value(x[last:] if self._redundant else self._identity)
        K = np.zeros(P.shape)
        K[self._skew] = np.sinh(x[first:last])
        turn = S + K - K.T

        def pullback(d: Floats) -> Floats:
            d = self._left.T @ d @ self._right.T
            d_turn = d @ P
            d_K = (d_turn - d_turn.T)[self._skew] * np.cosh(x[first:last])
            return self._join(back_from_P(turn.T @ d), d_K, back_from_S(d_turn))

        return self._left @ turn @ P @ self._right, pullback

    def without_drift(self, x: Floats) -> Floats:
        """The coordinates of the same pull with S = I, or x itself if those are out of reach.

        A long climb drifts along the coordinates that change nothing, into ever narrower ridges.
        """
        from scipy.linalg import solve_continuous_lyapunov

        pull = np.linalg.solve(self._left, self.value(x)[0]) @ np.linalg.inv(self._right)
        if np.linalg.eigvals(pull).real.min() <= _BARELY_DECAYS * np.linalg.norm(pull):
            return x
        inverse_P = solve_continuous_lyapunov(pull, 2 * np.eye(len(pull)))
        try:
            root = np.linalg.cholesky(np.linalg.inv(inverse_P))
        except np.linalg.LinAlgError:
            return x
        P = self._semidefinite.locate(root[np.tril_indices(len(pull))])
        same = self._join(P, np.arcsinh((pull @ inverse_P)[self._skew]), self._identity)
        return same if np.abs(same).max() <= LIMIT else x

    def random(self, rng: Generator) -> Floats:
        """Decay of any speed, with rotation of any frequency in a random plane."""
        decay = _log_uniform(rng, _DECAY)
        axis = rng.normal(size=len(self._no_turn))
        turns = axis / np.linalg.norm(axis) * _log_uniform(rng, _FREQUENCY) / decay
        P = self._semidefinite.near(decay, rng)
        return self._join(P, np.arcsinh(turns), self._identity)

    def line(self) -> Floats:
        raise NotImplementedError("a full pull has several coordinates")

    def _join(self, P: Floats, K: Floats, S: Floats) -> Floats:
        return np.concatenate([P, K, S] if self._redundant else [P, K])


def _log_uniform(rng: Generator, ends: tuple[float, float]) -> float:
    return math.exp(rng.uniform(*np.log(ends)))
