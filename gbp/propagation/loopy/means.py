"""The means, once the precisions are calibrated.

A sweep is then an affine map of the backward messages' potentials. Repeating it may diverge, but
GMRES finds its fixed point all the same. Each sepset's potential is divided by the Cholesky factor
of its precision, so that errors are measured in standard deviations, whatever the units.

Each round of GMRES solves for a correction, from the misfit of the rows themselves. So the digits
that the canonical form loses on short edges come back, as in iterative refinement.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.limits import memory_budget
from gbp.propagation.loopy import algebra
from gbp.propagation.loopy.gmres import Gmres
from gbp.propagation.loopy.precisions import Precisions
from gbp.propagation.loopy.rows import Rows

LONGEST_ROUND = 400


class Accuracy(NamedTuple):
    """What is asked of the means, and what can be had. All are relative errors.

    Attributes:
        tolerance: what is asked.
        of_precisions: their error, which is also that of each round's correction.
        of_rows: their rounding error, below which nothing is asked.
    """

    tolerance: float
    of_precisions: float
    of_rows: float


class MeanSolver:
    """The means of one column.

    Args:
        precisions: calibrated and factorised, on a `streamlined` graph.
        rows, column: the factors, and which of their columns.
        starts: (N p, c) earlier means, used if they fit the rows better than zero does.
        sharing: how many solvers share the memory.

    Attributes:
        latent: (N p,) the means so far.
        misfit: (N p,) ``A latent - b``.
        converged: whether they have met the tolerance.
        n_sweeps: the sweeps so far, with the two that end each round.
    """

    def __init__(
        self, precisions: Precisions, rows: Rows, column: int, starts: Floats | None, sharing: int
    ) -> None:
        self._precisions = precisions
        self._plan = plan = precisions.plan
        self._rows = rows
        self._A = rows.A
        self._b = np.ascontiguousarray(rows.b[:, column])
        self._origin = rows.origin[:, column]
        self.latent = np.zeros_like(self._b)
        self.misfit = -self._b
        self.converged = False
        self.n_sweeps = 0
        if starts is not None and starts.shape == rows.b.shape:
            misfit = self._A @ starts[:, column] - self._b
            if misfit @ misfit < self._b @ self._b:
                self.latent = starts[:, column].copy()
                self.misfit = misfit
        self._start = self.latent
        sepsets = slice(plan.layout.n_clusters, None)
        self._sepsets = (plan.layout.h_ptr[sepsets], plan.layout.K_ptr[sepsets], precisions.L)
        self._h, self._change, self._gradient = np.zeros((3, len(plan.variables)))
        room = memory_budget() // (32 * sharing * max(len(plan.variables) - plan.split, 1))
        self._room = int(np.clip(room, 20, LONGEST_ROUND))
        self._gmres: Gmres | None = None
        # A typical standard deviation over the largest in any sepset, but at most 1.
        pivots = precisions.L[plan.diagonal[plan.split :]]
        spread = rows.spread[plan.variables[plan.split :]]
        self._spread_ratio = float((pivots * spread).min(initial=1.0))

    def sweeps(self, accuracy: Accuracy, limit: int) -> Iterator[float]:
        """Iterate at most `limit` times, yielding the residual relative to the misfit."""
        tolerance, noise, floor = accuracy
        movable = np.diff(self._A.indptr) > 0
        least = float(np.linalg.norm(self._b[movable])) * floor / tolerance
        self.converged = least == 0
        while not self.converged and limit > 0:
            before = self.misfit
            limit -= 1
            rhs = self._descend()
            scale = self._scale() + least
            residual = 0.0
            if self._plan.exact:
                yield float(np.linalg.norm(self.misfit - before)) / scale * noise
            else:
                self._gmres = gmres = Gmres(self._operator, rhs, self._room)
                yield gmres.residual / scale
                while limit and not gmres.full and gmres.residual > tolerance * scale / 4:
                    gmres.step()
                    limit -= 1
                    yield gmres.residual / scale
                residual = gmres.residual
                self.latent, self.misfit = self._present()
                self._gmres = None
                del gmres  # its basis is large
                self._descend()
            error = max(residual, noise * float(np.linalg.norm(self.misfit - before)) / 8)
            self.converged = error <= tolerance * (self._scale() + least)

    def _scale(self) -> float:
        """The norm of the misfit, but no more than the range of the means can justify.

        Neither a few very short edges nor a very vague belief may loosen the tolerance for all.
        """
        rows = self._rows
        means = (rows.T @ self.latent + self._origin).reshape(rows.free.shape)
        widest = max(np.ptp(trait) / unit for trait, unit in zip(means.T, rows.units, strict=True))
        justified = widest * means.size**0.5 * self._spread_ratio
        return float(min(np.linalg.norm(self.misfit), justified))

    def present_misfit(self) -> Floats:
        """The misfit if the round of GMRES ended now. Its sweep is not counted."""
        self.n_sweeps -= self._gmres is not None
        return self._present()[1]

    def _present(self) -> tuple[Floats, Floats]:
        if self._gmres is None:
            return self.latent, self.misfit
        self._sweep(self._gmres.solution(), self._gradient)
        latent = self._start + self._correction()
        return latent, self._A @ latent - self._b

    def _descend(self) -> Floats:
        """Begin a round: sweep once from zero messages, and return their change.

        The means move along that sweep's correction as far as lowers the misfit. This alone
        removes what the errors of a finished round add to the misfit of short edges.
        """
        variables, positions = self._plan.in_last_cluster
        self._start = self.latent
        self._gradient[positions] = -(self._A.T @ self.misfit)[variables]
        rhs = self._sweep(None, self._gradient)
        correction = self._correction()
        effect = self._A @ correction
        if (size := effect @ effect) > 0:
            step = 1.0 if self._plan.exact else -(effect @ self.misfit) / size
            self.latent = self.latent + step * correction
            self.misfit = self._A @ self.latent - self._b
        return rhs

    def _operator(self, z: Floats) -> Floats:
        change = self._sweep(z, 0.0)
        return np.negative(change, out=change)

    def _sweep(self, z: Floats | None, potentials: Floats | float) -> Floats:
        """From the clusters' own potentials and backward messages z, pass forward and back.

        Returns the change in z. Both are whitened. The result lasts until the next sweep.
        """
        self.n_sweeps += 1
        self._h[:] = potentials
        if z is not None:
            algebra.set_potentials(*self._sepsets, z, self._plan.in_first_cluster, self._h)
        for arcs in self._plan.sweep:
            self._precisions.send_potentials(arcs, self._h, self._change)
        algebra.solve_lower(*self._sepsets, self._change)
        return self._change[self._plan.split :]

    def _correction(self) -> Floats:
        """The change in the means that the last sweep implies."""
        variables, positions = self._plan.in_last_cluster
        correction = np.zeros_like(self.latent)
        correction[variables] = self._precisions.means(self._h)[positions]
        return correction
