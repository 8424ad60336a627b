"""The paper's mode: regularise, then pass whole messages along a schedule until calibration."""

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.propagation.loopy import algebra
from gbp.propagation.loopy.plan import LoopyPlan
from gbp.propagation.loopy.precisions import Precisions
from gbp.propagation.loopy.rows import Rows
from gbp.propagation.loopy.solution import LoopySolution, Tally, energy

SCHEDULE = "trees"
TOLERANCE = 1e-5
MAX_ITERATIONS = 50

DIVERGED = 1e140
"""Means beyond this cannot be squared."""


class PaperRun:
    """Beliefs for c columns, regularised by Algorithm R4 and ready for the schedule.

    Attributes:
        precisions: those of the beliefs.
        h: (c, positions) their potentials.
        change: (c, arcs) the authors' norm of each arc's last change, in precision or potential.
        tally: the record so far.
    """

    def __init__(self, plan: LoopyPlan, rows: Rows) -> None:
        self._plan = plan
        self._rows = rows
        self.precisions = Precisions(plan, rows)
        self.h = np.ascontiguousarray((self.precisions.A.T @ rows.b).T)
        self.tally = Tally()
        self._step = np.zeros(self.h.shape[1])
        self._sizes = np.diff(plan.layout.h_ptr[plan.layout.n_clusters :])
        self.change = np.tile(np.repeat(np.where(self._sizes, np.inf, 0.0), 2), (len(self.h), 1))
        self._latent = np.zeros_like(rows.b)
        self._misfit = -rows.b
        self._constant = np.nan
        self._send_potentials(self.precisions.regularise_in_turn(), tried=len(self._sizes))

    def send(self, arcs: Ints) -> Ints:
        """Pass messages along distinct arcs, skipping infinite ones. Returns the arcs passed."""
        passed = np.ones(len(arcs), dtype=bool)
        stop = self.precisions.send(arcs)
        while stop < len(arcs):
            passed[stop] = False
            stop += 1 + self.precisions.send(arcs[stop + 1 :])
        return self._send_potentials(arcs[passed], tried=len(arcs))

    def iterate(self) -> None:
        """Pass the messages of one iteration, with no test of calibration."""
        for stage in self._plan.batches:
            for arcs in stage:
                self.send(arcs)

    def run(self, tolerance: float, max_iterations: int, history: bool) -> LoopySolution:
        """Iterate until every column has been calibrated, testing after each stage."""
        calibrated_at = np.zeros(len(self.h), dtype=np.int64)
        energies = np.full(len(self.h), np.nan)
        old_K = self.precisions.K.copy()
        old_h = self.h.copy()
        for iteration in range(1, max_iterations + 1):
            for stage in self._plan.batches:
                for arcs in stage:
                    self._send_and_measure(arcs, old_K, old_h)
                worst = self.change.max(axis=1, initial=0.0)
                if (new := (calibrated_at == 0) & (worst <= tolerance)).any():
                    calibrated_at[new] = iteration
                    energies[new] = self.energies()[new]
                if calibrated_at.all():
                    break
            self.tally.residuals.append(float(worst.max()))
            if history:
                self.energies()
                self.tally.energies.append(energy(self._constant, self._misfit))
            if calibrated_at.all():
                break
        else:
            energies[calibrated_at == 0] = self.energies()[calibrated_at == 0]
        return LoopySolution(
            self.precisions,
            self._rows,
            self._latent,
            self._misfit,
            self._constant,
            converged=bool(calibrated_at.all() and np.isfinite(energies).all()),
            tally=self.tally,
            calibrated_at=calibrated_at,
            column_energies=energies,
        )

    def energies(self) -> Floats:
        """(c,) each column's factored energy at the present beliefs, or NaN if it has none."""
        precisions = self.precisions
        self._constant = np.nan
        if precisions.factorise():
            means = np.column_stack([precisions.means(h) for h in self.h])
            if np.abs(means).max(initial=0.0) < DIVERGED:
                variables, positions = self._plan.in_last_cluster
                self._latent[variables] = means[positions]
                self._misfit = precisions.A @ means - self._rows.b
                self._constant = precisions.constant(self._rows)
        return self._constant - np.einsum("rc,rc->c", self._misfit, self._misfit) / 2

    def _send_potentials(self, passed: Ints, tried: int) -> Ints:
        for h in self.h:
            self.precisions.send_potentials(passed, h, self._step)
        self.tally.messages += len(passed)
        self.tally.infinite_messages += tried - len(passed)
        return passed

    def _send_and_measure(self, arcs: Ints, old_K: Floats, old_h: Floats) -> None:
        """Send along arcs of distinct edges, and compare each sepset with its old value.

        The authors' norm is the largest entry over the square root of the number of entries.
        """
        layout = self._plan.layout
        self.change[:, arcs] = np.inf
        arcs = self.send(arcs)
        sepsets = layout.n_clusters + (arcs >> 1)
        sizes = np.maximum(self._sizes[arcs >> 1], 1)
        of_K, of_h = np.empty((2, len(arcs)))
        algebra.catch_up(layout.K_ptr, sepsets, self.precisions.K, old_K, of_K)
        for h, old, change in zip(self.h, old_h, self.change, strict=True):
            algebra.catch_up(layout.h_ptr, sepsets, h, old, of_h)
            change[arcs] = np.maximum(of_K / sizes, of_h / np.sqrt(sizes))
