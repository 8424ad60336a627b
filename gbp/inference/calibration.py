"""Loopy belief propagation on a network, with a record of how it went."""

from dataclasses import dataclass, field, fields
from typing import Any

from gbp.arrays import finite_or_none
from gbp.inference.cluster_graph import Graph, numbered
from gbp.inference.observations import node_table, observe
from gbp.inference.system import ModelSystem
from gbp.models import Model, as_model
from gbp.models.base import Params
from gbp.network import Network
from gbp.propagation.choice import Method
from gbp.propagation.loopy import Beliefs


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
        shortcut: as in `Likelihood`. The paper's mode never takes it.
        drop_unmatched: leave out rows that match no tip, instead of refusing them.

    Raises:
        InputError: the model does not suit the network and data, or the graph cannot be built.
    """
    model = as_model(model)
    method = Method(
        "loopy",
        numbered(network, graph),
        k,
        mode,
        shortcut=shortcut,
        tolerance=tolerance,
        max_iterations=max_iterations,
        history=history,
    )
    observations = observe(network, traits, model, drop_unmatched, centre=method.is_invariant)
    solution = method.engine(observations.families).solve(ModelSystem(observations, model))
    energy = finite_or_none(solution.value)
    table = {}
    if nodes and energy is not None:
        mean, var = observations.states(*solution.marginals())
        table = node_table(network.names, mean=mean, var=var)
    run = solution.diagnostics
    assert run.k is not None
    return Calibration(
        energy=energy,
        converged=solution.converged and energy is not None,
        approximate=solution.approximate or energy is None,
        iterations=run.iterations,
        messages=run.messages,
        mended=run.mended,
        k=run.k,
        graph=graph if isinstance(graph, str) else "user",
        mode=mode,
        residuals=[*map(finite_or_none, run.residuals)],
        energies=[finite_or_none(each.value) for each in run.energies],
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
    observations = observe(network, traits, model, drop_unmatched, centre=False)
    engine = Method("loopy", numbered(network, graph), k).loopy(observations.families)
    return engine.twin(observations.factors(model), observations.values)
