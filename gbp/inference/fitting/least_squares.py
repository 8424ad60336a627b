"""Generalised least squares, on the whitened residuals of a design's columns."""

from functools import cached_property

import numpy as np

from gbp.arrays import Floats, upper_triangle
from gbp.errors import InputError
from gbp.inference.design import Design

COLLINEAR = 1e-7
"""A column is redundant if the others leave less than this share of its norm, as in R's lm."""


class LeastSquares:
    """The fit of the data's columns on the d columns before them.

    Attributes:
        triangle: (c, c) the R of the residuals' QR decomposition.
        scatter: the cross products of what the fit leaves of the data's columns.

    Raises:
        InputError: one of the d columns is redundant.
    """

    def __init__(self, design: Design, residuals: Floats) -> None:
        self._design = design
        self._d = d = design.d
        self.triangle = triangle = upper_triangle(residuals)
        squares = triangle * triangle
        self._redundant = squares.diagonal() <= COLLINEAR**2 * squares.sum(axis=0)
        if True in self._redundant[:d].tolist():
            raise self._refusal(int(self._redundant.argmax()))
        self.scatter = triangle[d:, d:].T @ triangle[d:, d:]

    @cached_property
    def spread(self) -> Floats:
        """(d, d) a square root of ``inv(X' inv(V) X)``."""
        leading = self.triangle[: self._d, : self._d]
        return 1 / leading if self._d == 1 else np.linalg.inv(leading).astype(float, copy=False)

    @property
    def coefficients(self) -> Floats:
        """(d, data columns)."""
        return -self.spread @ self.triangle[: self._d, self._d :]

    @property
    def log_information(self) -> float:
        """``log|X' inv(V) X|``, which REML subtracts."""
        return 2 * float(np.log(np.abs(self.triangle.diagonal()[: self._d])).sum())

    def require_variation(self, *, jointly: bool) -> None:
        """Raise `InputError` if the coefficients, or `jointly` the other traits, fit a trait."""
        d = self._d
        observations = self._design.observations
        total = np.square(self.triangle[:, d:]).sum(axis=0)
        exact = self._redundant[d:] if jointly else self.scatter.diagonal() <= COLLINEAR**2 * total
        if True not in exact.tolist():
            return
        t = int(exact.argmax())
        labels = [*self._design.labels, *observations.traits]
        involved = self._involved(d + t, d + t if jointly else d, labels)
        subject = observations.traits[t] if len(exact) == observations.p else "every trait"
        raise observations.error(
            f"{subject} is collinear with {involved}: it is fitted exactly, so no variation is "
            "left to estimate a rate from"
        )

    def _refusal(self, j: int) -> InputError:
        design = self._design
        involved = self._involved(j, j, design.labels)
        cause = f"is collinear with {involved}" if involved else "is zero for every taxon"
        return InputError(
            f"{design.labels[j]} {cause}, so its effect cannot be estimated from these data: "
            "remove it"
        )

    def _involved(self, j: int, first: int, labels: list[str]) -> str:
        """Name those of the `first` columns that make up column j."""
        triangle = self.triangle
        norms = np.linalg.norm(triangle, axis=0)
        weights = np.linalg.solve(triangle[:first, :first], triangle[:first, j])
        shares = np.abs(weights) * norms[:first]
        return " and ".join(labels[i] for i in np.flatnonzero(shares > 1e-5 * norms[j]))
