"""The paper's optimiser ("Parameter estimation with a chosen k"), for comparison.

It starts from the star tree, takes gradients by finite differences, and keeps the paper's stopping
rules. SciPy's line search (More and Thuente) stands in for that of Hager and Zhang.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError, TooLargeError
from gbp.inference.fitting.estimate import Estimate
from gbp.inference.fitting.spec import Spec
from gbp.inference.fitting.start import star_rate
from gbp.inference.observations import Observations
from gbp.io import TipData
from gbp.models import Brownian
from gbp.progress import Progress
from gbp.propagation.choice import Method
from gbp.propagation.solution import Pass, Solution

MAX_STEPS = 50
RELATIVE_GAIN = 1e-4
GRADIENT = 1e-8
FAILURE = 1e10
"""The negative energy where it is not defined."""

_STEP = float(np.finfo(float).eps) ** 0.5

Energies = Callable[[Floats, Floats], Floats]
"""From a rate matrix and (c, p) root values, the (c,) energies."""


class Optimum(NamedTuple):
    """Where the optimiser stopped, and whether that was by one of its rules of convergence."""

    model: Brownian
    by_rule: bool
    evaluations: int


def estimate(observations: Observations, spec: Spec, progress: Progress | None = None) -> Estimate:
    """Maximise the energy that the paper's way of passing messages gives."""
    the_papers = Spec(Brownian, method=spec.method, closed_form=spec.closed_form)
    if observations.has_error or spec != the_papers or not observations.complete:
        raise InputError(
            'mode="paper" fits only what the paper does: Brownian motion by ML, with one full '
            "rate matrix, a fixed root and complete data"
        )
    # The paper does not centre the data, and beliefs that are not calibrated depend on that.
    values = observations.rows + observations.origin
    data = TipData(observations.tips, values, observations.families.traits, observations.source)
    observations = Observations(observations.network, data, noise=False, centre=False)
    engine = spec.method.plan(observations.families)

    def energies(sigma: Floats, roots: Floats) -> Floats:
        return solve_roots(engine, observations, sigma, roots).column_values()

    model, by_rule, evaluations = maximise(energies, observations, progress)
    solution = solve_roots(engine, observations, model.sigma, model.mu[None])
    warnings = [] if by_rule else ["the optimiser stopped before it met a stopping rule"]
    if not solution.converged:
        warnings.append("the cluster graph did not calibrate at the estimates")
    return Estimate(
        values={spec.rate: model.sigma},
        coefficients=model.mu[None],
        covariance=None,
        value=float(solution.column_values()[0]),
        converged=not warnings,
        evaluations=evaluations,
        optimiser="paper",
        k=solution.diagnostics.k,
        approximate=solution.approximate,
        warnings=tuple(warnings),
    )


def solve_roots(engine: Pass, observations: Observations, sigma: Floats, roots: Floats) -> Solution:
    """One pass with a column for each of (c, p) root values, which share the precisions."""
    models = [Brownian(sigma, root) for root in roots]
    means = np.concatenate([observations.means(model) for model in models], axis=2)
    factors, _ = observations.factors_for(models[0], means)
    return engine.solve(factors, np.repeat(observations.values, len(roots), axis=2))


def maximise(
    energies: Energies, observations: Observations, progress: Progress | None = None
) -> Optimum:
    """Climb from the star tree, over the root value and the log-Cholesky factor of the rate."""
    from scipy.optimize import minimize

    p, evaluations = observations.p, 0
    lower = np.tril_indices(p)

    def rate(x: Floats) -> Floats:
        cholesky = np.zeros((p, p))
        cholesky[lower] = x[p:]
        np.fill_diagonal(cholesky, np.exp(cholesky.diagonal()))
        return cholesky @ cholesky.T

    def costs(points: Floats) -> Floats:
        """The negative energy at points that differ only in the root."""
        nonlocal evaluations
        evaluations += len(points)
        if progress:
            progress("optimising", evaluations, None)
        try:
            with np.errstate(all="ignore"):
                values = energies(rate(points[0]), points[:, :p])
        except TooLargeError:
            raise
        except InputError:
            return np.full(len(points), FAILURE)
        return np.where(np.isfinite(values), np.minimum(-values, FAILURE), FAILURE)

    def objective(x: Floats) -> tuple[float, Floats]:
        points = np.vstack([x, x + np.diag(_STEP * np.maximum(np.abs(x), 1.0))])
        near = costs(points[: p + 1])
        if near[0] == FAILURE:
            return FAILURE, np.zeros_like(x)
        near = np.concatenate([near, *(costs(point[None]) for point in points[p + 1 :])])
        return near[0], (near[1:] - near[0]) / (points[1:].diagonal() - x)

    try:
        cholesky = np.linalg.cholesky(star_rate(observations.rows, _median_variance(observations)))
    except np.linalg.LinAlgError:
        raise observations.error(
            "the traits are collinear, so their rate matrix is singular"
        ) from None
    np.fill_diagonal(cholesky, np.log(cholesky.diagonal()))
    start = np.append(observations.rows.mean(axis=0) + observations.origin, cholesky[lower])
    energies(rate(start), start[None, :p])  # what fails here is the input, not a step too far
    options = {"maxiter": MAX_STEPS, "maxcor": 10, "ftol": RELATIVE_GAIN, "gtol": GRADIENT}
    result: Any = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    by_rule = bool(result.success and result.fun < FAILURE)
    return Optimum(Brownian(rate(result.x), result.x[:p]), by_rule, evaluations)


def _median_variance(observations: Observations) -> float:
    """The paper's height: the median variance of a tip under Brownian motion of unit rate."""
    nothing = TipData(observations.tips[:0], np.empty((0, 1)), ("",), "")
    prior = Observations(observations.network, nothing, noise=False)
    solution = Method().plan(prior.families).solve(prior.factors(Brownian(1.0)), prior.values)
    return float(np.median(solution.marginals()[1][observations.tips]))
