"""Hypothesis strategies for networks, parameters and data, to test any software that uses them.

They need the extra ``strategies``. Every draw is valid by construction, so nothing is filtered, and
a failure shrinks towards a small tree with unit lengths, one trait and Brownian motion::

    @given(cases(networks(lengths=HARD_LENGTHS)))
    def test_my_likelihood(case):
        mine = my_loglik(case.newick, case.traits, case.params)
        assert mine == pytest.approx(gbp.loglik(case.network, case.traits, case.params))
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.io import parse_network
from gbp.io.formats.newick_writer import newick_text
from gbp.models import Model, Parameter, Process
from gbp.models.base import Params, plain
from gbp.models.params import construct
from gbp.models.registry import MODELS as DEFINED
from gbp.network import Network, build_network
from gbp.network.times import mean_depths

try:
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError("gbp.strategies needs hypothesis: pip install hypothesis") from error

__all__ = [
    "HARD_LENGTHS",
    "LENGTHS",
    "LENGTHS_OR_ZERO",
    "MODELS",
    "ROOTS",
    "Case",
    "cases",
    "covariances",
    "networks",
]

LENGTHS = st.integers(-90, 100).map(lambda hundredths: (100 + hundredths) / 100)
"""Ordinary lengths, from 0.1 to 2."""

LENGTHS_OR_ZERO = st.one_of(LENGTHS, st.just(0.0))
"""Ordinary lengths, and zero."""

HARD_LENGTHS = st.sampled_from([1.0, 0.0, 1e-8, 1e-16])
"""Lengths that defeat any method which divides by them."""

MODELS = ("bm", "ou", "eb", "lambda", "linear")
ROOTS = ("fixed", "random", "flat", "stationary")

_SHARES = st.integers(1, 9)
_ONE = st.just(1.0)
_SEEDS = st.integers(0, 2**32)
_MISSING = 0.35


@dataclass(frozen=True)
class Case:
    """A problem as plain data. Its `repr` can be pasted into ``@example``.

    Attributes:
        newick: the network. Every node has a label.
        traits: ``taxon``, then one column per trait, with None for a missing value.
        params: the model, as `gbp.model_from_dict` takes it.
    """

    newick: str
    traits: dict[str, list[Any]]
    params: Params

    @cached_property
    def network(self) -> Network:
        return parse_network(self.newick)


@st.composite
def networks(
    draw: st.DrawFn,
    *,
    max_tree_nodes: int = 4,
    min_hybrids: int = 0,
    max_hybrids: int = 4,
    max_parents: int = 3,
    min_tips: int = 2,
    lengths: st.SearchStrategy[float] = LENGTHS,
    tip_lengths: st.SearchStrategy[float] = LENGTHS,
    hybrid_lengths: st.SearchStrategy[float] | None = None,
    shares: st.SearchStrategy[float] = _SHARES,
    parallel_edges: bool = True,
    outgroup: bool = False,
) -> Network:
    """Networks in which any node may be the parent of any later one.

    So there are polytomies, nodes with one child, stacked hybrids and tips that are hybrids.

    Args:
        max_tree_nodes: the most internal nodes with one parent.
        min_hybrids, max_hybrids: how many nodes have from 2 to `max_parents` parent edges.
        min_tips: the fewest tips. There may be a few more, and one below any childless node.
        lengths, tip_lengths: of the edges into internal nodes, and into tips.
        hybrid_lengths: of the edges into internal hybrids, by default `lengths`.
        shares: a hybrid's gammas are these over their sum. The first is 1 if all are zero.
        parallel_edges: whether two edges may join the same two nodes.
        outgroup: make the first tip a child of the root.
    """
    hybrids = draw(st.integers(min_hybrids, max_hybrids))
    tree_nodes = draw(st.integers(0, max_tree_nodes))
    tips = draw(st.integers(min_tips, min_tips + 3))
    hybrid_tips = min(draw(st.sampled_from([0, 0, 1, 2])), hybrids - min_hybrids, tips)
    inner = draw(st.permutations([False] * tree_nodes + [True] * (hybrids - hybrid_tips)))
    if hybrids and not parallel_edges:
        inner = [False, *inner]
    labels, edges = ["r"], []

    def add(prefix: str, parents: Sequence[int], of: st.SearchStrategy[float]) -> None:
        weights = [draw(shares) for _ in parents] if len(parents) > 1 else [1.0]
        weights[0] += not any(weights)
        for u, weight in zip(parents, weights, strict=True):
            edges.append((u, len(labels), draw(of), weight / sum(weights)))
        labels.append(f"{prefix}{len(labels)}")

    def choose_parents(hybrid: bool) -> list[int]:
        left = list(range(min(len(labels), len(inner) + 1)))
        most = max_parents if parallel_edges else min(max_parents, len(left))
        chosen = []
        for _ in range(draw(st.integers(2, most)) if hybrid else 1):
            chosen.append(draw(st.sampled_from(left[::-1])))
            if not parallel_edges:
                left.remove(chosen[-1])
        return chosen

    for hybrid in inner:
        if hybrid:
            add("H", choose_parents(True), lengths if hybrid_lengths is None else hybrid_lengths)
        else:
            add("n", choose_parents(False), lengths)
    if outgroup:
        add("t", [0], tip_lengths)
    for i in range(tips):
        add("t", choose_parents(i < hybrid_tips), tip_lengths)
    parents = [edge[0] for edge in edges]
    for v in range(len(inner) + 1):
        if parents.count(v) < (1 if v else 2):  # a root with one edge would be dropped
            add("t", [v], tip_lengths)
    return build_network(labels, *zip(*edges, strict=True))


@st.composite
def covariances(draw: st.DrawFn, p: int, *, singular: bool = False) -> Floats:
    """(p, p) covariances with eigenvalues from 1/2 to p^2 + 1/2, or else of any rank, exactly."""
    return _covariance(draw, _Numbers(draw(_SEEDS))(p, p), singular)


def _covariance(draw: st.DrawFn, factor: Floats, singular: bool) -> Floats:
    p = len(factor)
    if singular:
        factor = np.round(2 * factor)[:, : draw(st.integers(0, p))] / 2
        return factor @ factor.T
    return factor @ factor.T + np.eye(p) / 2


@st.composite
def cases(
    draw: st.DrawFn,
    networks: st.SearchStrategy[Network] = networks(),  # noqa: B008
    *,
    models: Sequence[str] = MODELS,
    roots: Sequence[str] = ROOTS,
    min_traits: int = 1,
    max_traits: int = 3,
    missing: bool = True,
    noise: bool = True,
    regimes: bool = True,
    trend: bool = True,
    badly_scaled: bool = True,
    selection: st.SearchStrategy[float] = _ONE,
    singular: bool = False,
) -> Case:
    """A network, parameters for it, and data. They have a likelihood if no tip has length zero.

    The data are spread over six units, however far a failure shrinks: zeros would hide mistakes.

    For ``eb`` and ``lambda``, edges into hybrids are lengthened until the network is
    time-consistent. Rates of selection and of early burst are of the order of 1 / height.

    Args:
        networks: where the networks come from. Every node needs a label.
        models, roots: the kinds to choose among. A root that does not suit the model is fixed.
        min_traits, max_traits: the number of traits.
        missing: allow missing values. One row is always complete.
        noise: allow measurement error, and with it several rows for a taxon.
        regimes, trend: allow these, in the models that have them.
        badly_scaled: allow each trait its own unit, from 2^-30 to 2^30.
        selection: multiplies `alpha`. Above 1, every direction is pulled towards `theta`.
        singular: allow what may leave no likelihood: singular `noise`, singular `V` at tips, a
            flat root in a linear model, and no complete row.
    """
    seed = draw(_SEEDS)  # first, since hypothesis often makes an example's later draws the simplest
    model = draw(st.sampled_from(models))
    network = draw(networks)
    kind = DEFINED[model]
    needed, optional = kind.file_keys()
    if _needs_times(kind):
        network = _time_consistent(network)
    p = draw(st.integers(min_traits, max_traits))
    units = np.ones(p)
    if badly_scaled and draw(st.booleans()):
        units = np.array([2.0 ** draw(st.integers(-30, 30)) for _ in range(p)])
    root = draw(st.sampled_from(roots))
    by_node = "nodes" in needed
    if root not in ("random", *kind.allowed_roots()) or (
        root == "flat" and by_node and not singular
    ):
        root = "fixed"
    source = _Parameters(draw, network, units, seed)
    params: Params = {"model": model, "mu": source.vector(), "root": root}
    if root == "random":
        params["root"] = {"variance": source.covariance(singular=draw(st.booleans()))}
    if not issubclass(kind, Process):
        params["nodes"] = source.nodes(singular)
    else:
        options = kind.parameters, trend, draw(selection), root == "stationary"
        params |= source.process(*options)
        if regimes and "regimes" in optional and (count := draw(st.sampled_from([0, 0, 1, 2]))):
            params["regimes"] = [source.regime(source.process(*options)) for _ in range(count)]
    taxa = list(network.taxa)
    if noise and draw(st.sampled_from([False, False, True])):
        params["noise"] = source.covariance(singular=singular)
        taxa += draw(st.lists(st.sampled_from(taxa), max_size=3))
    rng = np.random.default_rng([seed, 1])
    values = (rng.uniform(-3, 3, (len(taxa), p)).round(4) * units).astype(object)
    if missing and draw(st.booleans()):
        gaps = rng.random(values.shape) < _MISSING
        gaps[0] &= singular
        values[gaps] = None
    columns = {f"y{j + 1}": column.tolist() for j, column in enumerate(values.T)}
    return Case(newick_text(network, tag_tips=True), {"taxon": taxa} | columns, plain(params))


class _Parameters:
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


@cache
def _needs_times(kind: type[Model]) -> bool:
    """Whether a model refuses a network whose paths to a hybrid differ in length."""
    if not issubclass(kind, Process):
        return False
    ones = {x.name: float(np.clip(1.0, x.lower, x.upper)) for x in kind.parameters}
    try:
        construct(kind, ones).factors(parse_network("((A:1)#H1:1::0.5,#H1:2::0.5);"))
    except InputError:
        return True
    return False


def _time_consistent(network: Network) -> Network:
    """Lengthen the edges into each hybrid until every path to it is as long as the longest."""
    time, length = np.zeros(network.n_nodes), network.length.copy()
    for v in range(1, network.n_nodes):
        edges = slice(network.parent_ptr[v], network.parent_ptr[v + 1])
        arrival = time[network.parent[edges]] + length[edges]
        time[v] = arrival.max()
        length[edges] += time[v] - arrival
    return build_network(network.labels, network.parent, network.child, length, network.gamma)
