"""From a process along each edge to a factor for each node: the weighted-average rule."""

from collections.abc import Sequence
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.jit import lean_kernel
from gbp.models.base import Params, Pullback
from gbp.models.differencing import differenced_steps
from gbp.models.edges import Edges
from gbp.models.factors import Factors
from gbp.models.parameter import Parameter
from gbp.models.regimes import paint
from gbp.models.steps import Steps, StepsPullback
from gbp.network import Network

if TYPE_CHECKING:
    from gbp.models.process import Process


class MeanRows:
    """The order of a process's means: the root's, then each regime's coefficients.

    Unless the process is equivariant, each regime ends with a row of ones. It multiplies the part
    of omega that owes nothing to the coefficients.
    """

    def __init__(self, process: "type[Process]", n_regimes: int) -> None:
        self.coefficients = [x for x in process.parameters if x.is_coefficient]
        self._has_constant = not process.is_equivariant()
        self._width = len(self.coefficients) + self._has_constant
        self.size = 1 + n_regimes * self._width
        self.entries = [(self.of(x, r), r, x) for r in range(n_regimes) for x in self.coefficients]
        """Each coefficient's row, regime and parameter."""

    def of_regime(self, r: int) -> slice:
        return slice(1 + r * self._width, 1 + (r + 1) * self._width)

    def of(self, coefficient: Parameter, r: int) -> int:
        return 1 + r * self._width + self.coefficients.index(coefficient)

    @property
    def constants(self) -> slice:
        """The rows of ones."""
        return slice(self._width, None, self._width) if self._has_constant else slice(0)


mean_rows = cache(MeanRows)
"""`MeanRows`, made once for each process and number of regimes."""

_Regime = tuple[Ints | slice, Floats, StepsPullback]
"""What the pullback keeps of one regime: its edges, their drive, and their pullback."""


class ProcessFactors:
    """The `Factoriser` of a process."""

    def __init__(self, process: "Process", network: Network) -> None:
        self._process = process
        self._network = network
        self._n_regimes = 1 + len(process.selections)
        self._rows = mean_rows(type(process), self._n_regimes)

    def means(self, origin: Floats) -> Floats:
        process = self._process
        means = np.empty((self._rows.size, process.p))
        means.fill(1.0)
        means[0] = process.mu - origin
        for row, r, x in self._rows.entries:
            value = getattr(process, x.attribute)
            if r:
                value = process.overrides[r - 1].get(x.name, value)
            means[row] = value - origin if x.kind == "optimum" else value
        return means

    def name_means(self, origin: Floats, derivatives: Params, d_means: Floats) -> None:
        derivatives["mu"] = d_means[0]
        for r in range(self._n_regimes):
            terms = {x.name: d_means[self._rows.of(x, r)] for x in self._rows.coefficients}
            self._credit(derivatives, r, terms)
        optimum = self._process.optimum_parameter()
        if optimum and self._process.root == "stationary":
            self._credit(derivatives, 0, {optimum.name: d_means[0]})
            derivatives["mu"] = np.zeros_like(d_means[0])

    def factors(self, means: Floats) -> tuple[Factors, Pullback]:
        process = self._process
        network = self._network
        network.require_complete()
        _, p, c = means.shape
        n = network.n_nodes
        q = np.empty((len(network.parent), p, p))
        omega = np.zeros((n, p, c))
        V = np.zeros((n, p, p))
        omega[0] = means[0]
        V[0] = process.root_variance
        regimes = []
        for r, edges in enumerate(self._painted()):
            steps, pullback = _steps(process.in_regime(r), Edges(network, edges, process.title))
            coefficients = self._coefficients(means, r, steps.drive)
            own = q[edges]
            q_edge, drive, V_edge = map(np.ascontiguousarray, steps)
            child = network.child[edges]
            _merge(child, network.gamma[edges], q_edge, drive, V_edge, coefficients, own, omega, V)
            if not isinstance(edges, slice):
                q[edges] = own
            regimes.append((edges, steps.drive, pullback))
        return Factors(q, omega, V, process.root == "flat"), partial(self._pull_back, regimes)

    def _pull_back(
        self, regimes: list[_Regime], d: Factors, means: Floats
    ) -> tuple[Params, Floats]:
        process = self._process
        derivatives: Params = {"regimes": [{} for _ in regimes[1:]]} if regimes[1:] else {}
        d_means = np.zeros(means.shape)
        d_means[0] = d.omega[0]
        for r, (edges, drive, pullback) in enumerate(regimes):
            d_q = d.q[edges]
            d_steps = Steps(np.empty(d_q.shape), np.zeros(drive.shape), np.empty(d_q.shape))
            _unmerge(
                self._network.child[edges],
                self._network.gamma[edges],
                drive,
                self._coefficients(means, r, drive),
                d_q,
                d.omega,
                d.V,
                d_steps,
                self._coefficients(d_means, r, drive),
            )
            self._credit(derivatives, r, pullback(d_steps))
        if process.root == "random":
            derivatives["root"] = {"variance": d.V[0]}
        elif process.root == "stationary":
            self._credit(derivatives, 0, process.stationary()[1](d.V[0]))
        return derivatives, d_means

    def _painted(self) -> Sequence[Ints | slice]:
        selections = self._process.selections
        return paint(self._network, selections) if selections else [slice(None)]

    def _coefficients(self, means: Floats, r: int, drive: Floats) -> Floats:
        """(columns of the drive, c) the view of `means` that regime r's drive multiplies."""
        stacked = means[self._rows.of_regime(r)].reshape(-1, means.shape[2])
        return stacked[: drive.shape[2]]

    def _credit(self, derivatives: Params, r: int, terms: Params) -> None:
        """Add regime r's terms to the derivatives of the parameters that it takes them from."""
        for key, term in terms.items():
            own = r > 0 and key in self._process.overrides[r - 1]
            owner = derivatives["regimes"][r - 1] if own else derivatives
            owner[key] = owner.get(key, 0.0) + term


def _steps(process: "Process", edges: Edges) -> tuple[Steps, StepsPullback]:
    return (
        process.steps(edges) if process.vouches_for("steps") else differenced_steps(process, edges)
    )


@lean_kernel
def _merge(
    child: Ints,
    gamma: Floats,
    q_edge: Floats,
    drive: Floats,
    V_edge: Floats,
    coefficients: Floats,
    q: Floats,
    omega: Floats,
    V: Floats,
) -> None:
    """The weighted-average rule (equation 3): write q, and add each edge's share to omega and V."""
    p = V.shape[1]
    m, c = coefficients.shape
    if p == 1:  # the same, without inner loops that would cost more than their bodies
        for e in range(len(child)):
            q[e, 0, 0] = gamma[e] * q_edge[e, 0, 0]
            V[child[e], 0, 0] += gamma[e] * gamma[e] * V_edge[e, 0, 0]
        for j in range(m):
            for k in range(c):
                for e in range(len(child)):
                    omega[child[e], 0, k] += gamma[e] * drive[e, 0, j] * coefficients[j, k]
        return
    q_rows = q.reshape(len(q), p * p)  # one long loop vectorises, where two short ones would not
    q_edge_rows = q_edge.reshape(len(q), p * p)
    V_rows = V.reshape(len(V), p * p)
    V_edge_rows = V_edge.reshape(len(q), p * p)
    for e in range(len(child)):
        v = child[e]
        weight = gamma[e]
        for k in range(p * p):
            q_rows[e, k] = weight * q_edge_rows[e, k]
        for k in range(p * p):
            V_rows[v, k] += weight * weight * V_edge_rows[e, k]
        for k in range(c if m else 0):
            for i in range(p):
                total = 0.0
                for j in range(m):
                    total += drive[e, i, j] * coefficients[j, k]
                omega[v, i, k] += weight * total


@lean_kernel
def _unmerge(
    child: Ints,
    gamma: Floats,
    drive: Floats,
    coefficients: Floats,
    d_q: Floats,
    d_omega: Floats,
    d_V: Floats,
    d_steps: Steps,
    d_coefficients: Floats,
) -> None:
    """Pull derivatives back through `_merge`: write `d_steps`, and add to `d_coefficients`."""
    p = d_V.shape[1]
    m, c = coefficients.shape
    for e in range(len(child)):
        v = child[e]
        weight = gamma[e]
        for i in range(p):
            for j in range(p):
                d_steps.q[e, i, j] = weight * d_q[e, i, j]
                d_steps.V[e, i, j] = weight * weight * d_V[v, i, j]
            for j in range(m):
                total = 0.0
                for k in range(c):
                    total += weight * d_omega[v, i, k] * coefficients[j, k]
                    d_coefficients[j, k] += weight * d_omega[v, i, k] * drive[e, i, j]
                d_steps.drive[e, i, j] = total
