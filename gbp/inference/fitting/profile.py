"""The one function that every fit maximises: the likelihood, less what has a closed form.

That is always the coefficients of the mean. If no variance is known it is also the overall scale,
and if the traits are columns of one trait, their whole covariance. For Brownian motion nothing is
then left: those are the estimates of the paper's equation 5. On a loopy graph the same formulas
maximise the factored energy.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import ConvergenceError, InputError, TooLargeError
from gbp.inference.design import Design
from gbp.inference.fitting.coordinates import Coordinates
from gbp.inference.fitting.least_squares import LeastSquares
from gbp.inference.fitting.spec import Spec, Values
from gbp.models import Process
from gbp.models.base import Params, altered


class Point(NamedTuple):
    """The profile at one place.

    Attributes:
        x, gradient: the coordinates, and the slope in them if it was asked for.
        values: the parameters at x, before `scale` multiplies their covariances.
        scale: (m, m) for m columns of data: the fitted scale or covariance, or else the identity.
        k, approximate: of the solution.
    """

    value: float
    x: Floats
    gradient: Floats
    values: Values
    scale: Floats
    squares: LeastSquares
    k: int | None
    approximate: bool

    @property
    def estimates(self) -> Values:
        """The parameters, scaled."""
        return {
            slot: value * self.scale if slot.parameter.kind == "covariance" else value
            for slot, value in self.values.items()
        }


class Profile:
    """The log-likelihood, restricted or not, as a function of the coordinates.

    Args:
        fits_scale: whether the scale is maximised over in closed form.

    Attributes:
        evaluations: the number of passes so far.
        on_evaluation: called with that number before each.
    """

    def __init__(
        self, design: Design, spec: Spec, coordinates: Coordinates, *, fits_scale: bool
    ) -> None:
        self.design = design
        self.spec = spec
        self.coordinates = coordinates
        self.fits_scale = fits_scale
        observations = design.observations
        self.n_values = observations.n_values
        self._rows = len(observations.rows) if design.as_one_trait else self.n_values
        self._freedom = self._rows - design.d * spec.reml
        self._pass = spec.method.plan(
            observations.families,
            as_one_trait=design.as_one_trait,
            gradients=not self.needs_no_gradient,
        )
        first, _ = coordinates.values(coordinates.middle)
        self._template = spec.model(spec.estimated(first, (), ()))
        self._template.require_only_parameters()
        self.evaluations = 0
        self.on_evaluation: Callable[[int], None] = lambda _: None

    @property
    def needs_no_gradient(self) -> bool:
        """Whether so little is left to search that values alone will find the maximum."""
        return self.fits_scale and self.coordinates.size <= 1

    def __call__(self, x: Floats, *, gradient: bool = True, data: Floats | None = None) -> Point:
        """The profile at x. `data` stands in for the design's `values`."""
        values, to_gradient = self.coordinates.values(x)
        return self._evaluate(values, x, to_gradient if gradient else None, data)

    def attempt(self, x: Floats, *, gradient: bool = True) -> Point | None:
        """The same, or None where the parameters are too extreme to give a likelihood."""
        return _or_none(lambda: self(x, gradient=gradient))

    def value_at(self, values: Values) -> float | None:
        """The value at parameters that need have no coordinates."""
        point = _or_none(lambda: self._evaluate(values, np.empty(0), None, None))
        return None if point is None else point.value

    def model(self, values: Values) -> Process:
        """The process with these values and zero means. Coordinates keep them valid, unchecked."""
        template = self._template
        changes = {x.attribute: value for (x, r), value in values.items() if not r}
        if template.selections:
            changes["overrides"] = tuple(
                {x.name: value for (x, r), value in values.items() if r == regime}
                for regime in range(1, 1 + len(template.selections))
            )
        model = altered(template, changes)
        if model.root == "stationary":
            return altered(model, {"root_variance": model.stationary()[0]})
        return model

    @property
    def rescales(self) -> bool:
        """Whether no variance is known, so that the residuals may set the scale of them all."""
        return not self.spec.gives_a_variance and self.design.observations.errors is None

    def misfit(self, point: Point) -> float | None:
        """A trait's weighted sum of squared residuals, on the scale of `covariance`.

        It is None for several traits that have no weights in common.
        """
        if self.design.observations.p > 1 and not self.design.as_one_trait:
            return None
        return self._rows - self.design.d if self.rescales else point.squares.scatter.item()

    def covariance(self, point: Point) -> Floats:
        """That of the coefficients, in the order of `LeastSquares.coefficients.ravel()`.

        The residual variance has the divisor n - d, after ML too. Where part of the covariance is
        known it cannot be rescaled, and is taken as fitted.
        """
        squares = point.squares
        variance = squares.scatter / (self._rows - self.design.d)
        if not self.rescales:
            variance = np.eye(len(variance))
        elif self.spec.diagonal:
            variance = np.diag(variance.diagonal())
        blocks = (squares.spread @ squares.spread.T)[:, None, :, None] * variance[:, None]
        return blocks.reshape(len(blocks) * len(variance), -1)

    def _evaluate(
        self,
        values: Values,
        x: Floats,
        to_gradient: Callable[[Params], Floats] | None,
        data: Floats | None,
    ) -> Point:
        self.evaluations += 1
        self.on_evaluation(self.evaluations)
        design = self.design
        factors, to_params = design.observations.factors_for(self.model(values), design.means)
        solution = self._pass.solve(factors, design.values if data is None else data)
        squares = LeastSquares(design, solution.require_converged().residuals)
        if self.evaluations == 1 and data is None:
            squares.require_variation(jointly=design.as_one_trait and not self.spec.diagonal)
        m = len(squares.scatter)
        constant = solution.constant
        if self.spec.reml:
            constant += (design.d * math.log(2 * math.pi) - squares.log_information) / 2
        scale, misfit = self._scale(squares.scatter)
        slope = x[:0]
        if to_gradient:
            weights = self._weights(squares, scale)
            derivatives, _ = to_params(solution.gradient(weights), design.means @ weights)
            slope = m * to_gradient(derivatives)
        value = float(m * constant - misfit / 2)
        k = solution.diagnostics.k
        return Point(value, x, slope, values, scale, squares, k, solution.approximate)

    def _scale(self, scatter: Floats) -> tuple[Floats, float]:
        """The scale, and what the data then take from twice the log-likelihood."""
        m = len(scatter)
        if not self.fits_scale:
            return np.eye(m), float(scatter.trace())
        scale = scatter / self._freedom
        if m == 1:
            return scale, self._freedom * (float(np.log(scale[0, 0])) + 1)
        if self.spec.diagonal:
            scale = np.diag(scale.diagonal())
        log_determinant = 2 * float(np.log(np.linalg.cholesky(scale).diagonal()).sum())
        return scale, self._freedom * (log_determinant + m)

    def _weights(self, squares: LeastSquares, scale: Floats) -> Floats:
        """The columns whose sum of squares has the profile's gradient, for each column of data.

        What was maximised over may be held fixed (the envelope theorem). The derivative of REML's
        log-determinant is a sum of squares too.
        """
        m = len(scale)
        weights = np.concatenate([squares.coefficients, np.eye(m)])
        if m == 1:
            weights /= math.sqrt(scale[0, 0])
        else:
            weights = np.linalg.solve(np.linalg.cholesky(m * scale), weights.T).T
        if not self.spec.reml:
            return np.ascontiguousarray(weights)
        return np.hstack([weights, np.concatenate([squares.spread, np.zeros((m, self.design.d))])])


def _or_none(evaluate: Callable[[], Point]) -> Point | None:
    try:
        with np.errstate(all="ignore"):
            point = evaluate()
    except TooLargeError:
        raise
    except (InputError, ConvergenceError, np.linalg.LinAlgError, ArithmeticError):
        return None
    return point if math.isfinite(point.value + point.gradient.sum()) else None
