"""Ancestral states: the distribution of the traits at every node, given the data."""

from typing import Any

import numpy as np

from gbp.errors import warn
from gbp.inference.frame import Reading
from gbp.inference.observations import observe
from gbp.inference.states import Ancestral, adjustment
from gbp.inference.system import ModelSystem
from gbp.models import Model, as_model
from gbp.models.base import Params, altered
from gbp.network import Network
from gbp.propagation.choice import Method

FIXED_ROOT = (
    "the root is fixed at mu, so its interval is empty and those near it are too narrow; "
    "flat_root=True (--flat-root) infers it from the data"
)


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
            the response less the predictors' effects, and are named as adjusted. Shifts at
            hybrids are part of the states.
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
    if chosen := model.variables.hybrid_shifts:
        from gbp.inference.shifts import shares, shift_names

        sizes = np.reshape([model.slopes[name] for name in shift_names(chosen)], (-1, model.p))
        mean += shares(network, chosen) @ sizes
    formula = Reading.of_model(model).formula
    terms = tuple(variable.name for variable in formula.predictors) if formula else ()
    names = tuple(name + adjustment(terms) for name in observations.traits)
    if terms:
        response = " and ".join(observations.traits)
        warn(
            f"these are states of {response}{adjustment(terms)}: the predictors' effects are "
            f"subtracted, so they are not on the scale of the observed {response}. For that, fit "
            f"{response} without predictors"
        )
    return Ancestral(network, names, mean, var, terms, observations.unobserved())
