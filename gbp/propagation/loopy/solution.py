"""What the loopy pass returns."""

from dataclasses import dataclass, field

import numpy as np

from gbp.arrays import Floats, Ints, owners
from gbp.clusters import ClusterGraph
from gbp.errors import ConvergenceError
from gbp.models.factors import Factors
from gbp.propagation.loopy import root
from gbp.propagation.loopy.precisions import Precisions
from gbp.propagation.loopy.rows import LOG_2PI, Rows
from gbp.propagation.loopy.sparse import Sparse, block_diagonal, csr
from gbp.propagation.solution import Correction, Diagnostics, Energy, Solution


@dataclass
class Tally:
    """What a run has done, for its slowest column.

    Attributes:
        messages: the number passed.
        infinite_messages: how often one could not be computed. The robust mode then regularises
            its sender, and the paper's mode leaves it out.
        residuals: after each iteration, the quantity that the tolerance bounds.
        energies: after each iteration, the energy, if that was asked for.
    """

    messages: int = 0
    infinite_messages: int = 0
    residuals: list[float] = field(default_factory=list, repr=False)
    energies: list[Energy] = field(default_factory=list, repr=False)


@dataclass(eq=False)
class LoopySolution(Solution):
    """A `Solution` whose value is the factored energy. Look at `converged` before using it.

    Attributes:
        precisions, rows: the beliefs as they ended, and the factors.
        latent, misfit: (N p, c + n_held) the means, and ``A latent - b``. Both end with a held
            root's standardised columns.
        constant: as in `Solution`, but NaN if a belief ended as no proper Gaussian. The energy
            is then undefined, and `converged` is false.
        converged: whether every column was calibrated.
        tally: how the run went.
        calibrated_at: (c,) in the paper's mode, the iteration in which each column would have
            stopped on its own, or 0 if it was never calibrated.
        column_energies: (c,) in the paper's mode, each column's energy then, or at the end.
        correction: as in `Solution`.
    """

    precisions: Precisions = field(repr=False)
    rows: Rows = field(repr=False)
    latent: Floats = field(repr=False)
    misfit: Floats = field(repr=False)
    constant: float
    tally: Tally
    converged: bool = False
    calibrated_at: Ints | None = field(default=None, repr=False)
    column_energies: Floats | None = field(default=None, repr=False)
    correction: Correction | None = None

    @property
    def iterations(self) -> int:
        """The number of iterations, for the slowest column."""
        return len(self.tally.residuals)

    @property
    def residuals(self) -> Floats:  # type: ignore[override]
        """(N p, c) each factor's whitened disturbance at the means."""
        return self.misfit[:, : self.misfit.shape[1] - self.rows.n_held]

    @property
    def graph(self) -> ClusterGraph:
        """The cluster graph. A node that was substituted away is in none of its clusters."""
        return self.precisions.plan.graph

    @property
    def k(self) -> int:
        """The size of the largest cluster."""
        return self.graph.k

    @property
    def exact(self) -> bool:  # type: ignore[override]
        """Whether the graph has no cycle, so that its calibrated energy is the log-likelihood."""
        return self.precisions.plan.exact

    @property
    def diagnostics(self) -> Diagnostics:
        rows = self.rows
        entropy = np.nan
        if not np.isnan(self.constant):
            of_root = rows.n_held * (1 + LOG_2PI) / 2  # its columns are standardised
            entropy = self.precisions.entropy() + of_root + rows.log_jacobian
        return Diagnostics(
            k=self.k,
            iterations=self.iterations,
            messages=self.tally.messages,
            infinite_messages=self.tally.infinite_messages,
            residuals=self.tally.residuals,
            energies=self.tally.energies,
            entropy=entropy,
            n_latent=int(np.count_nonzero(rows.free)) + rows.n_held,
        )

    def column_values(self) -> Floats:
        return super().column_values() if self.column_energies is None else self.column_energies

    def marginals(self) -> tuple[Floats, Floats]:
        """Means (N, p, c), which are exact at calibration, and covariances (N, p, p)."""
        means, deviations = np.split(self._means(), [self.residuals.shape[1]], axis=2)
        given_root = self.precisions.covariances(self.rows.T, np.arange(len(means)))
        return means, given_root + deviations @ _flip(deviations)

    def gradient(self, weights: Floats) -> Factors:
        """As in `Solution`: the expected derivatives of the log factors, given the beliefs.

        Within directions of zero variance, the derivatives with respect to V and q lack the part
        that comes from covariances. No edge of length zero has a V or q that varies.
        """
        rows = self.rows
        n, p = rows.free.shape
        parent = rows.families.parent
        child = owners(rows.families.parent_ptr)
        whiten = rows.whiten
        c, d = weights.shape
        weights = np.pad(weights, (0, rows.n_held))
        weights[c:, d:] = np.eye(rows.n_held)  # a held root's variance adds a sum of squares
        means = self._means() @ weights
        force = self._forces(self.misfit @ weights)
        excess = self.precisions.covariances(rows.A, np.arange(n)) - np.eye(p)
        d_V = (force @ _flip(force) + _flip(whiten) @ excess @ whiten) / 2
        across = _flip(rows.unmix) @ self._across() @ whiten
        d_V += (across + _flip(across)) / 2
        pairs = np.column_stack([child, n + parent])[:, :, None] * p + np.arange(p)
        joint = self.precisions.covariances(_stack(rows.A, rows.T)[pairs.ravel()], child)
        d_q = force[child] @ _flip(means[parent]) + _flip(whiten[child]) @ joint[:, :p, p:]
        return Factors(d_q, force[:, :, :d], d_V, rows.flat_root)

    def _across(self) -> Floats:
        """(N, p, p) the covariance of the force on each exact row with its factor's other rows.

        It is what a singular V gains when its null directions turn.
        """
        rows = self.rows
        n, p = rows.free.shape
        solved, pivots = rows.pivots
        live = np.abs(rows.whiten).sum(axis=2) > 0
        across = np.zeros((n * p, p))
        exact = np.flatnonzero(~live.ravel()[solved] & live.any(axis=1)[solved // p])
        if not len(exact):
            return across.reshape(n, p, p)
        from scipy.sparse.linalg import spsolve

        system = (block_diagonal(rows.unmix)[solved] @ rows.B)[:, pivots]
        shape = len(solved), len(exact) + 1  # SciPy would return a single column as an array
        pushes = csr((np.ones(len(exact)), (exact, np.arange(len(exact)))), shape)
        moves = spsolve(system.tocsc(), pushes.tocsc())
        effect = (block_diagonal(rows.whiten) @ rows.B[:, pivots] @ moves).tocoo()
        kept = ~np.isin(effect.row, solved)
        moved = effect.row[kept]
        if not len(moved):  # as when only a missing value has no variance
            return across.reshape(n, p, p)
        pushed = solved[exact[effect.col[kept]]]
        own = pushed[:, None] // p * p + np.arange(p)
        joint = self.precisions.covariances(
            rows.A[np.column_stack([moved, own]).ravel()], moved // p
        )
        excess = joint[:, 0, 1:] - (moved[:, None] == own)
        np.subtract.at(across, pushed, effect.data[kept, None] * excess)
        return across.reshape(n, p, p)

    def _means(self) -> Floats:
        if np.isnan(self.constant):
            raise ConvergenceError("the beliefs are not proper Gaussians, so they have no moments")
        rows = self.rows
        return (rows.T @ self.latent + rows.origin).reshape(*rows.free.shape, -1)

    def _forces(self, residuals: Floats) -> Floats:
        """(N, p, d) ``inv(V)`` times each disturbance: the derivative with respect to omega.

        For a row that was substituted this is a Lagrange multiplier, found from the balance of
        forces on its pivot. The same balance serves for a fixed root.
        """
        rows = self.rows
        n, p = rows.free.shape
        solved, pivots = rows.pivots
        residuals = residuals.copy()
        residuals[solved] = 0.0
        force = block_diagonal(rows.whiten).T @ residuals
        if len(solved):
            from scipy.sparse.linalg import splu

            unmix = block_diagonal(rows.unmix)[solved]
            system = splu((unmix @ rows.B)[:, pivots].T.tocsc())
            force -= unmix.T @ system.solve((rows.B.T @ force)[pivots])
        if rows.fixed_root:
            force[:p] = -(rows.B.T @ force)[:p]
        return force.reshape(n, p, -1)


def energy(constant: float, residuals: Floats, n_held: int = 0) -> Energy:
    """A record for the history, whose size does not grow with the network."""
    return Energy(*root.integrate(constant, residuals, n_held))


def _flip(blocks: Floats) -> Floats:
    return blocks.transpose(0, 2, 1)


def _stack(upper: Sparse, lower: Sparse) -> Sparse:
    from scipy.sparse import vstack

    return vstack([upper, lower], format="csr")
