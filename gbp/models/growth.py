"""The integral of an exponential, which OU and early burst share, accurate at every rate."""

import math

import numpy as np

from gbp.arrays import Floats
from gbp.jit import lean_kernel

_SERIES = np.array([(k + 1) / math.factorial(k + 2) for k in reversed(range(10))])


def growth(rate: float, length: Floats) -> Floats:
    """The integral of exp(rate t) from 0 to each length."""
    if abs(rate) < 1e-150:  # no length could make it count, and rate * length may underflow
        return length.copy()
    return np.expm1(rate * length) / rate


def growth_slope(rate: float, length: Floats) -> Floats:
    """The derivative of `growth` in the rate: the integral of t exp(rate t)."""
    slope = np.exp(rate * length)
    _finish_slope(rate, length, slope)
    return slope


@lean_kernel
def _finish_slope(rate: float, length: Floats, slope: Floats) -> None:
    """Given exp(rate * length) in `slope`, write the slope."""
    for e in range(len(length)):
        x, factor = rate * length[e], 0.0
        if abs(x) > 0.1:
            factor = ((x - 1) * slope[e] + 1) / x / x
        else:  # nearer to zero, the closed form cancels
            for k in range(len(_SERIES)):
                factor = factor * x + _SERIES[k]
        slope[e] = factor * length[e] * length[e]
