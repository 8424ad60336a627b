"""The log-likelihood and its gradient."""

import math
from typing import Any, NamedTuple

import numpy as np

from gbp.errors import InputError
from gbp.inference.cluster_graph import Graph, numbered
from gbp.inference.observations import Observations, observe
from gbp.inference.system import ModelSystem
from gbp.models import Model, as_model
from gbp.models.base import Params
from gbp.network import Network
from gbp.propagation.choice import Method
from gbp.propagation.loopy.correction import Correct
from gbp.propagation.solution import Engine, Pass

_ONE = np.ones((1, 1))


class Corrected(float):
    """A corrected factored energy: a float that says that it is approximate, and by how much.

    Args:
        value: the approximation of the log-likelihood.
        error: an estimate of how far it may be from that.

    Example:
        >>> Corrected(-88.25, 0.0312)
        -88.25 (approximate, error 0.031)
        >>> Corrected(-88.25, 0.0312) + 1
        -87.25
    """

    approximate = True
    error: float

    def __new__(cls, value: float, error: float = math.nan) -> "Corrected":
        number = super().__new__(cls, value)
        number.error = error
        return number

    def __repr__(self) -> str:
        return f"{float(self)!r} (approximate, error {self.error:.2g})"


class _Reading(NamedTuple):
    """The table as some models read it, and the plans that are made for it when first needed."""

    key: object
    observations: Observations
    engine: Engine
    for_gradients: list[Pass]


class Likelihood:
    """The log-likelihood of fixed data as a function of the model, which reuses its plan.

    Args:
        network: the network.
        traits: a table from `read_traits`, a data frame, or a dict of columns.
        method: ``"cliquetree"``, which is exact, or ``"loopy"``, whose value is an approximation:
            the factored energy.
        graph, k, mode: the loopy method's cluster graph and mode, as in `calibrate`.
        warm_start: let the loopy method start from its last messages.
        shortcut: let one pass for one trait serve all the traits, where the model allows that:
            with complete data, no regimes and no noise, under any built-in process but OU.
        drop_unmatched: leave out rows that match no tip, instead of refusing them.
        correct: correct the loopy method's value, as in `calibrate`. Each value is then a float
            that also has an `error`, and prints as approximate.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("((A:1,B:1):1,C:2);")
        >>> like = Likelihood(network, {"taxon": ["A", "B", "C"], "size": [1.0, 2.0, 4.0]})
        >>> [round(like(gbp.Brownian(rate, mu=3)), 3) for rate in (0.5, 1, 2)]
        [-5.113, -4.903, -5.317]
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
        correct: Correct = False,
    ) -> None:
        self._network = network
        self._traits = traits
        self._method = Method(
            method, numbered(network, graph), k, mode, warm_start, shortcut, correct=correct
        )
        self._drop_unmatched = drop_unmatched
        self._last: _Reading | None = None

    def __call__(self, model: Model | Params) -> float:
        """The log-likelihood.

        Args:
            model: a model, a dict of parameters or a fit.

        Raises:
            InputError: the model does not suit the network and data, or gives them no density.
            ConvergenceError: the loopy method did not converge.
        """
        model = as_model(model)
        reading = self._read(model)
        solution = reading.engine.solve(ModelSystem(reading.observations, model))
        value = solution.require_converged().value
        if not math.isfinite(value):
            raise InputError("the likelihood underflows: the data are too far from this model")
        if solution.correction is None:
            return value
        return Corrected(value + solution.correction.value, solution.correction.error)

    def gradient(self, model: Model | Params) -> tuple[float, Params]:
        """The log-likelihood and its derivatives, from one pass up and one down.

        Args:
            model: a model, a dict of parameters or a fit.

        Returns:
            The log-likelihood, and its derivatives as arrays laid out like the parameter dict.
            The derivative D for a covariance is symmetric: a symmetric change E adds
            ``sum(D * E)``. A regression's slopes are not included.

        Raises:
            InputError: as for a value, or `correct` was given: the correction has no gradient.

        Example:
            >>> import gbp
            >>> network = gbp.parse_network("(A:1,B:1);")
            >>> like = Likelihood(network, {"taxon": ["A", "B"], "size": [1, 2]})
            >>> like.gradient(gbp.Brownian(1.0))[1]["mu"]
            array([3.])
        """
        if self._method.correct:
            raise InputError(
                "the loop correction has no gradient: leave correct out for that of the factored "
                "energy, and correct only the value at the maximum"
            )
        model = as_model(model)
        _, observations, _, passes = self._read(model)
        if not passes:
            passes.append(self._method.plan(observations.families, gradients=True))
        means = observations.means(model)
        factors, pullback = observations.factors_for(model, means)
        solution = passes[0].solve(factors, observations.values).require_converged()
        derivatives, d_means = pullback(solution.gradient(_ONE), means)
        model.on(self._network).name_means(observations.origin, derivatives, d_means[:, :, 0])
        return solution.value, derivatives

    def _read(self, model: Model) -> _Reading:
        """The last reading of the table, unless this model reads it differently."""
        key = model.traits, model.slopes, model.variables, model.noise is None, model.can_centre()
        reading = self._last  # read once, since another thread may replace it
        if reading is None or reading.key != key:
            centre = self._method.is_invariant
            observations = observe(self._network, self._traits, model, self._drop_unmatched, centre)
            reading = _Reading(key, observations, self._method.engine(observations.families), [])
            self._last = reading
        reading.observations.check(model)
        return reading


def loglik(network: Network, traits: Any, model: Model | Params, **options: Any) -> float:
    """The exact log-likelihood of the traits. Missing values are integrated out.

    Args:
        network: the network.
        traits: a table from `read_traits`, a data frame, or a dict of columns.
        model: a model, a dict of parameters or a fit.
        options: those of `Likelihood`, which is the quicker way to try many models.

    Returns:
        The log-likelihood or, with ``method="loopy"``, its approximation by the factored energy.
        With `correct` as well, the corrected energy, which has an `error`.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("((A:2,(B:1)#H1:1::0.6):1,(#H1:1::0.4,C:2):1);")
        >>> traits = {"taxon": ["A", "B", "C"], "size": [1.2, 0.4, -0.9]}
        >>> round(loglik(network, traits, gbp.Brownian(0.5)), 4)
        -3.9198
    """
    return Likelihood(network, traits, **options)(model)
