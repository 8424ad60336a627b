"""L-BFGS with analytic gradients, on the likelihood with the mean's coefficients profiled out."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import ConvergenceError, InputError, TooLargeError
from gbp.inference.fitting.bounds import UNBOUNDED, at_bounds, escapes
from gbp.inference.fitting.coordinates import LIMIT, Coordinates
from gbp.inference.fitting.design import Design, LeastSquares
from gbp.inference.fitting.spec import Estimate, Progress, Spec
from gbp.inference.fitting.start import major_tree_rate
from gbp.inference.observations import Observations
from gbp.models import model_from_dict
from gbp.models.base import Params
from gbp.network.times import mean_depths

FLAT = 1e-4
"""Converged: the gradient is below this times sqrt(values), or about 1e-4 standard errors away."""

MAX_ITERATIONS = 2000

FEW_VALUES = 500
"""With fewer, peaks often hide between the grid's points, so both extremes of noise are starts."""

# Starting values to try, in the units of `Coordinates`: these likelihoods can have two peaks.
_GRIDS: dict[str, list[dict[str, float]]] = {
    "bm": [{}],
    "ou": [{"alpha": level} for level in (0.1, 0.5, 2.0, 6.0, 20.0, 80.0)],
    "eb": [{"rate": level} for level in (0.2, 1.0, 3.0, 8.0)],
    "lambda": [{"lambda": level} for level in (0.03, 0.3, 0.6, 0.9, 0.995)],
}
_NOISE_GRID = [{"noise": level} for level in (0.002, 0.05, 0.5, 10.0)]


class _Point(NamedTuple):
    value: float
    gradient: Floats
    params: Params
    squares: LeastSquares
    k: int | None


class Profile:
    """The (restricted) log-likelihood, maximised over the design's coefficients."""

    def __init__(self, design: Design, coordinates: Coordinates, progress: Progress | None) -> None:
        self.design, self.coordinates, self._progress = design, coordinates, progress
        self._engine = design.spec.method.plan(design.observations.families, gradients=True)
        self.n = int(design.observations.families.observed.sum())
        self.evaluations = 0

    def __call__(self, x: Floats, *, gradient: bool = True) -> _Point:
        self.evaluations += 1
        if self._progress:
            self._progress("optimising", self.evaluations, None)
        design, d = self.design, self.design.d
        params, to_coordinates = self.coordinates.params(x)
        factors, to_params = design.observations.factors_for(model_from_dict(params), design.means)
        solution = self._engine.solve(factors, design.values).require_converged()
        squares = LeastSquares(design, solution.residuals)
        value = solution.constant - squares.scatter.item() / 2
        weights = np.vstack([squares.coefficients, [[1.0]]])
        if design.spec.reml:  # the derivative of the log-determinant is a sum of squares too
            value += (d * np.log(2 * np.pi) - squares.log_information) / 2
            weights = np.hstack([weights, np.vstack([squares.spread, np.zeros(d)])])
        slope = np.zeros_like(x)
        if gradient:
            slope = to_coordinates(to_params(solution.gradient(weights), design.means @ weights)[0])
        return _Point(float(value), slope, params, squares, solution.diagnostics.k)

    def attempt(self, x: Floats, *, gradient: bool = True) -> _Point | None:
        """The same, or None where the parameters are too extreme to give a likelihood."""
        try:
            with np.errstate(all="ignore"):
                point = self(x, gradient=gradient)
        except TooLargeError:
            raise
        except (InputError, ConvergenceError):
            return None
        return point if np.isfinite([point.value, *point.gradient]).all() else None


def estimate(
    observations: Observations, spec: Spec, predictors: Floats, progress: Progress | None = None
) -> Estimate:
    """Climb from each promising start, and keep the highest summit."""
    height = float(mean_depths(observations.network).max()) or 1.0
    design = Design(observations, spec, predictors, scalar=False)
    profile = Profile(
        design, Coordinates(spec, major_tree_rate(observations, height), height), progress
    )
    summits = [_climb(profile, x) for x in _starts(profile)]
    proper = [summit for summit in summits if not escapes(spec, summit[0].params, height)]
    point, converged = max(proper or summits, key=lambda summit: summit[0].value)
    design.enter(point.squares.coefficients, point.params)
    warnings = at_bounds(observations, spec, point.params, height)
    if not proper:
        converged, warnings = False, [UNBOUNDED]
    elif not converged:
        slope = np.abs(point.gradient).max()
        warnings.append(f"the optimiser did not converge: it stopped at a slope of {slope:.3g}")
    se = point.squares.standard_errors(profile.n)
    return Estimate(
        point.params,
        point.value,
        se,
        converged,
        profile.evaluations,
        "L-BFGS",
        point.k,
        tuple(warnings),
    )


def _starts(profile: Profile) -> list[Floats]:
    """The local maxima over a coarse grid, with the overall variance rescaled at each point."""
    spec, at = profile.design.spec, profile.coordinates.at
    shapes, noises = _GRIDS[spec.model], _NOISE_GRID if spec.estimates_noise else [{}]
    first = profile(at({"sigma": 1.0} | shapes[0] | noises[0]), gradient=False)  # may raise
    first.squares.require_variation(profile.design, jointly=False)

    def rescaled(levels: dict[str, float]) -> tuple[float, Floats]:
        point = profile.attempt(at({"sigma": 1.0} | levels), gradient=False)
        if point is not None:
            scale = point.squares.scatter.item() / profile.n
            x = at(levels | {"sigma": scale, "noise": scale * levels.get("noise", 0.0)})
            if (point := profile.attempt(x, gradient=False)) is not None:
                return point.value, x
        return -np.inf, at({"sigma": 1.0} | levels)

    grid = [[rescaled(shape | noise) for noise in noises] for shape in shapes]
    values = np.pad([[value for value, _ in row] for row in grid], 1, constant_values=-np.inf)
    inner = values[1:-1, 1:-1]
    peak = (inner > values[:-2, 1:-1]) & (inner >= values[2:, 1:-1])
    peak &= (inner > values[1:-1, :-2]) & (inner >= values[1:-1, 2:])
    peak.flat[inner.argmax()] = True
    if profile.n < FEW_VALUES:
        peak[inner[:, [0, -1]].argmax(axis=0), [0, -1]] = True
    return [grid[i][j][1] for i, j in np.argwhere(peak)]


def _climb(profile: Profile, x: Floats) -> tuple[_Point, bool]:
    """Run L-BFGS from x, afresh if it stalls on a slope. Returns the summit and if it is flat."""
    from scipy.optimize import minimize

    best = profile(x)

    def objective(trial: Floats) -> tuple[float, Floats]:
        nonlocal best, x
        point = profile.attempt(trial)
        if point is None:  # a wall, from which the line search steps back
            return -best.value / profile.n + 10, np.zeros_like(trial)
        if point.value > best.value:
            best, x = point, trial.copy()
        return -point.value / profile.n, -point.gradient / profile.n

    options = {"maxiter": MAX_ITERATIONS, "maxcor": 30, "ftol": 1e-15, "gtol": 1e-9}
    for _ in range(4):
        before, bounds = best.value, [(-LIMIT, LIMIT)] * len(x)
        minimize(objective, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        converged = bool(np.abs(best.gradient).max() <= FLAT * np.sqrt(profile.n))
        if converged or best.value <= before:
            break
    return best, converged
