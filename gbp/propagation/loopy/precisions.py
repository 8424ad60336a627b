"""The beliefs of the compiled pass, on which every schedule runs."""

import numpy as np

from gbp.arrays import Floats, Ints, pointers
from gbp.propagation.loopy import algebra, messages
from gbp.propagation.loopy.plan import LoopyPlan
from gbp.propagation.loopy.rows import LOG_2PI, Rows
from gbp.propagation.loopy.sparse import Sparse, arrays, csr


class Precisions:
    """The precision of every belief. They start as those of the products of the factors.

    All columns share them. A column's potentials belong to the caller, which passes them in.
    Only these methods write to the arrays below.

    Attributes:
        K: the precisions.
        L: their Cholesky factors, as of the last `factorise`.
        gain, change: for each arc, as its last message left them (see `pass_precisions`).
        A: the rows, as functions of the variables in their own clusters.
    """

    def __init__(self, plan: LoopyPlan, rows: Rows) -> None:
        self.plan = plan
        self.layout = layout = plan.layout
        self.K, self.L = np.zeros((2, layout.K_ptr[-1]))
        self.gain = np.zeros(layout.gain_ptr[-1])
        self.change = np.full(len(layout.ends), np.inf)
        self._work = np.empty(plan.largest * (plan.largest + 1) // 2)
        self._n_free = np.count_nonzero(rows.free)
        cluster = np.repeat(plan.home, rows.free.shape[1])
        ptr, positions, values = self._locate(rows.A, cluster)
        self.A = csr((values, positions, ptr), (len(cluster), len(plan.variables)))
        algebra.assemble(ptr, positions, values, cluster, layout.h_ptr, layout.K_ptr, self.K)

    def send(self, arcs: Ints) -> int:
        """Pass precisions, until a message is infinite. Returns how many were passed."""
        return messages.pass_precisions(
            self.layout, arcs, self.K, self.gain, self.change, self._work
        )

    def send_potentials(self, arcs: Ints, h: Floats, change: Floats) -> None:
        """Pass the potentials h, with the gains of these arcs' last precisions."""
        messages.pass_potentials(self.layout, arcs, self.gain, h, change)

    def regularise(self, arcs: Ints, extra: Floats, unit: Floats) -> None:
        """Add the same matrix to each arc's sender and sepset (see `messages.regularise`)."""
        messages.regularise(self.layout, arcs, extra, unit, self.K)

    def regularise_in_turn(self) -> Ints:
        """Algorithm R4, along the forward sweep. Returns the arcs whose precisions were passed."""
        layout = self.layout
        arcs = self.plan.sweep[0]
        runs = pointers(np.bincount(layout.ends[arcs], minlength=layout.n_clusters))
        passed = np.empty(len(arcs), dtype=bool)
        messages.regularise_in_turn(
            layout, runs, arcs, self.K, self.gain, self.change, self._work, passed
        )
        return arcs[passed]

    def factorise(self) -> bool:
        """Update L. Returns whether every belief is a proper Gaussian."""
        h_ptr, K_ptr = self.layout[:2]
        for i in np.flatnonzero(np.diff(h_ptr) >= algebra.LARGE).tolist():
            own = slice(K_ptr[i], K_ptr[i + 1])
            if not algebra.cholesky_large(h_ptr[i + 1] - h_ptr[i], self.K[own], self.L[own]):
                return False
        return algebra.cholesky(h_ptr, K_ptr, self.K, self.L) < 0

    def stiffness(self) -> float:
        """The largest ratio of a diagonal entry to its pivot: how much rounding is magnified."""
        diagonal = self.plan.diagonal
        return float((self.K[diagonal] / self.L[diagonal] ** 2).max(initial=1.0))

    def means(self, h: Floats) -> Floats:
        """Each cluster's mean, ``inv(K) h``, laid out like h."""
        h_ptr = self.layout.h_ptr[: self.layout.n_clusters + 1]
        means = h.copy()
        algebra.solve_lower(h_ptr, self.layout.K_ptr, self.L, means)
        algebra.solve_upper(h_ptr, self.layout.K_ptr, self.L, means)
        return means

    def covariances(self, functions: Sparse, factors: Ints) -> Floats:
        """(len(factors), m, m) covariances of each m linear `functions`, in a factor's cluster.

        Variables that are not in that cluster are left out.
        """
        cluster = self.plan.home[factors]
        m = functions.shape[0] // max(len(factors), 1)
        ptr, positions, values = self._locate(functions, np.repeat(cluster, m))
        if len(values):
            found = self.plan.variables.take(positions, mode="clip")
            values = values * (found == functions.indices)
        work = np.empty((m, self.plan.largest))
        out = np.empty((len(factors), m, m))
        h_ptr, K_ptr = self.layout[:2]
        algebra.covariances(ptr, positions, values, cluster, h_ptr, K_ptr, self.L, work, out)
        return out

    def entropy(self) -> float:
        """The entropy term of equation 4: the clusters' entropies less the sepsets'."""
        logs = np.log(self.L[self.plan.diagonal])
        split = self.plan.split
        return float(self._n_free * (1 + LOG_2PI) / 2 - logs[:split].sum() + logs[split:].sum())

    def constant(self, rows: Rows) -> float:
        """The factored energy (equation 4), less the rows' misfit at the means."""
        trace = np.einsum("vtt->", self.covariances(rows.A, np.arange(len(self.plan.home))))
        return float(rows.constants.sum() - trace / 2 + self.entropy())

    def calibrated_constant(self, rows: Rows) -> float:
        """`constant` at calibration, where the traces sum to the number of variables.

        Using that number makes the result stationary in the messages, so their errors are squared.
        """
        return float(rows.constants.sum() - self._n_free / 2 + self.entropy())

    def _locate(self, matrix: Sparse, cluster: Ints) -> tuple[Ints, Ints, Floats]:
        ptr, columns, values = arrays(matrix)
        positions = np.empty_like(columns)
        algebra.locate(ptr, columns, cluster, self.layout.h_ptr, self.plan.variables, positions)
        return ptr, positions, values
