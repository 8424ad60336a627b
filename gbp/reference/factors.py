"""A trait model as a directed graphical model with linear Gaussian factors (section II-B)."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.io import match_traits
from gbp.models import Model, as_model
from gbp.network import Network
from gbp.reference.canonical import LOG_2PI, Belief, Variable, inverse_cholesky

NEGLIGIBLE = 1e-8
"""The canonical form holds inv(V), so a V this much below the usual one leaves too few digits."""


class Conditional(NamedTuple):
    """``X_v | parents ~ N(sum(q[u] @ X_u) + omega, V)`` (equation 2)."""

    q: dict[int, Floats]
    omega: Floats
    V: Floats


@dataclass(frozen=True)
class GraphicalModel:
    """A directed graphical model (definition II.4) and its data. See `graphical_model`.

    Attributes:
        p: the number of traits.
        names: of the network's nodes, then of a child for each row of data that has an error.
        families: for each node, itself and its parents.
        conditionals: each node's distribution given its parents. A fixed or flat root has none.
        evidence: the value of each variable that is observed, or fixed as a parameter.
    """

    p: int
    names: list[str]
    families: list[set[int]]
    conditionals: dict[int, Conditional]
    evidence: dict[Variable, float]

    def scope(self, nodes: set[int]) -> list[Variable]:
        """The variables of these nodes that the evidence leaves unknown (section II-C)."""
        return [(v, t) for v in sorted(nodes) for t in range(self.p) if (v, t) not in self.evidence]


def graphical_model(network: Network, traits: Any, model: Any) -> GraphicalModel:
    """Give each node its conditional distribution (equations 1 to 3), and place the data.

    Args:
        network, traits, model: as for `gbp.loglik`.

    Returns:
        The graphical model. `InputError` is raised if some node has no variance of its own.

    Example:
        >>> import gbp
        >>> tree = gbp.parse_network("(A:1,B:2)r;")
        >>> graphical_model(tree, {"taxon": ["A", "B"], "x": [3, None]}, gbp.Brownian(1)).evidence
        {(0, 0): 0.0, (1, 0): 3.0}
    """
    model = as_model(model)
    rows = _rows(network, traits, model)
    q, omega, V, flat_root = model.factors(network)
    names = list(network.names)
    conditionals = {v: Conditional({}, omega[v, :, 0], V[v]) for v in range(len(names))}
    for e, (u, v) in enumerate(zip(network.parent.tolist(), network.child.tolist(), strict=True)):
        conditionals[v].q[u] = conditionals[v].q.get(u, 0) + q[e]  # parallel edges add up

    evidence = {}
    if flat_root:
        del conditionals[0]
    elif not V[0].any():  # a fixed root is evidence too
        del conditionals[0]
        evidence = {(0, t): mu for t, mu in enumerate(omega[0, :, 0].tolist())}
    for tip, values in rows:
        node = tip
        if model.noise is not None:
            node = len(names)
            names.append(f"an individual of {names[tip]}")
            conditionals[node] = Conditional({tip: np.eye(model.p)}, np.zeros(model.p), model.noise)
        evidence |= {(node, t): y for t, y in enumerate(values.tolist()) if not np.isnan(y)}

    families = [{0}] + [{v, *conditionals[v].q} for v in range(1, len(names))]
    unit = _units(conditionals)
    for v, (_, _, variance) in conditionals.items():  # the paper avoids these too (section III-C)
        if not np.linalg.eigvalsh(variance / np.outer(unit, unit))[0] > NEGLIGIBLE:
            raise InputError(
                f"the variance of {names[v]} given its parents is zero or nearly so, as below an "
                "edge of length zero. The reference needs its inverse; gbp.loglik does not"
            )
    return GraphicalModel(model.p, names, families, conditionals, evidence)


def factor(model: GraphicalModel, v: int) -> Belief:
    """The factor phi_v (definition II.4) in canonical form, instantiated at the data.

    Args:
        model, v: the graphical model, and one of its nodes.

    Returns:
        The density of ``X_v - sum(q[u] @ X_u) ~ N(omega, V)``, as a function of the unknowns.

    Example:
        >>> step = Conditional({0: np.eye(1)}, np.zeros(1), np.array([[4.0]]))
        >>> factor(GraphicalModel(1, ["r", "A"], [{0}, {0, 1}], {1: step}, {(1, 0): 2.0}), 1).h
        array([0.5])
    """
    scope = model.scope(model.families[v])
    if v not in model.conditionals:
        return Belief.one(scope)
    q, omega, V = model.conditionals[v]
    A = np.zeros((model.p, len(scope)))  # the step is A x - b, for the unknowns x
    b = omega.copy()
    for u, coefficient in [(v, np.eye(model.p)), *((u, -q[u]) for u in q)]:
        for t in range(model.p):
            if (u, t) in model.evidence:
                b -= coefficient[:, t] * model.evidence[u, t]
            else:
                A[:, scope.index((u, t))] = coefficient[:, t]
    whiten = inverse_cholesky(V)
    A = whiten @ A
    b = whiten @ b
    g = np.log(whiten.diagonal()).sum() - (model.p * LOG_2PI + b @ b) / 2
    return Belief(scope, A.T @ A, A.T @ b, float(g))


def standardise(model: GraphicalModel) -> tuple[GraphicalModel, float]:
    """The model of ``(X - origin) / unit``, and what to add to its log-likelihood to undo that.

    This is not in the paper. It keeps the digits of traits in very different units or far from 0.
    """
    unit = _units(model.conditionals)
    known = [[y for (_, s), y in model.evidence.items() if s == t] for t in range(model.p)]
    origin = np.array([np.median(values or [0.0]) for values in known])
    conditionals = {
        v: Conditional(
            {u: q[u] * unit / unit[:, None] for u in q},
            (omega + (sum(q[u] @ origin for u in q) - origin)) / unit,
            V / np.outer(unit, unit),
        )
        for v, (q, omega, V) in model.conditionals.items()
    }
    evidence = {(v, t): (y - origin[t]) / unit[t] for (v, t), y in model.evidence.items()}
    # Each factor is a density, which loses a unit. Each integral over an unknown gains one.
    unknowns = model.scope(set(range(len(model.names))))
    jacobian = sum(np.log(unit[t]) for _, t in unknowns) - len(conditionals) * np.log(unit).sum()
    return replace(model, conditionals=conditionals, evidence=evidence), float(jacobian)


def _rows(network: Network, traits: Any, model: Model) -> list[tuple[int, Floats]]:
    """Each row that has data, with its tip. A regression's row is what its predictors leave."""
    if model.variables:
        raise InputError(
            f"the reference takes no model with {', '.join(model.variables.to_dict())}"
        )
    columns = None if model.traits is None else (*model.traits, *model.slopes)
    data = match_traits(network, traits, columns=columns)
    values = data.values
    if model.slopes:
        values = values[:, :1] - values[:, 1:] @ np.array([[*model.slopes.values()]]).T
    if values.shape[1] != model.p:
        raise InputError(f"the model has {model.p} traits, but the table has {values.shape[1]}")
    if model.root == "flat" and np.isnan(values).all(axis=0).any():
        raise InputError("a trait is never observed, so the root cannot be flat")
    rows = zip(data.node.tolist(), values, strict=True)
    seen = [(tip, row) for tip, row in rows if not np.isnan(row).all()]
    if model.noise is None and len(dict(seen)) < len(seen):
        raise InputError("several individuals of a taxon need measurement error: give noise")
    return seen


def _units(conditionals: dict[int, Conditional]) -> Floats:
    """For each trait, the root mean variance of a node given its parents."""
    variances = np.mean([V.diagonal() for q, _, V in conditionals.values() if q], axis=0)
    return np.sqrt(np.where(variances > 0, variances, 1.0))
