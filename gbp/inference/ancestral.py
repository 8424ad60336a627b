"""Ancestral states: the distribution of the traits at every node, given the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import Any, TextIO

import numpy as np

from gbp.arrays import Floats
from gbp.errors import listing, warn
from gbp.inference.observations import node_table, observe
from gbp.inference.system import ModelSystem
from gbp.io import write_csv
from gbp.models import Model, as_model
from gbp.models.base import Params, altered
from gbp.models.checks import one_of
from gbp.network import Network
from gbp.propagation.choice import Method

_Z = NormalDist().inv_cdf(0.975)

FIXED_ROOT = (
    "the root is fixed at mu, so its interval is empty and those near it are too narrow; "
    "flat_root=True (--flat-root) infers it from the data"
)


@dataclass(frozen=True, eq=False)
class Ancestral:
    """Exact conditional means and variances at every node, at given parameters.

    Tips are included: a missing value is predicted, and with measurement error the tip's state is
    the taxon's true value. The uncertainty of estimated parameters is not included.

    Attributes:
        network: the network, whose `names` are those of the rows below.
        traits: the names of the columns below.
        mean, var: (nodes, p).
        adjusted_for: the predictors whose effects are subtracted, if the model is a regression.
            The trait's name then says so.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("(A:1,B:1)root;")
        >>> traits = {"taxon": ["A", "B"], "size": [1, 3]}
        >>> states = gbp.ancestral(network, traits, gbp.Brownian(2.0, root="flat"))
        >>> states.lower[0].round(2), states.upper[0].round(2)
        (array([0.04]), array([3.96]))
    """

    network: Network
    traits: tuple[str, ...]
    mean: Floats
    var: Floats
    adjusted_for: tuple[str, ...] = ()

    @property
    def lower(self) -> Floats:
        """(nodes, p) the lower ends of the 95% intervals."""
        return self.mean - _Z * np.sqrt(self.var)

    @property
    def upper(self) -> Floats:
        """(nodes, p) the upper ends of the 95% intervals."""
        return self.mean + _Z * np.sqrt(self.var)

    @cached_property
    def nodes(self) -> dict[str, dict[str, list[float]]]:
        """For each node's name its ``mean``, ``var``, ``lower`` and ``upper``, one per trait."""
        return node_table(
            self.network.names, mean=self.mean, var=self.var, lower=self.lower, upper=self.upper
        )

    def to_dict(self) -> dict[str, Any]:
        """The names of the traits, and `nodes`, as plain values that JSON can hold."""
        adjusted = {"adjusted_for": list(self.adjusted_for)} if self.adjusted_for else {}
        return {"traits": list(self.traits), "nodes": self.nodes} | adjusted

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """(node, trait, mean, var, lower, upper) for each node and trait."""
        for name, state in self.nodes.items():
            for row in zip(self.traits, *state.values(), strict=True):
                yield name, *row

    def to_csv(self, path: str | Path | TextIO) -> None:
        """Write `rows` to a file or a stream."""
        write_csv(path, ("node", "trait", "mean", "var", "lower", "upper"), self.rows())

    def plot(self, path: str | Path, trait: str | None = None, *, to_scale: bool = True) -> None:
        """Draw the network as PNG, PDF or SVG, coloured by a trait: by default, the first."""
        from gbp.io.drawing import draw_network

        trait = self.traits[0] if trait is None else trait
        if trait + _adjustment(self.adjusted_for) in self.traits:
            trait += _adjustment(self.adjusted_for)
        one_of(trait, self.traits, "trait")
        means = self.mean[:, self.traits.index(trait)]
        draw_network(self.network, means, trait, path, to_scale=to_scale)


def ancestral(
    network: Network,
    traits: Any,
    model: Model | Params,
    *,
    flat_root: bool = False,
    shortcut: bool = True,
    drop_unmatched: bool = False,
) -> Ancestral:
    """Infer the traits at every node, and the values that are missing at the tips.

    Args:
        network: the network.
        traits: a table from `read_traits`, a data frame, or a dict of columns.
        model: a model, a dict of parameters or a fit. Under a regression, the states are those of
            the response less the predictors' effects, and are named as adjusted.
        flat_root: infer the root from the data, which carries its uncertainty into every interval.
            Otherwise a fixed root has its given value and no variance.
        shortcut, drop_unmatched: as in `Likelihood`.

    Returns:
        Each node's mean, variance and 95% interval.

    Warns:
        InputWarning: the states are adjusted, or the root's interval is empty.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("((A:1,B:1)ab:1,(C:1,D:1)cd:1)root;")
        >>> traits = {"taxon": ["A", "B", "C", "D"], "size": [1, 2, 4, 5]}
        >>> states = ancestral(network, traits, gbp.Brownian(1.0), flat_root=True)
        >>> [round(states.nodes[name]["mean"][0], 6) for name in ("root", "ab")]
        [3.0, 2.0]
    """
    model = as_model(model)
    if flat_root:
        model = altered(model, {"root": "flat", "root_variance": np.zeros((model.p, model.p))})
    observations = observe(network, traits, model, drop_unmatched)
    engine = Method(shortcut=shortcut).engine(observations.families, once=True)
    mean, var = observations.states(*engine.solve(ModelSystem(observations, model)).marginals())
    if model.root == "fixed":
        warn(FIXED_ROOT)
    if not model.slopes:
        return Ancestral(network, observations.traits, mean, var)
    (response,) = observations.traits
    name = response + _adjustment(tuple(model.slopes))
    warn(
        f"these are states of {name}: the predictors' effects are subtracted, so they are not on "
        f"the scale of the observed {response}. For that, fit {response} without predictors"
    )
    return Ancestral(network, (name,), mean, var, tuple(model.slopes))


def _adjustment(predictors: tuple[str, ...]) -> str:
    return f" adjusted for {listing(predictors, len(predictors), most=3)}" if predictors else ""
