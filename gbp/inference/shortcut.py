"""Brownian motion with one rate and complete data, from one scalar pass.

Every precision is then ``J (x) inv(sigma)`` with a J that depends on the network alone (the paper's
Appendix B). So one pass for a single trait of unit rate, with the traits and the root as its
columns, gives the likelihood at every parameter value, and the estimates in closed form.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gbp.arrays import Floats
from gbp.inference.problem import Problem
from gbp.models import Brownian, Model
from gbp.models.factors import Factors, Families
from gbp.propagation.solution import Solution


def applies(problem: Problem, model: Model) -> bool:
    """Whether the scalar pass serves for this model and these data."""
    return (
        isinstance(model, Brownian)
        and problem.complete
        and model.noise is None
        and model.root != "random"
        and not model.regimes
    )


def scalar_families(problem: Problem) -> Families:
    """The families of one trait that is observed wherever all the traits are."""
    families = problem.families
    return replace(families, observed=families.observed[:, :1].copy(), traits=families.traits[:1])


def kind(model: Model) -> tuple[bool, bool]:
    """Whether the root is flat, and whether there is a trend: one pass serves each such kind."""
    assert isinstance(model, Brownian)
    return model.root == "flat", bool(model.trend.any())


def scalar_inputs(problem: Problem, model: Model) -> tuple[Factors, Floats]:
    """Factors and values whose columns are the root's mean, the trend, and then each trait.

    A column that this `kind` of model does not need is zero, which costs the loopy pass nothing.
    """
    flat_root, trend = kind(model)
    means = np.zeros((2, 1, 2 + problem.p))
    means[0, 0, 0], means[1, 0, 1] = not flat_root, trend
    factors, _ = problem.linearise(Brownian(1.0, root=model.root), means)
    return factors, problem.place(np.pad(problem.rows, ((0, 0), (2, 0)))[:, None, :])


class ScalarPass:
    """The solution for `scalar_inputs`, read as the solution for any Brownian parameters."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.solution = problem, solution

    @cached_property
    def _triangle(self) -> Floats:
        return np.asarray(np.linalg.qr(self.solution.residuals, mode="r"))

    def weights(self, model: Model) -> Floats:
        """(2 + p, p) the combination of columns that makes each trait."""
        return np.vstack([self.problem.means(model)[:, :, 0], np.eye(model.p)])

    def value(self, model: Model) -> float:
        """The log-likelihood or, if the pass was loopy, the factored energy."""
        assert isinstance(model, Brownian)
        cholesky = np.linalg.cholesky(model.sigma)
        units = np.sqrt(model.sigma.diagonal())[:, None]  # or else pivoting would depend on them
        whitened = np.linalg.solve(
            cholesky / units, (self._triangle @ self.weights(model)).T / units
        )
        contrasts = len(self.problem.rows) - (model.root == "flat")
        return float(
            model.p * self.solution.constant
            - contrasts * np.log(cholesky.diagonal()).sum()
            - np.vdot(whitened, whitened) / 2
        )

    def marginals(self, model: Model) -> tuple[Floats, Floats]:
        """Means (N, p) and covariances (N, p, p) of every node."""
        assert isinstance(model, Brownian)
        means, variances = self.solution.marginals()
        return means[:, 0] @ self.weights(model), variances * model.sigma
