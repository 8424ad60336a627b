"""The log-likelihood and its gradient."""

import math
from typing import Any

import numpy as np

from gbp.errors import InputError
from gbp.inference import shortcut as scalar
from gbp.inference.engines import Graph, Method, require_converged
from gbp.inference.problem import Problem, model_columns, pose
from gbp.models import Model, as_model
from gbp.models.base import Params
from gbp.network import Network
from gbp.propagation.solution import Engine

_ONE = np.ones((1, 1))


class Likelihood:
    """The log-likelihood of fixed data as a function of the model, which reuses its plan.

    Args:
        network: the network.
        traits: a table from `read_traits`, a data frame, or a dict of columns.
        method: ``"cliquetree"``, which is exact, or ``"loopy"``, whose value is an approximation:
            the factored energy.
        graph, k, mode: the loopy method's cluster graph and mode, as in `calibrate`.
        warm_start: let the loopy method start from its last messages.
        shortcut: use one scalar pass for Brownian motion with one rate and complete data.
        drop_unmatched: leave out rows that match no tip, instead of refusing them.

    Example:
        ``like = Likelihood(network, traits)``, then ``like(Brownian(0.5, mu=3))``.
    """

    def __init__(
        self,
        network: Network,
        traits: Any,
        method: str = "cliquetree",
        *,
        graph: Graph = "joingraph",
        k: int | None = None,
        mode: str = "robust",
        warm_start: bool = False,
        shortcut: bool = True,
        drop_unmatched: bool = False,
    ) -> None:
        self._network, self._traits = network, traits
        self._method = Method(method, graph, k, mode, warm_start)
        # The paper's tolerance is absolute: its iterations depend on the parameters and the origin.
        self._centre = not (method == "loopy" and mode == "paper")
        self._shortcut = shortcut and self._centre
        self._drop_unmatched = drop_unmatched
        self._key: object = None

    def __call__(self, model: Model | Params) -> float:
        """The log-likelihood under a model, a dict of parameters or a fit.

        Raises:
            InputError: the model does not suit the network and data, or gives them no density.
            ConvergenceError: the loopy method did not converge.
        """
        model = as_model(model)
        problem = self._pose(model)
        if self._shortcut and scalar.applies(problem, model):
            value = self._scalar_pass(model).value(model)
        else:
            solution = self._engine(False).solve(problem.factors(model), problem.values)
            residuals = require_converged(solution).residuals
            value = solution.constant - float(np.vdot(residuals, residuals)) / 2
        if not math.isfinite(value):
            raise InputError("the likelihood underflows: the data are too far from this model")
        return value

    def gradient(self, model: Model | Params) -> tuple[float, Params]:
        """The log-likelihood, and its derivatives as arrays laid out like the parameter dict.

        The derivative D for a covariance is symmetric: a symmetric change E adds ``sum(D * E)``.
        A regression's slopes are not included.
        """
        model = as_model(model)
        problem = self._pose(model)
        means = problem.means(model)
        factors, pullback = problem.linearise(model, means)
        solution = require_converged(self._engine(True).solve(factors, problem.values))
        derivatives, d_means = pullback(solution.gradient(_ONE), means)
        model._name_means(problem.network, problem.origin, derivatives, d_means[:, :, 0])
        residuals = solution.residuals
        return solution.constant - float(np.vdot(residuals, residuals)) / 2, derivatives

    def _pose(self, model: Model) -> Problem:
        """The problem for this model: the last one, unless it reads the table differently."""
        key = model_columns(model), model.slopes, model.noise is None
        if key != self._key:
            self._problem = pose(
                self._network, self._traits, model, self._drop_unmatched, self._centre
            )
            self._engines: dict[bool, Engine] = {}
            self._passes: dict[tuple[bool, bool], scalar.ScalarPass] = {}
            self._key = key
        self._problem.check(model)
        return self._problem

    def _engine(self, keep: bool) -> Engine:
        if keep not in self._engines:
            self._engines[keep] = self._method.engine(self._problem, keep=keep)
        return self._engines[keep]

    def _scalar_pass(self, model: Model) -> scalar.ScalarPass:
        kind = scalar.kind(model)
        if kind not in self._passes:
            problem = self._problem
            inputs = scalar.scalar_inputs(problem, model)
            solution = self._method.engine(problem, scalar=True).solve(*inputs)
            self._passes[kind] = scalar.ScalarPass(problem, require_converged(solution))
        return self._passes[kind]


def loglik(network: Network, traits: Any, model: Model | Params, **options: Any) -> float:
    """The exact log-likelihood of the traits. Missing values are integrated out.

    Takes the options of `Likelihood`, which is the quicker way to try many models.
    """
    return Likelihood(network, traits, **options)(model)
