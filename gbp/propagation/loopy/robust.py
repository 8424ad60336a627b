"""The robust mode: calibrate the precisions, and then solve for the means."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.propagation.loopy import messages, root
from gbp.propagation.loopy.means import MeanSolver
from gbp.propagation.loopy.rows import LOG_2PI
from gbp.propagation.loopy.solution import LoopySolution, energy
from gbp.propagation.loopy.state import State

TOLERANCE = 1e-8
MAX_ITERATIONS = 2000

ROUNDING = 16 * float(np.finfo(float).eps)
"""Times the stiffness, the relative error of a precision that no iteration can remove."""

LOOSEST = 1e-3
"""Precisions with a larger residual, or a larger rounding error, never count as calibrated."""

CANCELLATION, RESTARTS = 32.0, 2
"""If a sum of columns is this much smaller than its terms, it is solved again, at most so often."""


class Memory(NamedTuple):
    """What one run leaves for the next on the same plan.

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

    Where the graph has a cycle, that guess makes every cluster proper by the time that it sends.
    It scales with the model, so that a change of units changes no iteration.
    """

    def __init__(self, state: State, memory: Memory | None = None, remember: bool = False) -> None:
        self.state, self.plan, self.result = state, state.plan, LoopySolution.begin(state)
        self._unit, self._memory = 1 / state.rows.spread[state.plan.variables], memory
        if not self.plan.exact:
            guess, unit = self.plan.identity, self._unit
            if memory is not None:
                guess, unit = memory.backward, unit / memory.unit
            messages.regularise(state.layout, self.plan.stages[0], guess, unit, state.K)
        self._backward = state.K.copy() if remember else None
        self._starts = self.result._latent
        self._sweep = sum(map(len, self.plan.stages))

    def memory(self) -> Memory:
        """A start for the next run."""
        assert self._backward is not None
        return Memory(self._backward, self._unit, self._starts)

    def iterate(self) -> bool:
        """Pass the precisions forward and back. Returns whether every message could be sent."""
        forward, backward = self.plan.stages
        if not self._send(forward):
            return False
        if self._backward is not None:
            self._backward -= self.state.K
        sent = self._send(backward)
        if self._backward is not None:
            self._backward += self.state.K
        return sent

    def run(self, tolerance: float, max_iterations: int, history: bool) -> LoopySolution:
        """Calibrate, in at most `max_iterations` sweeps of both kinds."""
        state, result = self.state, self.result
        settled = self._settle_precisions(tolerance, max_iterations, history)
        if state.factorise() < 0:
            if settled:
                result.converged = self._settle_means(tolerance, max_iterations, history)
            self._standardise()
            result.constant = state.constant(calibrated=settled) + state.rows.n_held * LOG_2PI / 2
        result.iterations = len(result.residual_history)
        return result

    def _settle_precisions(self, tolerance: float, max_iterations: int, history: bool) -> bool:
        state, result, least = self.state, self.result, np.inf
        for _ in range(max_iterations):
            mended = result.mended
            if not self.iterate():
                return False
            result.messages += self._sweep
            residual = float(state.change.max(initial=0.0))
            if self.plan.exact and result.mended == mended:
                residual = 0.0
            result.residual_history.append(residual)
            if history:
                constant = state.constant(calibrated=False) if state.factorise() < 0 else np.nan
                result.energy_history.append(energy(constant, result._misfit, state.rows.n_held))
            if residual <= tolerance:
                return True
            stalled = least <= residual <= LOOSEST
            if stalled and state.factorise() < 0 and residual <= ROUNDING * state.stiffness():
                return True
            least = min(least, residual)
        return False

    def _settle_means(self, tolerance: float, max_iterations: int, history: bool) -> bool:
        """Solve for the means, and again if integrating over a held root cancels their digits."""
        result, stiffness = self.result, self.state.stiffness()
        noise = max(result.residual_history[-1], ROUNDING * stiffness)
        accuracy = tolerance, noise, ROUNDING * stiffness**0.5
        starts = None if self._memory is None else self._memory.latent
        converged = self._solve(starts, accuracy, max_iterations, history)
        self._starts = result._latent
        for _ in range(RESTARTS):
            if not (self._standardise() and converged):
                break
            converged = self._solve(result._latent, accuracy, max_iterations, history)
        return converged and ROUNDING * stiffness <= LOOSEST

    def _solve(
        self,
        starts: Floats | None,
        accuracy: tuple[float, float, float],
        max_iterations: int,
        history: bool,
    ) -> bool:
        result, rows = self.result, self.state.rows
        n_columns, left = rows.b.shape[1], max_iterations - len(result.residual_history)
        solvers = [
            MeanSolver(self.state, column, starts, n_columns if history else 1)
            for column in range(n_columns)
        ]
        runs = [solver.sweeps(*accuracy, left) for solver in solvers]
        constant = self.state.constant(calibrated=True) if history else np.nan
        # Columns advance together only for the history: one at a time needs less memory.
        for residuals in zip_longest(*(runs if history else map(list, runs)), fillvalue=0.0):
            result.residual_history.append(max(residuals))
            if history:
                misfit = np.column_stack([solver.present_misfit() for solver in solvers])
                result.energy_history.append(energy(constant, misfit, rows.n_held))
        result._latent = np.column_stack([solver.latent for solver in solvers])
        result._misfit = np.column_stack([solver.misfit for solver in solvers])
        result.messages += self._sweep * max(solver.n_sweeps for solver in solvers)
        return all(solver.converged for solver in solvers)

    def _standardise(self) -> bool:
        """Apply `root.standardise`. Returns whether that magnified the errors of the means."""
        result = self.result
        if not self.state.rows.n_held:
            return False
        weights = root.standardise(self.state.rows, result._misfit)
        terms = np.linalg.norm(result._misfit, axis=0) @ np.abs(weights)
        result._latent, result._misfit = result._latent @ weights, result._misfit @ weights
        return bool((terms > CANCELLATION * np.linalg.norm(result._misfit, axis=0)).any())

    def _send(self, arcs: Ints) -> bool:
        """Pass precisions, mending the sender of any that cannot be computed."""
        start, attempts = 0, 0
        while (sent := self.state.send(arcs[start:])) < len(arcs) - start:
            start, attempts = start + sent, 1 if sent else attempts + 1
            sender = int(self.state.layout.ends[arcs[start]])
            if attempts > 8:
                return False
            self._mend(sender, 16.0 ** (attempts - 1))
        return True

    def _mend(self, cluster: int, strength: float) -> None:
        """Regularise a cluster and each of its sepsets, which leaves the density as it is."""
        ptr, arcs = self.plan.outgoing
        arcs, unit = arcs[ptr[cluster] : ptr[cluster + 1]], strength * self._unit
        messages.regularise(self.state.layout, arcs, self.plan.identity, unit, self.state.K)
        self.result.mended += 1
