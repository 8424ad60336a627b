"""The paper's optimiser ("Parameter estimation with a chosen k"), for comparison.

It starts from the star tree, takes gradients by finite differences, and keeps the paper's stopping
rules. SciPy's line search (More and Thuente) stands in for that of Hager and Zhang.
"""

from typing import Any

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError, TooLargeError
from gbp.inference.engines import cluster_size, converged
from gbp.inference.fitting.spec import Estimate, Progress, Spec
from gbp.inference.fitting.start import star_rate
from gbp.inference.problem import Problem
from gbp.io import TipData
from gbp.models import Brownian
from gbp.propagation.exact import exact_pass
from gbp.propagation.solution import Solution

MAX_STEPS = 50
RELATIVE_GAIN = 1e-4
GRADIENT = 1e-8
FAILURE = 1e10
"""The negative energy where it is not defined."""


def estimate(problem: Problem, spec: Spec, progress: Progress | None = None) -> Estimate:
    """Maximise over the root value and the log-Cholesky factor of the rate matrix."""
    from scipy.optimize import minimize

    extras = spec.reml or spec.diagonal or spec.trend or spec.predictors
    if extras or not spec.is_plain_brownian or not problem.complete:
        raise InputError(
            'mode="paper" fits only what the paper does: Brownian motion by ML, with one full '
            "rate matrix, a fixed root and complete data"
        )
    p, engine = problem.p, spec.method.engine(problem)
    lower, evaluations = np.tril_indices(p), 0

    def model(x: Floats) -> Brownian:
        cholesky = np.zeros((p, p))
        cholesky[lower] = x[p:]
        np.fill_diagonal(cholesky, np.exp(cholesky.diagonal()))
        return Brownian(cholesky @ cholesky.T, x[:p])

    def energy(x: Floats) -> tuple[float, Solution]:
        solution = engine.solve(problem.factors(model(x)), problem.values)
        return solution.constant - float(np.sum(solution.residuals**2)) / 2, solution

    def objective(x: Floats) -> float:
        nonlocal evaluations
        evaluations += 1
        if progress:
            progress("optimising", evaluations, None)
        try:
            with np.errstate(all="ignore"):
                value = energy(x)[0]
        except TooLargeError:
            raise
        except InputError:
            return FAILURE
        return min(-value, FAILURE) if np.isfinite(value) else FAILURE

    try:
        cholesky = np.linalg.cholesky(star_rate(problem.rows, _median_variance(problem)))
    except np.linalg.LinAlgError:
        raise problem.error("the traits are collinear, so their rate matrix is singular") from None
    np.fill_diagonal(cholesky, np.log(cholesky.diagonal()))
    start = np.append(problem.rows.mean(axis=0) + problem.origin, cholesky[lower])
    energy(start)  # what fails here is the input, not a step too far
    options = {"maxiter": MAX_STEPS, "maxcor": 10, "ftol": RELATIVE_GAIN, "gtol": GRADIENT}
    result: Any = minimize(objective, start, jac="2-point", method="L-BFGS-B", options=options)
    value, solution = energy(result.x)
    warnings = [] if result.success else ["the optimiser stopped before it met a stopping rule"]
    if not converged(solution):
        warnings.append("the cluster graph did not calibrate at the estimates")
    params = model(result.x).to_dict()
    return Estimate(
        params,
        value,
        None,
        not warnings,
        evaluations,
        "paper",
        cluster_size(solution),
        tuple(warnings),
    )


def _median_variance(problem: Problem) -> float:
    """The paper's height: the median variance of a tip under Brownian motion of unit rate."""
    nothing = TipData(problem.tips[:0], np.empty((0, 1)), ("",), "")
    prior = Problem(problem.network, nothing, noise=False)
    solution = exact_pass(prior.families).solve(prior.factors(Brownian(1.0)), prior.values)
    return float(np.median(solution.marginals()[1][problem.tips]))
