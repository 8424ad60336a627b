"""Brownian motion with one rate and complete data: the paper's equation 5, from one scalar pass.

On a loopy graph the same formulas maximise the factored energy, by Theorem 1.
"""

import numpy as np

from gbp.arrays import Floats
from gbp.inference.fitting.design import Design, LeastSquares
from gbp.inference.fitting.spec import Estimate, Spec
from gbp.inference.observations import Observations
from gbp.models import Brownian


def estimate(observations: Observations, spec: Spec, predictors: Floats) -> Estimate:
    """The ML or REML estimates of the rate matrix, the root, and any trend or slopes."""
    design, (n, p) = Design(observations, spec, predictors, scalar=True), observations.rows.shape
    factors, _ = observations.factors_for(Brownian(1.0), design.means)
    engine = spec.method.plan(observations.families, as_one_trait=True)
    solution = engine.solve(factors, design.values).require_converged()
    squares = LeastSquares(design, solution.residuals)
    squares.require_variation(design, jointly=not spec.diagonal)
    freedom, constant = n, solution.constant
    if spec.reml:
        freedom -= design.d
        constant += (design.d * np.log(2 * np.pi) - squares.log_information) / 2
    sigma = squares.scatter / freedom
    if spec.diagonal:
        sigma = np.diag(sigma.diagonal())
    log_determinant = 2 * np.log(np.linalg.cholesky(sigma).diagonal()).sum()
    params = spec.template() | {"sigma": sigma}
    design.enter(squares.coefficients, params)
    value = float(p * constant - freedom * (log_determinant + p) / 2)
    return Estimate(
        params, value, squares.standard_errors(n), True, 1, "closed form", solution.diagnostics.k
    )
