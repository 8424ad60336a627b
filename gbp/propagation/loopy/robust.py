"""The robust mode: calibrate the precisions along a schedule, and then solve for the means."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.propagation.loopy import root
from gbp.propagation.loopy.means import Accuracy, MeanSolver
from gbp.propagation.loopy.plan import LoopyPlan
from gbp.propagation.loopy.precisions import Precisions
from gbp.propagation.loopy.rows import LOG_2PI, Rows
from gbp.propagation.loopy.solution import LoopySolution, Tally, energy

SCHEDULE = "sweep"
TOLERANCE = 1e-8
MAX_ITERATIONS = 2000

ROUNDING = 16 * float(np.finfo(float).eps)
"""Times the stiffness, the relative error of a precision that no iteration can remove."""

LOOSEST = 1e-3
"""Precisions with a larger residual, or a larger rounding error, never count as calibrated."""

CANCELLATION = 32.0
"""If a sum of columns is this much smaller than its terms, the means are solved again."""

RESTARTS = 2
"""The most times that they are."""

RETRIES = 8
"""How often the sender of an infinite message is regularised, each time more, before giving up."""


class WarmStart(NamedTuple):
    """What one run of sweeps leaves for the next on the same plan.

    Attributes:
        backward: each edge's message to its first cluster, laid out like K.
        unit: the inverse spread of each variable in that run, laid out like h.
        latent: (N p, c) the means.
    """

    backward: Floats
    unit: Floats
    latent: Floats


class RobustRun:
    """Beliefs that start from a guess at the backward messages: the last ones, or a diagonal.

    In a sweep, that guess makes every cluster proper by the time that it sends. It scales with the
    model, so that a change of units changes no iteration. A sweep of a tree needs no guess.

    Args:
        plan, rows: the graph and the factors.
        start: what the last run left, if anything.
        remember: keep what `warm_start` needs.

    Attributes:
        precisions: those of the beliefs.
        tally: the record so far.
    """

    def __init__(
        self, plan: LoopyPlan, rows: Rows, start: WarmStart | None = None, remember: bool = False
    ) -> None:
        self._plan = plan
        self._rows = rows
        self.precisions = Precisions(plan, rows)
        self.tally = Tally()
        self._unit = 1 / rows.spread[plan.variables]
        self._one_sweep = plan.exact and plan.sweeps
        if start is not None and not self._one_sweep:
            self.precisions.regularise(plan.sweep[0], start.backward, self._unit / start.unit)
        elif not self._one_sweep:
            self.precisions.regularise(plan.sweep[0], plan.identity, self._unit)
        self._backward = self.precisions.K.copy() if remember else None
        self._latent = np.zeros_like(rows.b)
        self._misfit = -rows.b
        self._starts = None if start is None else start.latent

    def warm_start(self) -> WarmStart:
        """A start for the next run, once this one has converged."""
        assert self._backward is not None and self._starts is not None
        return WarmStart(self._backward, self._unit, self._starts)

    def iterate(self) -> bool:
        """Pass the precisions of one iteration. Returns whether every message could be sent."""
        if self._backward is None:
            return all(map(self._send, self._plan.stages))
        forward, backward = self._plan.sweep
        if not self._send(forward):
            return False
        self._backward -= self.precisions.K
        sent = self._send(backward)
        self._backward += self.precisions.K
        return sent

    def regularise(self, cluster: int, strength: float) -> None:
        """Add a ridge to a cluster and each of its sepsets, which leaves the density as it is."""
        ptr, arcs = self._plan.outgoing
        own = arcs[ptr[cluster] : ptr[cluster + 1]]
        self.precisions.regularise(own, self._plan.identity, strength * self._unit)

    def run(self, tolerance: float, max_iterations: int, history: bool) -> LoopySolution:
        """Calibrate, in at most `max_iterations` iterations of both kinds."""
        precisions = self.precisions
        settled = self._settle_precisions(tolerance, max_iterations, history)
        converged = False
        constant = np.nan
        if precisions.factorise():
            converged = settled and self._settle_means(tolerance, max_iterations, history)
            self._standardise()
            evaluate = precisions.calibrated_constant if settled else precisions.constant
            constant = evaluate(self._rows) + self._rows.n_held * LOG_2PI / 2
        return LoopySolution(
            precisions, self._rows, self._latent, self._misfit, constant, self.tally, converged
        )

    def _settle_precisions(self, tolerance: float, max_iterations: int, history: bool) -> bool:
        precisions = self.precisions
        tally = self.tally
        least = np.inf
        for _ in range(max_iterations):
            failures = tally.infinite_messages
            if not self.iterate():
                return False
            tally.messages += sum(map(len, self._plan.stages))
            residual = float(precisions.change.max(initial=0.0))
            if self._one_sweep and tally.infinite_messages == failures:
                residual = 0.0
            tally.residuals.append(residual)
            if history:
                constant = precisions.constant(self._rows) if precisions.factorise() else np.nan
                tally.energies.append(energy(constant, self._misfit, self._rows.n_held))
            if residual <= tolerance:
                return True
            stalled = least <= residual <= LOOSEST
            if stalled and precisions.factorise() and residual <= ROUNDING * precisions.stiffness():
                return True
            least = min(least, residual)
        return False

    def _settle_means(self, tolerance: float, max_iterations: int, history: bool) -> bool:
        """Solve for the means, and again if integrating over a held root cancels their digits."""
        stiffness = self.precisions.stiffness()
        accuracy = Accuracy(
            tolerance,
            of_precisions=max(self.tally.residuals[-1], ROUNDING * stiffness),
            of_rows=ROUNDING * stiffness**0.5,
        )
        converged = self._solve(self._starts, accuracy, max_iterations, history)
        self._starts = self._latent
        for _ in range(RESTARTS):
            if not (self._standardise() and converged):
                break
            converged = self._solve(self._latent, accuracy, max_iterations, history)
        return converged and ROUNDING * stiffness <= LOOSEST

    def _solve(
        self, starts: Floats | None, accuracy: Accuracy, max_iterations: int, history: bool
    ) -> bool:
        rows = self._rows
        tally = self.tally
        n_columns = rows.b.shape[1]
        solvers = [
            MeanSolver(self.precisions, rows, column, starts, n_columns if history else 1)
            for column in range(n_columns)
        ]
        left = max_iterations - len(tally.residuals)
        runs = [solver.sweeps(accuracy, left) for solver in solvers]
        constant = self.precisions.calibrated_constant(rows) if history else np.nan
        # Columns advance together only for the history: one at a time needs less memory.
        for residuals in zip_longest(*(runs if history else map(list, runs)), fillvalue=0.0):
            tally.residuals.append(max(residuals))
            if history:
                misfit = np.column_stack([solver.present_misfit() for solver in solvers])
                tally.energies.append(energy(constant, misfit, rows.n_held))
        self._latent = np.column_stack([solver.latent for solver in solvers])
        self._misfit = np.column_stack([solver.misfit for solver in solvers])
        tally.messages += len(self._plan.layout.ends) * max(solver.n_sweeps for solver in solvers)
        return all(solver.converged for solver in solvers)

    def _standardise(self) -> bool:
        """Apply `root.standardise`. Returns whether that magnified the errors of the means."""
        if not self._rows.n_held:
            return False
        self._rows, weights = root.standardise(self._rows, self._misfit)
        terms = np.linalg.norm(self._misfit, axis=0) @ np.abs(weights)
        self._latent = self._latent @ weights
        self._misfit = self._misfit @ weights
        return bool((terms > CANCELLATION * np.linalg.norm(self._misfit, axis=0)).any())

    def _send(self, arcs: Ints) -> bool:
        """Pass precisions, regularising the sender of any message that is infinite."""
        retries = 0
        while (sent := self.precisions.send(arcs)) < len(arcs):
            arcs = arcs[sent:]
            retries = 1 if sent else retries + 1
            if retries > RETRIES:
                return False
            self.regularise(int(self._plan.layout.ends[arcs[0]]), 16.0 ** (retries - 1))
            self.tally.infinite_messages += 1
        return True
