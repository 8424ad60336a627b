"""The profile of the likelihood in one number, and the interval within which it stays high."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from gbp.errors import ConvergenceError, InputError, TooLargeError
from gbp.inference.fitting.coordinates import make_block
from gbp.inference.fitting.estimate import Estimate
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.spec import Slot
from gbp.inference.fitting.start import trait_scales

CHI_SQUARED_95 = 3.841458820694124
"""The 95% quantile on one degree of freedom."""


class Interval(NamedTuple):
    """Its ends, and whether the profile never fell far enough to give the lower or the upper one.

    Such an end is that of the parameter's range or, if that is infinite, of the search.
    """

    lower: float
    upper: float
    open_below: bool
    open_above: bool


def is_scalar(estimator: Estimator, slot: Slot) -> bool:
    """Whether the parameter is one number, or that number times the identity."""
    return estimator.spec.size(slot.parameter, estimator.observations.p) == 1


def as_number(value: object) -> float:
    """The number that a scalar parameter's value stands for."""
    return float(np.ravel(np.asarray(value))[0])


def maximum_at(estimator: Estimator, slot: Slot, number: float) -> float:
    """The maximum over the other parameters, or minus infinity if there is no likelihood there."""
    p = estimator.observations.p
    kind = slot.parameter.kind
    value = number if kind == "number" else number * (np.ones(p) if kind == "vector" else np.eye(p))
    try:
        with np.errstate(all="ignore"):
            found = estimator.holding({slot: value}).run(check=False).value
    except TooLargeError:
        raise
    except (InputError, ConvergenceError, np.linalg.LinAlgError):
        return -math.inf
    return found if math.isfinite(found) else -math.inf


def interval(
    estimator: Estimator, estimate: Estimate, slot: Slot, cutoff: float = CHI_SQUARED_95
) -> Interval:
    """The span of the values whose likelihood-ratio statistic is within `cutoff`."""
    from scipy.optimize import brentq

    block = make_block(slot.parameter, estimator.spec, trait_scales(estimator.observations))
    best = as_number(estimate.values[slot])
    numbers = sorted({best, *(as_number(block.value(x)[0]) for x in block.line()[:, None])})

    @cache
    def excess(number: float) -> float:
        drop = 0.0 if number == best else estimate.value - maximum_at(estimator, slot, number)
        return min(2 * drop - cutoff, 1e6)

    def crossing(inside: float, outside: float) -> float:
        if inside * outside <= 0:
            return float(brentq(excess, inside, outside, xtol=1e-300, rtol=1e-6))

        def between(share: float) -> float:
            """On a logarithmic scale, since the two may be many orders of magnitude apart."""
            return math.copysign(abs(inside) ** (1 - share) * abs(outside) ** share, inside)

        return between(brentq(lambda share: excess(between(share)), 0.0, 1.0, xtol=1e-6))

    first = next(i for i, number in enumerate(numbers) if excess(number) <= 0)
    last = next(i for i in reversed(range(len(numbers))) if excess(numbers[i]) <= 0)
    open_below = first == 0
    open_above = last == len(numbers) - 1
    lower = numbers[0] if open_below else crossing(numbers[first], numbers[first - 1])
    upper = numbers[-1] if open_above else crossing(numbers[last], numbers[last + 1])
    if open_below and slot.parameter.kind in ("covariance", "pull"):
        lower = 0.0
    return Interval(lower, upper, open_below, open_above)
