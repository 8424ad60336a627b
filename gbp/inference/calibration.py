"""Loopy belief propagation on a network, with a record of how it went."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from gbp.arrays import finite_or_none
from gbp.clusters.schedule import SCHEDULES
from gbp.inference.cluster_graph import Graph, cluster_graph, numbered
from gbp.inference.observations import node_table, observe
from gbp.inference.system import ModelSystem
from gbp.models import Model, as_model
from gbp.models.base import Params
from gbp.network import Network
from gbp.propagation.choice import Method
from gbp.propagation.loopy import Beliefs
from gbp.propagation.loopy.correction import Correct


@dataclass(frozen=True)
class Calibration:
    """The outcome of `calibrate`. Unless `converged`, its numbers are only where it stopped.

    Attributes:
        energy: the factored energy, which approximates the log-likelihood. None if a belief
            ended as no proper Gaussian.
        converged: whether the graph was calibrated.
        approximate: false only if a graph without cycles was calibrated: the energy is then the
            log-likelihood, and the variances are exact.
        iterations: the number of iterations.
        messages: the number of messages passed.
        mended: another name for `infinite_messages`.
        k: the size of the largest cluster.
        graph: the kind of graph, or "user" for your own.
        mode: "robust" or "paper".
        residuals: after each iteration, the quantity that the tolerance bounds.
        energies: after each iteration, the energy, or None where it was undefined.
        nodes: each node's ``"mean"`` and ``"var"``, one entry per trait. At calibration the means
            are exact on any graph. Empty if not asked for, or if the energy is None.
        average_energy: minus the expected log factors, ``-sum E[log psi_i]``, with the sign that
            PhyloGaussianBeliefProp.jl gives it. ``energy = entropy - average_energy``.
        entropy: the clusters' entropies less the sepsets'. Both parts are None if the energy is.
        infinite_messages: how often a message could not be computed. The robust mode then
            regularises its sender, and the paper's mode leaves it out.
        corrected: the energy with its loop correction, a closer approximation of the
            log-likelihood. None unless `correct` was given and the graph was calibrated.
        error: an estimate of how far `corrected` may be from the log-likelihood.

    Example:
        >>> import gbp
        >>> network = gbp.random_arg(tips=5, hybrids=7, seed=3)
        >>> data = {"taxon": network.taxa, "x": [1.0, 2.0, 4.0, 0.0, 3.0]}
        >>> run = gbp.calibrate(network, data, gbp.Brownian(1.0), graph="bethe")
        >>> run.converged, run.approximate
        (True, True)
        >>> abs(run.entropy - run.average_energy - run.energy) < 1e-12
        True
    """

    energy: float | None
    converged: bool
    approximate: bool
    iterations: int
    messages: int
    mended: int = field(repr=False)
    k: int
    graph: str
    mode: str
    residuals: list[float | None] = field(repr=False)
    energies: list[float | None] = field(repr=False)
    nodes: dict[str, dict[str, list[float]]] = field(repr=False)
    average_energy: float | None = None
    entropy: float | None = None
    infinite_messages: int = 0
    corrected: float | None = None
    error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Every field, as plain values that JSON can hold."""
        plain = {item.name: getattr(self, item.name) for item in fields(self)}
        return plain | {"error": None if self.error is None else finite_or_none(self.error)}


def calibrate(
    network: Network,
    traits: Any,
    model: Model | Params,
    graph: Graph = "joingraph",
    k: int | None = None,
    mode: str = "robust",
    *,
    schedule: str | Iterable[Sequence[int]] | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    history: bool = True,
    nodes: bool = True,
    shortcut: bool = True,
    drop_unmatched: bool = False,
    correct: Correct = False,
) -> Calibration:
    """Pass messages on a cluster graph until it is calibrated, or say that it was not.

    Args:
        network: the network.
        traits: a table from `read_traits`, a data frame, or a dict of columns.
        model: a model, a dict of parameters or a fit.
        graph: "joingraph", "bethe", "ltrip", "cliquetree", or your own: the result of
            `cluster_graph`, a dict of clusters, edges and sepsets, or bare clusters of node names.
        k: the most nodes in a cluster of the join graph; by default, the paper's rule.
        mode: "robust", or "paper" for the published procedure, which may diverge.
        schedule: the messages of one iteration. "sweep" (the robust mode's default), "trees" (the
            paper's), "trees-in-order" (the same with the authors' ties), or (sender, receiver)
            pairs of positions among the clusters of ``cluster_graph(network, graph, k)``.
        tolerance: in the robust mode relative, and 1e-8; in the paper's absolute, and 1e-5.
        max_iterations: by default 2,000 in the robust mode, and 50 in the paper's.
        history: evaluate the energy after every iteration, which takes longer than the messages.
        nodes: summarise the nodes.
        shortcut: in the robust mode, use one scalar pass for Brownian motion with one rate and
            complete data.
        drop_unmatched: leave out rows that match no tip, instead of refusing them.
        correct: also correct the energy for the graph's loops. A number is the error to reach, and
            True means 0.2 or a tenth of the correction, whichever is less. "exact" leaves out no
            loop, and on a large network costs more than the exact method.

    Returns:
        The factored energy and its two parts, the nodes' beliefs, and how the run went.

    Raises:
        InputError: the model does not suit the network and data, or the graph or the schedule is
            not valid.

    Example:
        >>> import gbp
        >>> network = gbp.random_arg(tips=5, hybrids=7, seed=3)
        >>> problem = network, {"taxon": network.taxa, "x": [1, 2, 4, 0, 3]}, gbp.Brownian(1.0)
        >>> round(calibrate(*problem, graph="bethe").energy - gbp.loglik(*problem), 4)
        -0.0362
        >>> run = calibrate(*problem, graph="bethe", correct=True)
        >>> abs(run.corrected - gbp.loglik(*problem)) < 1e-7
        True
    """
    model = as_model(model)
    kind = graph if isinstance(graph, str) else "user"
    if schedule is not None and not (isinstance(schedule, str) and schedule in SCHEDULES):
        graph = cluster_graph(network, graph, k, traits=model.p)
        schedule = graph.check_schedule(schedule)
    method = Method(
        "loopy",
        numbered(network, graph),
        k,
        mode,
        shortcut=shortcut,
        tolerance=tolerance,
        max_iterations=max_iterations,
        history=history,
        schedule=schedule,
        correct=correct,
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
        mended=run.infinite_messages,
        k=run.k,
        graph=kind,
        mode=mode,
        residuals=[*map(finite_or_none, run.residuals)],
        energies=[finite_or_none(each.value) for each in run.energies],
        nodes=table,
        average_energy=None if energy is None else run.entropy - energy,
        entropy=None if energy is None else run.entropy,
        infinite_messages=run.infinite_messages,
        corrected=solution.corrected,
        error=solution.error,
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

    Args:
        network, traits, model, graph, k, drop_unmatched: as for `calibrate`.

    Returns:
        The beliefs. Node v of a scope is ``network.names[v]``; with measurement error, a node for
        each row of data follows. Traits are in the user's own units.

    Example:
        >>> import gbp
        >>> tree = gbp.parse_network("((A:1,B:1)u:1,C:2)r;")
        >>> start = beliefs(tree, {"taxon": ["A", "B", "C"], "x": [1, 2, 4]}, gbp.Brownian(1.0))
        >>> start.iterate()
        >>> mean, variance = start.clusters[-1].moments()  # of u, given the data
        >>> mean.round(4), variance.round(4)
        (array([1.]), array([[0.3333]]))
    """
    model = as_model(model)
    observations = observe(network, traits, model, drop_unmatched, centre=False)
    engine = Method("loopy", numbered(network, graph), k).loopy(observations.families)
    return engine.beliefs(observations.factors(model), observations.values)
