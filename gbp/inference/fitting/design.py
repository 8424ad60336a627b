"""The parameters that enter the mean linearly, which generalised least squares estimates.

They are the root value, trends, optima and regression slopes. Each is a column of the pass, so one
pass gives their estimates at any value of the other parameters.
"""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.inference.fitting.spec import Spec, in_regime
from gbp.inference.observations import Observations
from gbp.models.base import Params

COLLINEAR = 1e-7
"""A column is redundant if the others leave less than this share of its norm, as in R's lm."""


class _Term(NamedTuple):
    """One vector parameter: its name and regime, and the rows of the model's means that it sets."""

    key: str
    regime: int
    rows: list[int]


class Design:
    """The columns of a fit: d coefficients, then the data.

    Args:
        predictors: (rows, predictors) for the rows of the observations.
        scalar: treat the traits as p columns of one trait, as the Brownian shortcut does.

    Attributes:
        means: (R, p, c) and values: (N, p, c), for `Observations.linearise` and the engine.
        labels: what each coefficient is, for messages.
    """

    def __init__(
        self, observations: Observations, spec: Spec, predictors: Floats, *, scalar: bool
    ) -> None:
        self.observations, self.spec, self._terms = observations, spec, _terms(spec)
        traits = observations.families.traits
        data = observations.rows[:, None, :] if scalar else observations.rows[:, :, None]
        p = data.shape[1]
        self.labels = [
            self._label(term) + (f" of {trait}" if p > 1 else "")
            for term in self._terms
            for trait in traits[:p]
        ]
        first_slope = len(self.labels)
        self.labels += [f"the predictor {name}" for name in spec.predictors]
        self.d = len(self.labels)
        self.means = np.zeros((2 + len(spec.regimes), p, self.d + data.shape[2]))
        for t, term in enumerate(self._terms):
            self.means[term.rows, :, t * p : (t + 1) * p] = np.eye(p)
        columns = np.zeros((len(data), p, self.means.shape[2]))
        columns[:, 0, first_slope : self.d], columns[:, :, self.d :] = -predictors, data
        self.values = observations.place(columns)

    def _label(self, term: _Term) -> str:
        if term.regime:
            return f"{term.key} in regime {self.spec.regimes[term.regime - 1].selection.name}"
        return "the intercept" if term.rows[0] == 0 and self.spec.predictors else term.key

    def enter(self, coefficients: Floats, params: Params) -> None:
        """Write the estimates, (d, data columns), into a parameter dict."""
        n_slopes = len(self.spec.predictors)
        vectors = coefficients[: self.d - n_slopes].reshape(len(self._terms), self.observations.p)
        for term, vector in zip(self._terms, vectors, strict=True):
            shift = 0.0 if term.key == "trend" else self.observations.origin
            in_regime(params, term.regime)[term.key] = vector + shift
        params["mu"] = params.get("theta", params["mu"])
        if n_slopes:
            slopes = coefficients[-n_slopes:, 0].tolist()
            params["slopes"] = dict(zip(self.spec.predictors, slopes, strict=True))


def _terms(spec: Spec) -> list[_Term]:
    key = "theta" if spec.model == "ou" else "trend"
    own = spec.owners(key)[1:]
    shared = [1 + r for r in range(1 + len(spec.regimes)) if r not in own]
    if spec.model == "ou":
        base = [_Term("theta", 0, [0, *shared])]
    else:
        base = [_Term("mu", 0, [0]), *([_Term("trend", 0, shared)] if spec.trend else [])]
    return base + [_Term(key, r, [1 + r]) for r in own]


class LeastSquares:
    """Generalised least squares on the whitened residuals of a design's columns.

    Attributes:
        coefficients: (d, data columns).
        scatter: the cross products of what they leave of the data.
        log_information: ``log|X' inv(V) X|``, which REML subtracts.
        spread: (d, d) a square root of ``inv(X' inv(V) X)``.
    """

    def __init__(self, design: Design, residuals: Floats) -> None:
        d, c = design.d, residuals.shape[1]
        self._scale_is_free = design.spec.scale_is_free
        self._triangle = triangle = np.zeros((c, c))
        triangle[: len(residuals)] = np.linalg.qr(residuals, mode="r")
        self._redundant = np.abs(triangle.diagonal()) <= COLLINEAR * np.linalg.norm(
            triangle, axis=0
        )
        if self._redundant[:d].any():
            j = int(self._redundant.argmax())
            raise InputError(
                f"{design.labels[j]} is {self.explain(j, design.labels)}, so its effect cannot be "
                "estimated from these data: remove it"
            )
        self.spread = np.linalg.inv(triangle[:d, :d])
        self.coefficients = -self.spread @ triangle[:d, d:]
        self.scatter = triangle[d:, d:].T @ triangle[d:, d:]
        self.log_information = 2 * float(np.log(np.abs(triangle.diagonal()[:d])).sum())

    def explain(self, j: int, labels: list[str]) -> str:
        """Name the earlier columns that make column j redundant."""
        triangle = self._triangle
        norms = np.linalg.norm(triangle, axis=0)
        shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) * norms[:j]
        involved = [labels[i] for i in np.flatnonzero(shares > 1e-5 * norms[j])]
        return f"collinear with {' and '.join(involved)}" if involved else "zero for every taxon"

    def require_variation(self, design: Design, *, jointly: bool) -> None:
        """Raise `InputError` if the coefficients, or `jointly` the other traits, fit a trait."""
        d, traits = design.d, design.observations.families.traits
        left = np.sqrt(self.scatter.diagonal()) / np.linalg.norm(self._triangle[:, d:], axis=0)
        exact = self._redundant[d:] if jointly else left <= COLLINEAR
        if exact.any():
            t = int(exact.argmax())
            cause = self.explain(d + t, [*design.labels, *traits]) if jointly else "fitted exactly"
            raise design.observations.error(
                f"{traits[t]} is {cause}, so no variation is left to estimate a rate from"
            )

    def standard_errors(self, n: int) -> Floats:
        """Of the coefficients of one trait, from the residual variance with divisor n - d.

        Where part of the covariance is known, it cannot be rescaled, and is taken as fitted.
        """
        variance = self.scatter[0, 0] / (n - len(self.spread)) if self._scale_is_free else 1.0
        return np.linalg.norm(self.spread, axis=1) * np.sqrt(variance)
