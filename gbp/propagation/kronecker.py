"""The Kronecker shortcut: an engine that solves for all the traits by one pass for one trait.

Under Brownian motion with one rate and complete data, every precision is ``J (x) inv(sigma)`` with
a J that depends on the network alone (the paper's Appendix B). So one pass at unit rate, with the
means and the traits as its columns, gives the solution at every `sigma` and every mean.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, upper_triangle
from gbp.models.factors import Factors, Families
from gbp.propagation.solution import Diagnostics, Energy, Engine, Kronecker, Pass, Solution, System


def one_trait(families: Families) -> Families:
    """The families of one trait that is observed wherever all the traits are."""
    if len(families.traits) == 1:
        return families
    return replace(families, observed=families.observed[:, :1].copy(), traits=families.traits[:1])


class _UnitPass(NamedTuple):
    """A pass at unit rate, with its residuals reduced to a triangle."""

    key: Hashable
    solution: Solution
    triangle: Floats


class KroneckerEngine:
    """An `Engine` that wraps another, to which it leaves any system without a Kronecker form.

    Args:
        general: the engine for all the traits.
        plan: makes the pass for `one_trait`, when that is first needed.
    """

    def __init__(self, general: Engine, plan: Callable[[], Pass]) -> None:
        self._general = general
        self._plan = plan
        self._last: _UnitPass | None = None

    @cached_property
    def _pass(self) -> Pass:
        return self._plan()

    def solve(self, system: System) -> Solution:
        form = system.kronecker()
        if form is None:
            return self._general.solve(system)
        unit = self._last  # read once, since another thread may replace it
        if unit is None or unit.key != form.key:
            solution = self._pass.solve(*form.unit())
            triangle = upper_triangle(solution.residuals)
            unit = _UnitPass(form.key, solution, triangle)
            self._last = unit
        return KroneckerSolution(unit, form, lambda: self._general.solve(system))


class KroneckerSolution(Solution):
    """The pass at unit rate, read as the solution for all the traits."""

    def __init__(self, unit: _UnitPass, form: Kronecker, general: Callable[[], Solution]) -> None:
        self._unit = unit.solution
        self._form = form
        self._general = general
        self._cholesky = np.linalg.cholesky(form.sigma)
        self.exact = unit.solution.exact
        self.converged = unit.solution.converged
        self.constant, self.residuals = self._for_all_traits(unit.solution.constant, unit.triangle)
        if unit.solution.correction is not None:
            self.correction = unit.solution.correction.times(len(form.sigma))

    @property
    def diagnostics(self) -> Diagnostics:
        found = self._unit.diagnostics
        p = len(self._cholesky)
        half_log_determinant = float(np.log(self._cholesky.diagonal()).sum())
        return replace(
            found,
            energies=[self._for_all_traits(*each) for each in found.energies],
            entropy=p * found.entropy + found.n_latent * half_log_determinant,  # Appendix B
            n_latent=p * found.n_latent,
        )

    def marginals(self) -> tuple[Floats, Floats]:
        means, variances = self._unit.marginals()
        return (means[:, 0] @ self._form.weights)[:, :, None], variances * self._form.sigma

    def gradient(self, weights: Floats) -> Factors:
        """A change of one edge's factor breaks the Kronecker form, so this takes a general pass."""
        return self._general().gradient(weights)

    def _for_all_traits(self, constant: float, residuals: Floats) -> Energy:
        form = self._form
        units = np.sqrt(form.sigma.diagonal())[:, None]  # or else pivoting would depend on them
        whitened = np.linalg.solve(self._cholesky / units, (residuals @ form.weights).T / units)
        half_log_determinant = float(np.log(self._cholesky.diagonal()).sum())
        constant = len(form.sigma) * constant - form.contrasts * half_log_determinant
        return Energy(constant, whitened.reshape(-1, 1))
