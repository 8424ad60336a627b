"""The beliefs of the compiled pass, and what can be read from them."""

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.propagation.loopy import algebra, messages
from gbp.propagation.loopy.plan import Plan
from gbp.propagation.loopy.rows import LOG_2PI, Rows
from gbp.propagation.loopy.sparse import Sparse, arrays, csr


class State:
    """Precisions, which all columns share. They start as the products of the factors.

    Attributes:
        K: the precisions. L: their Cholesky factors, as of the last `factorise`.
        gain, change: for each arc, as its last message left them (see `pass_precisions`).
        A: the rows, as functions of the variables in their own clusters.
    """

    def __init__(self, plan: Plan, rows: Rows, paper: bool) -> None:
        self.plan, self.rows, self.paper = plan, rows, paper
        layout = self.layout = plan.layout
        self.K, self.L = np.zeros((2, layout.K_ptr[-1]))
        self.gain, self.change = np.zeros(layout.gain_ptr[-1]), np.full(len(layout.ends), np.inf)
        self._work = np.empty(plan.largest * (plan.largest + 1) // 2)
        cluster = np.repeat(plan.home, rows.free.shape[1])
        ptr, positions, values = self._locate(rows.A, cluster)
        self.A = csr((values, positions, ptr), (len(cluster), len(plan.variables)))
        algebra.assemble(ptr, positions, values, cluster, layout.h_ptr, layout.K_ptr, self.K)

    def send(self, arcs: Ints, regularising: bool = False) -> int:
        """Pass precisions, until one cannot be computed. Returns how many were passed."""
        return messages.pass_precisions(
            self.layout, arcs, self.K, self.gain, self.change, self._work, self.paper, regularising
        )

    def factorise(self) -> int:
        """Update L. Returns -1, or a belief that is not a proper Gaussian."""
        h_ptr, K_ptr = self.layout[:2]
        for i in np.flatnonzero(np.diff(h_ptr) >= algebra.LARGE).tolist():
            own = slice(K_ptr[i], K_ptr[i + 1])
            if not algebra.cholesky_large(h_ptr[i + 1] - h_ptr[i], self.K[own], self.L[own]):
                return int(i)
        return algebra.cholesky(h_ptr, K_ptr, self.K, self.L)

    def stiffness(self) -> float:
        """The largest ratio of a diagonal entry to its pivot: how much rounding is magnified."""
        diagonal = self.plan.diagonal
        return float((self.K[diagonal] / self.L[diagonal] ** 2).max(initial=1.0))

    def sharpness(self) -> float:
        """A typical standard deviation over the largest in any sepset, but at most 1."""
        plan = self.plan
        pivots, variables = self.L[plan.diagonal[plan.split :]], plan.variables[plan.split :]
        return float((pivots * self.rows.spread[variables]).min(initial=1.0))

    def means(self, h: Floats) -> Floats:
        """Overwrite the clusters' potentials with their means, and return them."""
        clusters = slice(self.layout.n_clusters + 1)
        algebra.divide(self.layout.h_ptr[clusters], self.layout.K_ptr[clusters], self.L, h, True)
        return h

    def covariances(self, functions: Sparse, factors: Ints) -> Floats:
        """(len(factors), m, m) covariances of each m linear `functions`, in a factor's cluster.

        Variables that are not in that cluster are left out.
        """
        cluster, m = self.plan.home[factors], functions.shape[0] // max(len(factors), 1)
        ptr, positions, values = self._locate(functions, np.repeat(cluster, m))
        if len(values):
            values = values * (
                self.plan.variables.take(positions, mode="clip") == functions.indices
            )
        work, out = np.empty((m, self.plan.largest)), np.empty((len(factors), m, m))
        h_ptr, K_ptr = self.layout[:2]
        algebra.covariances(ptr, positions, values, cluster, h_ptr, K_ptr, self.L, work, out)
        return out

    def constant(self, calibrated: bool) -> float:
        """The factored energy (equation 4), less the rows' misfit at the means.

        A factor's energy has the trace of its rows' covariance. Once `calibrated`, these traces
        sum to the number of variables. Using that number makes the result stationary in the
        messages, so that their errors enter it squared.
        """
        logs, split = np.log(self.L[self.plan.diagonal]), self.plan.split
        n_free = np.count_nonzero(self.rows.free)
        entropy = n_free * (1 + LOG_2PI) / 2 - logs[:split].sum() + logs[split:].sum()
        trace = n_free
        if not calibrated:
            factors = np.arange(len(self.plan.home))
            trace = np.einsum("vtt->", self.covariances(self.rows.A, factors))
        return float(self.rows.constants.sum() - trace / 2 + entropy)

    def _locate(self, matrix: Sparse, cluster: Ints) -> tuple[Ints, Ints, Floats]:
        ptr, columns, values = arrays(matrix)
        positions = np.empty_like(columns)
        algebra.locate(ptr, columns, cluster, self.layout.h_ptr, self.plan.variables, positions)
        return ptr, positions, values
