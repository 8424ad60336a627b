"""Ancestral states: the distribution of the traits at every node, given the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import Any, TextIO

import numpy as np

from gbp.arrays import Floats
from gbp.inference.observations import node_table, observe
from gbp.inference.system import ModelSystem
from gbp.io import write_csv
from gbp.models import Model, as_model
from gbp.models.base import Params, altered
from gbp.models.checks import one_of
from gbp.network import Network
from gbp.propagation.choice import Method

_Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, eq=False)
class Ancestral:
    """Exact conditional means and variances at every node, at given parameters.

    Tips are included: a missing value is predicted, and with measurement error the tip's state is
    the taxon's true value. The uncertainty of estimated parameters is not included.

    Attributes:
        network: the network, whose `names` are those of the rows below.
        traits: the names of the columns below.
        mean, var: (nodes, p).
    """

    network: Network
    traits: tuple[str, ...]
    mean: Floats
    var: Floats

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
        return {"traits": list(self.traits), "nodes": self.nodes}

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
    """The states at every node under a model, a dict of parameters or a fit.

    A fixed root has its given value and no variance. `flat_root` infers it from the data instead,
    which carries its uncertainty into every interval. For a regression, the states are those of
    the response less the predictors' effects. The other options are those of `Likelihood`.
    """
    model = as_model(model)
    if flat_root:
        model = altered(model, {"root": "flat", "root_variance": np.zeros((model.p, model.p))})
    observations = observe(network, traits, model, drop_unmatched)
    engine = Method(shortcut=shortcut).engine(observations.families)
    mean, var = observations.states(*engine.solve(ModelSystem(observations, model)).marginals())
    return Ancestral(network, observations.traits, mean, var)
