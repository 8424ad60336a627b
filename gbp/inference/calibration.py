"""Loopy belief propagation on a network, with a record of how it went."""

from dataclasses import dataclass, field, fields
from typing import Any, cast

import numpy as np

from gbp.arrays import finite_or_none
from gbp.inference import shortcut as scalar
from gbp.inference.engines import Graph, Method
from gbp.inference.problem import node_table, pose
from gbp.models import Model, as_model
from gbp.models.base import Params
from gbp.network import Network
from gbp.propagation.loopy import Beliefs, LoopySolution
from gbp.propagation.loopy.solution import Energy
from gbp.propagation.solution import Solution


@dataclass(frozen=True)
class Calibration:
    """The outcome of `calibrate`. Unless `converged`, its numbers are only where it stopped.

    Attributes:
        energy: the factored energy, which approximates the log-likelihood. None if a belief
            ended as no proper Gaussian.
        converged: whether the graph was calibrated.
        approximate: false only if a graph without cycles was calibrated: the energy is then the
            log-likelihood, and the variances are exact.
        iterations: the number of iterations. messages: the number of messages passed.
        mended: how often a message could not be computed. The robust mode then regularises its
            sender, and the paper's mode leaves it out.
        k: the size of the largest cluster.
        graph: the kind of graph, or "user" for supplied clusters. mode: "robust" or "paper".
        residuals: after each iteration, the quantity that the tolerance bounds.
        energies: after each iteration, the energy, or None where it was undefined.
        nodes: each node's ``"mean"`` and ``"var"``, one entry per trait. At calibration the means
            are exact on any graph. Empty if not asked for, or if the energy is None.
    """

    energy: float | None
    converged: bool
    approximate: bool
    iterations: int
    messages: int
    mended: int
    k: int
    graph: str
    mode: str
    residuals: list[float | None] = field(repr=False)
    energies: list[float | None] = field(repr=False)
    nodes: dict[str, dict[str, list[float]]] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Every field, as plain values that JSON can hold."""
        return {item.name: getattr(self, item.name) for item in fields(self)}


def calibrate(
    network: Network,
    traits: Any,
    model: Model | Params,
    graph: Graph = "joingraph",
    k: int | None = None,
    mode: str = "robust",
    *,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    history: bool = True,
    nodes: bool = True,
    shortcut: bool = True,
    drop_unmatched: bool = False,
) -> Calibration:
    """Pass messages on a cluster graph until it is calibrated, or say that it was not.

    Args:
        network: the network.
        traits: a table from `read_traits`, a data frame, or a dict of columns.
        model: a model, a dict of parameters or a fit.
        graph: "joingraph", "bethe", "ltrip", "cliquetree", or your own clusters of node names.
        k: the most nodes in a cluster of the join graph; by default, the paper's rule.
        mode: "robust", or "paper" for the published procedure, which may diverge.
        tolerance: in the robust mode relative, and 1e-8; in the paper's absolute, and 1e-5.
        max_iterations: by default 2,000 in the robust mode, and 50 in the paper's.
        history: evaluate the energy after every iteration, which takes longer than the messages.
        nodes: summarise the nodes.
        shortcut: in the robust mode, use one scalar pass for Brownian motion with one rate and
            complete data.
        drop_unmatched: leave out rows that match no tip, instead of refusing them.

    Raises:
        InputError: the model does not suit the network and data, or the graph cannot be built.
    """
    model = as_model(model)
    # The paper's tolerance is absolute, so its iterations depend on the parameters and the origin.
    problem = pose(network, traits, model, drop_unmatched, centre=mode != "paper")
    shortcut = shortcut and mode == "robust" and scalar.applies(problem, model)
    engine = Method("loopy", graph, k, mode).loopy(
        problem, scalar=shortcut, tolerance=tolerance, max_iterations=max_iterations
    )
    if shortcut:
        inputs = scalar.scalar_inputs(problem, model)
    else:
        inputs = problem.factors(model), problem.values
    solution = engine.solve(*inputs, history=history)

    def value(energy: Energy | LoopySolution) -> float | None:
        if shortcut:
            return finite_or_none(scalar.ScalarPass(problem, cast(Solution, energy)).value(model))
        return finite_or_none(
            energy.constant - float(np.vdot(energy.residuals, energy.residuals)) / 2
        )

    energy, table = value(solution), {}
    if nodes and energy is not None:
        if shortcut:
            means, covariances = scalar.ScalarPass(problem, solution).marginals(model)
        else:
            means, covariances = solution.marginals()
        mean, var = problem.states(means.reshape(len(means), -1), covariances)
        table = node_table(network.names, mean=mean, var=var)
    converged = solution.converged and energy is not None
    return Calibration(
        energy=energy,
        converged=converged,
        approximate=not (converged and solution.exact),
        iterations=solution.iterations,
        messages=solution.messages,
        mended=solution.mended,
        k=solution.k,
        graph=graph if isinstance(graph, str) else "user",
        mode=mode,
        residuals=[*map(finite_or_none, solution.residual_history)],
        energies=[*map(value, solution.energy_history)],
        nodes=table,
    )


def beliefs(
    network: Network,
    traits: Any,
    model: Model | Params,
    graph: Graph = "joingraph",
    k: int | None = None,
    *,
    drop_unmatched: bool = False,
) -> Beliefs:
    """The beliefs before any message, in plain NumPy, to pass messages one at a time.

    The arguments are those of `calibrate`. Node v of a scope is ``network.names[v]``; with
    measurement error, a node for each row of data follows. Traits are in the user's own units.
    """
    model = as_model(model)
    problem = pose(network, traits, model, drop_unmatched, centre=False)
    engine = Method("loopy", graph, k).loopy(problem)
    return engine.twin(problem.factors(model), problem.values)
