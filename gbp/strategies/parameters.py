"""Covariances, and the parameters of any model, from what it declares."""

import math
from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st

from gbp.arrays import Floats
from gbp.models import Parameter
from gbp.models.base import Params
from gbp.network import Network
from gbp.network.times import mean_depths

SEEDS = st.integers(0, 2**32)


@st.composite
def covariances(draw: st.DrawFn, p: int, *, singular: bool = False) -> Floats:
    """(p, p) covariances with eigenvalues from 1/2 to p^2 + 1/2, or else of any rank, exactly."""
    return _covariance(draw, _Numbers(draw(SEEDS))(p, p), singular)


def _covariance(draw: st.DrawFn, factor: Floats, singular: bool) -> Floats:
    p = len(factor)
    if singular:
        factor = np.round(2 * factor)[:, : draw(st.integers(0, p))] / 2
        return factor @ factor.T
    return factor @ factor.T + np.eye(p) / 2


class Parameters:
    """Draws the parts of a parameter dict, in the traits' units."""

    def __init__(self, draw: st.DrawFn, network: Network, units: Floats, seed: int) -> None:
        self.draw = draw
        self.network = network
        self.units = units
        self.p = len(units)
        self.numbers = _Numbers(seed)

    def vector(self) -> Floats:
        return 2 * self.numbers(self.p) * self.units

    def covariance(self, singular: bool = False) -> Floats:
        unitless = _covariance(self.draw, self.numbers(self.p, self.p), singular)
        return unitless * np.outer(self.units, self.units)

    def linear_map(self, unitless: Floats) -> Floats:
        return unitless * self.units[:, None] / self.units

    def process(
        self, declared: Sequence[Parameter], trend: bool, selection: float, stationary: bool
    ) -> Params:
        """A value for each parameter, by its kind. An optional one is sometimes left out."""
        height = max(mean_depths(self.network).max(), 1.0)
        params: Params = {}
        for x in declared:
            if x.kind == "covariance":
                params[x.name] = self.covariance()
            elif x.kind == "pull":
                pull = self._alpha(stationary or selection > 1) * selection / height
                params[x.name] = self.linear_map(pull)
            elif not x.is_coefficient:
                params[x.name] = self._number(x, height)
            elif not x.is_optional or (trend and self.draw(st.booleans())):
                params[x.name] = self.vector()
        return params

    def _number(self, parameter: Parameter, height: float) -> float:
        """Either end of a finite range or a point within it, and otherwise a few of its units."""
        width = parameter.upper - parameter.lower
        if math.isfinite(width):
            return parameter.lower + width * self.draw(st.sampled_from([1.0, 0.0, 0.5, 0.1, 0.93]))
        number = 3 * self.numbers(1).item() / height**-parameter.time_power
        return float(
            np.clip(number, parameter.lower, parameter.upper) if parameter.strict else number
        )

    def _alpha(self, stable: bool) -> Floats:
        kinds = ["stable", "defective", *["singular", "any"] * (not stable)]
        kind, matrix = self.draw(st.sampled_from(kinds)), self.numbers(self.p, self.p)
        if kind == "stable":
            symmetric = _covariance(self.draw, self.numbers(self.p, self.p), singular=False)
            return symmetric / self.p + matrix - matrix.T
        if kind == "defective":
            return np.eye(self.p) + np.triu(matrix, 1)
        return matrix * (np.arange(self.p) >= (kind == "singular"))

    def regime(self, values: Params) -> Params:
        """Some of `values`, on a clade or on listed edges."""
        draw, edges = self.draw, st.sampled_from(self.network.edges())
        keys = draw(st.lists(st.sampled_from(list(values)), min_size=1, unique=True))
        if draw(st.booleans()):
            where = {"clade": draw(edges)[0], "stem": draw(st.booleans())}
        else:
            listed = draw(st.lists(st.tuples(edges, st.booleans()), min_size=1, max_size=3))
            where = {"edges": [edge[:2] if pair else edge[1] for edge, pair in listed]}
        return where | {key: values[key] for key in keys}

    def nodes(self, singular: bool) -> Params:
        """A linear model near the weighted average, so that no variance explodes."""
        draw, p, nodes = self.draw, self.p, dict[str, Params]()
        for parent, child, _, gamma in self.network.edges():
            if child not in nodes:
                may_vanish = singular or child not in self.network.tip_of
                V = self.covariance(singular=may_vanish and draw(st.booleans()))
                nodes[child] = {"q": {}, "omega": self.vector(), "V": V}
            q = gamma * (np.eye(p) + self.numbers(p, p) / (2 * p))
            nodes[child]["q"][parent] = self.linear_map(q)
        return nodes


class _Numbers:
    """Arrays of numbers from -1 to 1. They are zeros for the seed 0, to which a failure shrinks."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._most = 125 if seed else 0

    def __call__(self, *shape: int) -> Floats:
        return self._rng.integers(-self._most, self._most, shape, endpoint=True) / 125
