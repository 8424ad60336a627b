"""Whole problems: a network, parameters for it, and data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from hypothesis import strategies as st

from gbp.io import parse_network
from gbp.io.formats.newick_writer import newick_text
from gbp.models import Process
from gbp.models.base import Params, plain
from gbp.models.registry import MODELS as DEFINED
from gbp.models.times import needs_times
from gbp.network import Network
from gbp.strategies.parameters import SEEDS, Parameters
from gbp.strategies.shapes import networks, time_consistent

MODELS = ("bm", "ou", "eb", "lambda", "linear")
"""Those that `cases` draws by default."""

ALL_MODELS = (*MODELS, "kappa", "delta", "white")
ROOTS = ("fixed", "random", "flat", "stationary")

_ONE = st.just(1.0)
_MISSING = 0.35  # the share of values that are missing, where any are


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

    For a model that needs times, edges into hybrids are lengthened until the network is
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
    seed = draw(SEEDS)  # first, since hypothesis often makes an example's later draws the simplest
    model = draw(st.sampled_from(models))
    network = draw(networks)
    kind = DEFINED[model]
    needed, optional = kind.file_keys()
    if needs_times(kind):
        network = time_consistent(network)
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
    source = Parameters(draw, network, units, seed)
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
