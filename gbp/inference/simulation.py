"""Draw traits from a model."""

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import InputError, warn
from gbp.inference.observations import Observations, require_network
from gbp.io import Traits
from gbp.jit import lean_kernel
from gbp.models import Model, as_model
from gbp.models.base import Params
from gbp.models.checks import count
from gbp.network import Network


def simulate(
    network: Network, model: Model | Params, seed: int = 0, *, individuals: int = 1
) -> Traits:
    """Draw traits at the tips.

    Args:
        network: the network.
        model: a model, a dict of parameters or a fit.
        seed: the same seed repeats the draw.
        individuals: the rows for each taxon, which differ by the model's `noise`.

    Returns:
        A table. Its traits take the model's names for them, or else ``trait1``, ``trait2``, ...

    Example:
        >>> import gbp
        >>> traits = simulate(gbp.parse_network("((A:1,B:1):1,C:2);"), gbp.Brownian(0.5), seed=1)
        >>> traits.names, traits.values.shape
        (('trait1',), (3, 1))
    """
    require_network(network)
    model = as_model(model)
    if count(individuals, "individuals", least=1) > 1 and model.noise is None:
        raise InputError("several individuals of a taxon need a model with noise")
    if model.variables:
        needs = " and ".join(key for key in model.variables.to_dict() if key != "levels")
        raise InputError(f"a model with {needs} cannot be simulated: remove variables and slopes")
    if model.slopes:
        raise InputError("a regression cannot be simulated without its predictors: remove slopes")
    if model.root == "flat":
        warn("a flat root has no distribution to draw from, so the simulation starts at mu")
    tips = np.repeat(network.tips, individuals)
    values = draw(network, model, tips, np.random.default_rng(count(seed, "seed")))
    names = model.traits or tuple(f"trait{i + 1}" for i in range(model.p))
    return Traits(tuple(network.labels[v] for v in tips.tolist()), names, values)


def draw(network: Network, model: Model, tips: Ints, rng: np.random.Generator) -> Floats:
    """(rows, p) one row of data for each of `tips`."""
    with np.errstate(over="ignore", invalid="ignore"):
        q, omega, V, _ = model.factors(network)
        states = omega[:, :, 0] + _normal(V, rng)
        _inherit(network.child, network.parent, q, states)
    values = states[tips]
    if not np.isfinite(values).all():
        raise InputError("the traits overflow: a rate is too large for the lengths of this network")
    if model.noise is not None:
        values += _normal(np.broadcast_to(model.noise, (len(tips), model.p, model.p)), rng)
    return values


def draw_rows(observations: Observations, model: Model, rng: np.random.Generator) -> Floats:
    """(rows, p) new values for the observations' rows, with their known errors, and no gaps."""
    values = draw(observations.network, model, observations.tips, rng)
    return values if observations.errors is None else values + _normal(observations.errors, rng)


def expected_values(network: Network, model: Model, means: Floats) -> Floats:
    """(nodes, p, c) each node's expectation, for each column of `means` (R, p, c)."""
    (q, omega, _, _), _ = model.on(network).factors(means)
    columns = np.moveaxis(omega, 2, 0).copy()
    for states in columns:
        _inherit(network.child, network.parent, q, states)
    return np.moveaxis(columns, 0, 2)


def _normal(covariances: Floats, rng: np.random.Generator) -> Floats:
    """One draw for each of (n, p, p) covariances, by a Cholesky factor that allows zero pivots."""
    n, p, _ = covariances.shape
    left = covariances.copy()
    standard = rng.standard_normal((n, p))
    draws = np.zeros((n, p))
    for j in range(p):
        spent = left[:, j, j] <= 1e-14 * covariances[:, j, j]
        column = left[:, :, j] / np.sqrt(np.where(spent, np.inf, left[:, j, j]))[:, None]
        left -= column[:, :, None] * column[:, None, :]
        draws += column * standard[:, j, None]
    return draws


@lean_kernel
def _inherit(child: Ints, parent: Ints, q: Floats, states: Floats) -> None:
    """Add to each node's own change in `states` what it inherits from its parents."""
    for e in range(len(child)):
        for i in range(states.shape[1]):
            for j in range(states.shape[1]):
                states[child[e], i] += q[e, i, j] * states[parent[e], j]
