"""Brownian motion with one rate and complete data, where the covariance is P (x) Sigma."""

from typing import Any

import numpy as np

from baselines.covariance import LOG_2PI, Cholesky, node_covariance
from baselines.data import Columns, Data
from baselines.errors import NotApplicable, finite, require_memory
from baselines.graph import Edges, Graph
from baselines.parameters import Parameters, Params

__all__ = ["ClosedForm", "loglik"]


class ClosedForm:
    """The matrix-normal likelihood of BM, and its maximum (the paper's closed-form estimates).

    Making one factors P, the n x n covariance of the tips at unit rate, and reduces the data to
    sufficient statistics. That is all the work: a call then costs p^3.

    Args:
        edges: (parent, child, length, gamma) for each edge, with nodes given by name.
        columns: ``taxon``, then the traits. A taxon has all of its values or none.

    Attributes:
        rounding: a rough estimate of the absolute error that factoring leaves in a value.
    """

    def __init__(self, edges: Edges, columns: Columns) -> None:
        graph = Graph(edges)
        data = Data(graph, columns, centre=False)
        self._n, self._p = data.values.shape
        if not self._n or not data.seen.all():
            raise NotApplicable("the closed form needs complete data, and some values are missing")
        if np.bincount(data.tip).max() > 1:
            raise NotApplicable("the closed form needs one row for each taxon")
        require_memory(8 * (graph.size**2 + self._n**2), "the covariance of the closed form")
        gamma, length = graph.gamma[:, None, None], graph.length[:, None, None]
        nodes = node_covariance(graph, gamma, graph.sum_by_child(gamma**2 * length))
        factor = Cholesky(nodes[np.ix_(data.tip, data.tip)])
        self.rounding = self._p * factor.rounding

        # Centring first keeps a large offset in the traits out of the sums.
        self._centre = np.median(data.values, axis=0)
        ones, y = factor.whiten(np.ones(self._n)), factor.whiten(data.values - self._centre)
        self._weight = ones @ ones
        self._shift = ones @ y / self._weight
        self._residuals = np.linalg.qr(y - np.outer(ones, self._shift)).R.T
        self._log_det = factor.log_det

    def __call__(self, params: Params) -> float:
        """The density of the n - 1 contrasts, times that of the estimated root unless flat."""
        values = Parameters(params, self._p)
        if values.model != "bm" or values.given.get("regimes"):
            raise NotApplicable("the closed form is for Brownian motion with one rate")
        if values.vector("trend", optional=True).any():
            raise NotApplicable("the closed form is for Brownian motion without a trend")
        if values.matrix("noise", optional=True).any():
            raise NotApplicable("the closed form is for data without measurement error")
        rate = Cholesky(values.matrix("sigma"))
        deviance = (self._n - 1) * (self._p * LOG_2PI + rate.log_det)
        deviance += self._p * (self._log_det + np.log(self._weight))
        with np.errstate(over="ignore"):
            deviance += (rate.whiten(self._residuals) ** 2).sum()
            if values.root != "flat":
                root = Cholesky(values.matrix("sigma") / self._weight + values.root_variance())
                error = root.whiten(self._centre - values.vector("mu") + self._shift)
                deviance += self._p * LOG_2PI + root.log_det + error @ error
        return finite(-deviance / 2)

    def fit(self, reml: bool = False) -> dict[str, Any]:
        """The estimates ``mu`` and ``sigma``, as lists, and the ``loglik`` that they reach."""
        if self._n <= self._p:
            raise NotApplicable(f"estimating {self._p} rates needs more than {self._n} taxa")
        sigma = self._residuals @ self._residuals.T / (self._n - reml)
        best = {"mu": (self._centre + self._shift).tolist(), "sigma": sigma.tolist()}
        try:
            value = self({"model": "bm", "root": "flat" if reml else "fixed", **best})
        except NotApplicable:
            raise NotApplicable("a trait is constant, or the traits are collinear") from None
        return {"loglik": value, **best}


def loglik(edges: Edges, columns: Columns, params: Params) -> float:
    """One log-likelihood of BM in closed form."""
    return ClosedForm(edges, columns)(params)
