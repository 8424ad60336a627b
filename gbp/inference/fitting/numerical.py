"""The optimisers: Brent's method along one coordinate, and quasi-Newton methods for more."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.inference.fitting.blocks import LIMIT
from gbp.inference.fitting.profile import Point, Profile

FLAT = 1e-4
"""Converged: the gradient is below this times sqrt(values), or about 1e-4 standard errors away."""

MAX_ITERATIONS = 2000

_RESTARTS = 4
_GAIN = 1e-4  # in log-likelihood: less than this does not show that a peak was false
_DENSE = 300  # the most coordinates for BFGS, whose steps cost their cube
_INWARD = 1e-3  # the share of a line's last step at which its end is tested for a slope
_ROUNDING = 1e-14  # of a log-likelihood, relative to the sum of its terms
_WALL = 1e100  # what the optimiser is told where there is no likelihood


class Peak(NamedTuple):
    """Where an optimiser stopped, and whether that is a maximum."""

    point: Point
    converged: bool


class _AtTheTop(Exception):
    """Ends a climb, whose line search would spend dozens of passes on rounding errors."""


def _is_top(point: Point, best: Point, n: int) -> bool:
    """Whether a point is as high as the best, to rounding, and far flatter than it need be."""
    is_level = abs(point.value - best.value) <= _ROUNDING * (abs(best.value) + n)
    return is_level and bool(np.abs(point.gradient).max() <= FLAT / 100 * math.sqrt(n))


def is_rugged(profile: Profile) -> bool:
    """Whether there is a pull with several entries, which gives many peaks and narrow ridges."""
    blocks = profile.coordinates.blocks.items()
    return any(slot.parameter.kind == "pull" and block.size > 1 for slot, block in blocks)


def optimiser(profile: Profile) -> str:
    """Which one finds this profile's peaks.

    On narrow ridges BFGS, which forgets no curvature, takes a tenth of the steps of L-BFGS.
    """
    if profile.needs_no_gradient:
        return "Brent" if profile.coordinates.size else "closed form"
    return "BFGS" if is_rugged(profile) and profile.coordinates.size <= _DENSE else "L-BFGS"


def climb(profile: Profile, start: Point, evaluations: int | None = None) -> Peak:
    """Climb to a peak from a point with a gradient, or by L-BFGS for about so many `evaluations`.

    Coordinates that have drifted can make a slope look flat, so a peak is tested without the drift.
    """
    peak = _ascend(profile, start, evaluations)
    if evaluations or not (peak.converged and is_rugged(profile)):
        return peak
    same = profile.attempt(profile.coordinates.without_drift(peak.point.x))
    if same is None or _is_flat(same, profile.n_values):
        return peak
    again = _ascend(profile, same, None)
    return again if again.point.value > peak.point.value + _GAIN else peak


def _is_flat(point: Point, n: int) -> bool:
    return bool(np.abs(point.gradient).max() <= FLAT * math.sqrt(n))


def _ascend(profile: Profile, start: Point, evaluations: int | None) -> Peak:
    """Run the optimiser, and afresh while it stops short of a peak. With `evaluations`, once."""
    from scipy.optimize import minimize

    best = start
    n = profile.n_values

    def objective(x: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = best if np.array_equal(x, best.x) else None
        if point is None and np.abs(x).max() <= LIMIT:
            point = profile.attempt(x.copy())
        if point is None:  # a wall, from which the line search steps back
            return -best.value / n + 10, np.zeros_like(x)
        if point is not best and _is_top(point, best, n):
            best = point
            raise _AtTheTop
        if point.value > best.value:
            best = point
        return -point.value / n, -point.gradient / n

    how: dict[str, Any]
    if optimiser(profile) == "BFGS" and not evaluations:
        options = {"maxiter": MAX_ITERATIONS // 4, "gtol": FLAT / 10 / math.sqrt(n)}
        how = {"method": "BFGS", "options": options}
    else:
        options = {"maxiter": MAX_ITERATIONS, "maxcor": 30, "ftol": 1e-15, "gtol": 1e-9}
        options["maxfun"] = evaluations or 4 * MAX_ITERATIONS
        how = {"method": "L-BFGS-B", "options": options, "bounds": [(-LIMIT, LIMIT)] * len(best.x)}
    for restart in range(1 if evaluations else _RESTARTS):
        before = best.value
        x = profile.coordinates.without_drift(best.x) if restart % 2 else best.x
        has_moved = not np.array_equal(x, best.x)
        with suppress(_AtTheTop):
            minimize(objective, x, jac=True, **how)
        converged = _is_flat(best, n)
        if converged or (best.value <= before and not has_moved):
            break
    return Peak(best, converged)


class Line:
    """The profile along its one coordinate, at points that span the whole range."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._grid: list[float] = profile.coordinates.line().tolist()
        first = self._grid[1]  # an error here is of the input, not of a step too far
        self._seen: dict[float, Point | None] = {first: profile(np.array([first]), gradient=False)}
        self._heights = [self._height(x) for x in self._grid]

    @property
    def rise(self) -> float:
        """How much the profile varies, apart from the far ends, where rounding may move it."""
        inner = [height for height in self._heights[1:-1] if height > -_WALL]
        return max(inner) - min(inner)

    def peaks(self) -> list[Peak]:
        """The maximum near each point of the grid that is above its neighbours."""
        heights = [-_WALL, *self._heights, -_WALL]
        rounding = 1e-12 * (abs(max(heights)) + self._profile.n_values)
        tops = [i for i in range(len(self._grid)) if heights[i] < heights[i + 1] >= heights[i + 2]]
        return [self._refine(i, rounding) for i in tops]

    def _refine(self, i: int, rounding: float) -> Peak:
        from scipy.optimize import minimize_scalar

        grid = self._grid
        low = grid[max(i - 1, 0)]
        high = grid[min(i + 1, len(grid) - 1)]
        x = grid[i]
        if x in (low, high):  # at an end of the range, does the profile rise inwards?
            x += _INWARD * (low + high - 2 * x)
        if self._height(x) <= max(self._height(low), self._height(high)) + rounding:
            x = grid[i]
        else:
            bracket = (low, x, high)
            x = minimize_scalar(lambda x: -self._height(x), bracket, options={"xtol": 1e-6}).x
        point = self._seen[x]
        assert point is not None
        at_a_wall = any(y is None and abs(near - x) < 1e-4 for near, y in self._seen.items())
        return Peak(point, not at_a_wall)

    def _height(self, x: float) -> float:
        if x not in self._seen:
            self._seen[x] = self._profile.attempt(np.array([x]), gradient=False)
        point = self._seen[x]
        return -_WALL if point is None else point.value
