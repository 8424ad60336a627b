"""The integral of an exponential, which OU and early burst share, accurate at every rate."""

import math

import numpy as np

from gbp.arrays import Floats

_SERIES = [(k + 1) / math.factorial(k + 2) for k in reversed(range(10))]


def growth(rate: float, length: Floats) -> Floats:
    """The integral of exp(rate t) from 0 to each length."""
    if abs(rate) < 1e-150:  # no length could make it count, and rate * length may underflow
        return length.copy()
    return np.expm1(rate * length) / rate


def growth_slope(rate: float, length: Floats) -> Floats:
    """The derivative of `growth` in the rate: the integral of t exp(rate t)."""
    x = rate * length
    slope = np.full_like(x, _SERIES[0])
    for coefficient in _SERIES[1:]:
        slope *= x
        slope += coefficient
    far = np.flatnonzero(np.abs(x) > 0.1)  # nearer to zero, the closed form cancels
    x = x[far]
    slope[far] = ((x - 1) * np.exp(x) + 1) / x / x
    return slope * length * length
