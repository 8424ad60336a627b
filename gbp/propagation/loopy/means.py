"""The means, once the precisions are calibrated.

A sweep is then an affine map of the backward messages' potentials. Repeating it may diverge, but
GMRES finds its fixed point all the same. Each sepset's potential is divided by the Cholesky factor
of its precision, so that errors are measured in standard deviations, whatever the units.

Each round of GMRES solves for a correction, from the misfit of the rows themselves. So the digits
that the canonical form loses on short edges come back, as in iterative refinement.
"""

from collections.abc import Iterator

import numpy as np

from gbp.arrays import Floats
from gbp.limits import memory_budget
from gbp.propagation.loopy import algebra, messages
from gbp.propagation.loopy.gmres import Gmres
from gbp.propagation.loopy.state import State

LONGEST_ROUND = 400


class MeanSolver:
    """The means of one column.

    Args:
        state: calibrated and factorised precisions.
        column: which column.
        starts: (N p, c) earlier means, used if they fit the rows better than zero does.
        sharing: how many solvers share the memory.

    Attributes:
        latent: (N p,) the means so far. misfit: (N p,) ``A latent - b``.
        n_sweeps: the sweeps so far, with the two that end each round.
    """

    def __init__(self, state: State, column: int, starts: Floats | None, sharing: int) -> None:
        self._state, self._plan, self._A = state, state.plan, state.rows.A
        self._b = np.ascontiguousarray(state.rows.b[:, column])
        self._origin = state.rows.origin[:, column]
        self.latent, self.misfit, self.converged = np.zeros_like(self._b), -self._b, False
        if starts is not None and starts.shape == state.rows.b.shape:
            misfit = self._A @ starts[:, column] - self._b
            if misfit @ misfit < self._b @ self._b:
                self.latent, self.misfit = starts[:, column].copy(), misfit
        layout, size = state.layout, len(state.plan.variables)
        self._sepsets = layout.h_ptr[layout.n_clusters :], layout.K_ptr[layout.n_clusters :]
        self._h, self._change, self._force = np.zeros((3, size))
        room = memory_budget() // (32 * sharing * max(size - state.plan.split, 1))
        self._room = int(np.clip(room, 20, LONGEST_ROUND))
        self._sharpness = state.sharpness()
        self._gmres: Gmres | None = None
        self._start, self.n_sweeps = self.latent, 0

    def sweeps(self, tolerance: float, noise: float, floor: float, limit: int) -> Iterator[float]:
        """Iterate at most `limit` times, yielding the residual relative to the misfit.

        `noise` is the relative error of the precisions, and so of each round's correction.
        `floor` is the relative rounding error of the rows, below which nothing is asked.
        """
        movable = np.diff(self._A.indptr) > 0
        least = float(np.linalg.norm(self._b[movable])) * floor / tolerance
        self.converged = least == 0
        while not self.converged and limit > 0:
            before, limit = self.misfit, limit - 1
            rhs = self._descend()
            scale = self._scale() + least
            residual = 0.0
            if self._plan.exact:
                yield float(np.linalg.norm(self.misfit - before)) / scale * noise
            else:
                self._gmres = Gmres(self._operator, rhs, self._room)
                yield self._gmres.residual / scale
                while (
                    limit and not self._gmres.full and self._gmres.residual > tolerance * scale / 4
                ):
                    self._gmres.step()
                    limit -= 1
                    yield self._gmres.residual / scale
                residual = self._gmres.residual
                self.latent, self.misfit = self._present()
                self._gmres = None
                self._descend()
            error = max(residual, noise * float(np.linalg.norm(self.misfit - before)) / 8)
            self.converged = error <= tolerance * (self._scale() + least)

    def _scale(self) -> float:
        """The norm of the misfit, but no more than the range of the means can justify.

        Neither a few very short edges nor a very vague belief may loosen the tolerance for all.
        """
        rows = self._state.rows
        means = (rows.T @ self.latent + self._origin).reshape(rows.free.shape)
        widest = max(np.ptp(trait) / unit for trait, unit in zip(means.T, rows.units, strict=True))
        return float(min(np.linalg.norm(self.misfit), widest * means.size**0.5 * self._sharpness))

    def present_misfit(self) -> Floats:
        """The misfit if the round of GMRES ended now. Its sweep is not counted."""
        self.n_sweeps -= self._gmres is not None
        return self._present()[1]

    def _present(self) -> tuple[Floats, Floats]:
        if self._gmres is None:
            return self.latent, self.misfit
        self._sweep(self._gmres.solution(), forced=True)
        latent = self._start + self._correction()
        return latent, self._A @ latent - self._b

    def _descend(self) -> Floats:
        """Begin a round: sweep once from zero messages, and return their change.

        The means move along that sweep's correction as far as lowers the misfit. This alone
        removes what the errors of a finished round add to the misfit of short edges.
        """
        variables, seats = self._plan.seats
        self._start = self.latent
        self._force[seats] = -(self._A.T @ self.misfit)[variables]
        rhs = self._sweep(None, forced=True)
        correction = self._correction()
        effect = self._A @ correction
        if (size := effect @ effect) > 0:
            step = 1.0 if self._plan.exact else -(effect @ self.misfit) / size
            self.latent = self.latent + step * correction
            self.misfit = self._A @ self.latent - self._b
        return rhs

    def _operator(self, z: Floats) -> Floats:
        change = self._sweep(z, forced=False)
        return np.negative(change, out=change)

    def _sweep(self, z: Floats | None, forced: bool) -> Floats:
        """From backward messages z, pass forward and back. Returns their change, whitened.

        The result lasts until the next sweep.
        """
        state, plan, h = self._state, self._plan, self._h
        self.n_sweeps += 1
        h[:] = self._force if forced else 0.0
        if z is not None:
            algebra.deliver(*self._sepsets, state.L, z, plan.in_first_cluster, h)
        for arcs in plan.stages:
            messages.pass_potentials(state.layout, arcs, state.gain, h, self._change)
        algebra.divide(*self._sepsets, state.L, self._change, False)
        return self._change[plan.split :]

    def _correction(self) -> Floats:
        """The change in the means that the last sweep implies."""
        variables, seats = self._plan.seats
        correction = np.zeros_like(self.latent)
        correction[variables] = self._state.means(self._h)[seats]
        return correction
