"""Models that are a process along each edge, merged at hybrids by the weighted-average rule."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import InputError
from gbp.jit import lean_kernel
from gbp.models import checks
from gbp.models.base import Model, Params, Pullback
from gbp.models.factors import Factors
from gbp.models.regimes import SELECTION_KEYS, Selection, paint
from gbp.network import Network

Edges = Ints | slice
"""Some of a network's edges, as an index."""


class Steps(NamedTuple):
    """Along each edge, ``end | start ~ N(q @ start + drive @ location, V)``. All are (edges, p, p).

    The location is the optimum of OU, or the trend of Brownian motion.
    """

    q: Floats
    drive: Floats
    V: Floats


StepsPullback = Callable[[Steps], Params]


class Process(Model):
    """A process whose parameters may differ between regimes. See `Model` for the other arguments.

    Args:
        regimes: dicts that each pick edges, by ``clade`` (with ``stem``) or by ``edges``, and give
            the parameters that differ there.
    """

    location: ClassVar[str | None] = None
    """The name of the parameter that `Steps.drive` multiplies, if there is one."""

    def __init__(
        self,
        base: Params,
        mu: Any,
        regimes: Sequence[Mapping[str, Any]] | None = None,
        **options: Any,
    ) -> None:
        self.sigma = checks.covariance(base["sigma"], "sigma")
        super().__init__(len(self.sigma), mu, **options)
        self._base: Params = {
            key: self.sigma if key == "sigma" else self._check(key, value, key)
            for key, value in base.items()
        }
        if not isinstance(regimes := regimes or (), list | tuple):
            raise InputError(f"regimes is {regimes!r:.60}, expected a list")
        self._selections = tuple(Selection.from_dict(r, i) for i, r in enumerate(regimes, start=1))
        self._overrides = [
            self._check_regime(regime, f"regime {selection.name}")
            for regime, selection in zip(regimes, self._selections, strict=True)
        ]

    @property
    def regimes(self) -> list[Params]:
        """Each regime's edges and the parameters that differ on them."""
        pairs = zip(self._selections, self._overrides, strict=True)
        return [selection.to_dict() | overrides for selection, overrides in pairs]

    def _check(self, key: str, value: Any, label: str) -> Any:
        if key == "sigma":
            return checks.covariance(value, label, self.p)
        if key == "alpha":
            return checks.matrix(value, label, self.p)
        if key == self.location:
            return checks.vector(value, label, self.p)
        return checks.number(value, label)

    def _check_regime(self, regime: Mapping[str, Any], label: str) -> Params:
        checks.known_keys(regime, (*SELECTION_KEYS, *self._base), f"{label} of model {self.name}")
        given = (key for key in self._base if key in regime)
        return {key: self._check(key, regime[key], f"{key} of {label}") for key in given}

    @abstractmethod
    def _steps(self, network: Network, edges: Edges, params: Params) -> tuple[Steps, StepsPullback]:
        """The steps along `edges` under one regime's parameters, and their pullback."""

    def _parameters(self) -> Params:
        return self._base | ({"regimes": self.regimes} if self._selections else {})

    def _means(self, network: Network, origin: Floats) -> Floats:
        """The root's mean, then the location in each regime, the base one first."""
        means = np.zeros((2 + len(self._overrides), self.p))
        means[0] = self.mu - origin
        if self.location:
            for r, overrides in enumerate([{}, *self._overrides], start=1):
                means[r] = overrides.get(self.location, self._base[self.location])
        return means

    def _name_means(
        self, network: Network, origin: Floats, derivatives: Params, d_means: Floats
    ) -> None:
        derivatives["mu"] = d_means[0]
        if self.location:
            for r, d_location in enumerate(d_means[1:]):
                self._credit(derivatives, r, {self.location: d_location})

    def _credit(self, derivatives: Params, r: int, terms: Params) -> None:
        """Add regime r's terms to the derivatives of the parameters that it takes them from."""
        for key, term in terms.items():
            own = r > 0 and key in self._overrides[r - 1]
            owner = derivatives["regimes"][r - 1] if own else derivatives
            owner[key] = owner.get(key, 0.0) + term

    def _linearise(self, network: Network, means: Floats) -> tuple[Factors, Pullback]:
        network.require_complete()
        n, p, c = network.n_nodes, self.p, means.shape[2]
        factors = Factors(
            np.empty((len(network.parent), p, p)),
            np.zeros((n, p, c)),
            np.zeros((n, p, p)),
            self.root == "flat",
        )
        factors.omega[0], factors.V[0] = means[0], self.root_variance
        regimes = []
        for r, edges in enumerate(self._edges(network)):
            params = self._base | self._overrides[r - 1] if r else self._base
            steps, pull = self._steps(network, edges, params)
            q = factors.q[edges]
            child, gamma = network.child[edges], network.gamma[edges]
            _merge(child, gamma, *steps, means[1 + r], q, factors.omega, factors.V)
            if not isinstance(edges, slice):
                factors.q[edges] = q
            regimes.append((edges, steps.drive, pull))

        def pullback(d: Factors, means: Floats) -> tuple[Params, Floats]:
            derivatives: Params = {"regimes": [{} for _ in self._overrides]} if regimes[1:] else {}
            if self.root == "random":
                derivatives["root"] = {"variance": d.V[0]}
            d_means = np.zeros_like(means)
            d_means[0] = d.omega[0]
            for r, (edges, drive, pull) in enumerate(regimes):
                child, gamma = network.child[edges], network.gamma[edges]
                d_steps, d_node = Steps(*np.empty((3, *drive.shape))), (d.q[edges], d.omega, d.V)
                _unmerge(child, gamma, drive, means[1 + r], *d_node, d_steps, d_means[1 + r])
                self._credit(derivatives, r, pull(d_steps))
            return derivatives, d_means

        return factors, pullback

    def _edges(self, network: Network) -> Sequence[Edges]:
        return paint(network, self._selections) if self._selections else [slice(None)]


@lean_kernel
def _merge(
    child: Ints,
    gamma: Floats,
    q_edge: Floats,
    drive: Floats,
    V_edge: Floats,
    location: Floats,
    q: Floats,
    omega: Floats,
    V: Floats,
) -> None:
    """The weighted-average rule (equation 3): write q, and add each edge's share to omega and V."""
    p, c = location.shape
    if p == c == 1:  # the same, without loops that would cost more than their bodies
        for e in range(len(child)):
            v, weight = child[e], gamma[e]
            q[e, 0, 0] = weight * q_edge[e, 0, 0]
            V[v, 0, 0] += weight * weight * V_edge[e, 0, 0]
            omega[v, 0, 0] += weight * drive[e, 0, 0] * location[0, 0]
        return
    for e in range(len(child)):
        v, weight = child[e], gamma[e]
        for i in range(p):
            for j in range(p):
                q[e, i, j] = weight * q_edge[e, i, j]
                V[v, i, j] += weight * weight * V_edge[e, i, j]
            for k in range(c):
                total = 0.0
                for j in range(p):
                    total += drive[e, i, j] * location[j, k]
                omega[v, i, k] += weight * total


@lean_kernel
def _unmerge(
    child: Ints,
    gamma: Floats,
    drive: Floats,
    location: Floats,
    d_q: Floats,
    d_omega: Floats,
    d_V: Floats,
    d_steps: Steps,
    d_location: Floats,
) -> None:
    """Pull derivatives back through `_merge`: write `d_steps`, and add to `d_location`."""
    p, c = location.shape
    for e in range(len(child)):
        v, weight = child[e], gamma[e]
        for i in range(p):
            for j in range(p):
                total = 0.0
                for k in range(c):
                    total += weight * d_omega[v, i, k] * location[j, k]
                    d_location[j, k] += weight * d_omega[v, i, k] * drive[e, i, j]
                d_steps.q[e, i, j], d_steps.drive[e, i, j] = weight * d_q[e, i, j], total
                d_steps.V[e, i, j] = weight * weight * d_V[v, i, j]
