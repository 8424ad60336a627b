"""The paper's procedure: regularise, then cycle through spanning trees until calibration."""

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.propagation.loopy import messages
from gbp.propagation.loopy.solution import LoopySolution, energy
from gbp.propagation.loopy.state import State

TOLERANCE = 1e-5
MAX_ITERATIONS = 50


class PaperRun:
    """Beliefs for c columns, regularised and ready for the schedule.

    Attributes:
        h: (c, positions) the potentials.
        change: (c, arcs) the authors' norm of each arc's last change, in precision or potential.
    """

    def __init__(self, state: State) -> None:
        self.state, self.plan, self.result = state, state.plan, LoopySolution.begin(state)
        self.h = np.ascontiguousarray((state.A.T @ state.rows.b).T)
        self._step = np.zeros(self.h.shape[1])
        self._sizes = np.diff(state.layout.h_ptr[state.layout.n_clusters :])
        self.change = np.tile(np.repeat(np.where(self._sizes, np.inf, 0.0), 2), (len(self.h), 1))
        self._regularise()

    def iterate(self) -> None:
        """Pass the messages of one iteration, with no test of calibration."""
        for tree in self.plan.stages:
            self.send(tree)

    def send(self, arcs: Ints) -> Ints:
        """Pass messages along arcs of distinct edges or directions. Returns those that passed."""
        passed = self._send_precisions(arcs)
        for h in self.h:
            messages.pass_potentials(self.state.layout, passed, self.state.gain, h, self._step)
        return passed

    def run(self, tolerance: float, max_iterations: int, history: bool) -> LoopySolution:
        """Iterate until every column has been calibrated, testing after each tree."""
        result = self.result
        at = result.calibrated_at = np.zeros(len(self.h), dtype=np.int64)
        energies = result.column_energies = np.full(len(self.h), np.nan)
        while not at.all() and result.iterations < max_iterations:
            result.iterations += 1
            for tree in self.plan.stages:
                for half in np.split(tree, 2):
                    self._send_and_measure(half)
                worst = self.change.max(axis=1, initial=0.0)
                if (new := (at == 0) & (worst <= tolerance)).any():
                    at[new], energies[new] = result.iterations, self._evaluate()[new]
                if at.all():
                    break
            result.residual_history.append(float(worst.max()))
            if history:
                self._evaluate()
                result.energy_history.append(energy(result.constant, result.residuals))
        if not at.all():
            energies[at == 0] = self._evaluate()[at == 0]
        result.converged = bool(at.all() and np.isfinite(energies).all())
        return result

    def _regularise(self) -> None:
        """Algorithm R4: in turn, each cluster regularises and sends to its later neighbours."""
        layout = self.state.layout
        arcs = self.plan.outgoing[1]
        arcs = arcs[layout.ends[arcs] < layout.ends[arcs ^ 1]]
        sent = self._send_precisions(arcs, regularising=True)
        for h in self.h:
            messages.pass_potentials(layout, sent, self.state.gain, h, self._step)

    def _send_precisions(self, arcs: Ints, regularising: bool = False) -> Ints:
        passed, start = np.ones(len(arcs), dtype=bool), 0
        while (start := start + self.state.send(arcs[start:], regularising)) < len(arcs):
            passed[start], self.change[:, arcs[start]] = False, np.inf
            self.result.mended += 1
            start += 1
        self.result.messages += int(passed.sum())
        return arcs[passed]

    def _send_and_measure(self, arcs: Ints) -> None:
        """Send along arcs of distinct edges, and note how much each sepset changed."""
        state, layout = self.state, self.state.layout
        arcs = self._send_precisions(arcs)
        arcs = arcs[self._sizes[arcs >> 1] > 0]
        if not len(arcs):
            return
        starts = layout.h_ptr[layout.n_clusters : -1][self._sizes > 0]
        which = (np.cumsum(self._sizes > 0) - 1)[arcs >> 1]
        roots, of_K = np.sqrt(self._sizes[arcs >> 1]), state.change[arcs]
        for h, change in zip(self.h, self.change, strict=True):
            messages.pass_potentials(layout, arcs, state.gain, h, self._step)
            of_h = np.maximum.reduceat(np.abs(self._step), starts)[which] / roots
            change[arcs] = np.maximum(of_K, of_h)

    def _evaluate(self) -> Floats:
        """Record the energy of the present beliefs, and return it for each column."""
        state, result = self.state, self.result
        result.constant = np.nan
        if state.factorise() < 0:
            means = np.column_stack([state.means(h.copy()) for h in self.h])
            if np.abs(means).max(initial=0.0) < 1e140:  # or else they diverged past squaring
                variables, seats = self.plan.seats
                result._latent[variables] = means[seats]
                result._misfit = state.A @ means - state.rows.b
                result.constant = state.constant(calibrated=False)
        return result.constant - np.einsum("rc,rc->c", result.residuals, result.residuals) / 2
