"""The six ways to a log-likelihood, behind one signature."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from gbp.arrays import finite_or_none
from gbp.errors import ConvergenceError, InputError
from gbp.inference.cluster_graph import Graph
from gbp.inference.likelihood import Likelihood
from gbp.inference.observations import model_data, observe
from gbp.io import TipData
from gbp.models import Model, model_from_dict
from gbp.network import Network, build_network
from gbp.propagation.loopy.correction import Correct, check_correct

BASELINES = ("dense", "cholmod", "closed-form")
LOOPY = ("loopy", "corrected")
METHODS = ("cliquetree", *LOOPY, *BASELINES)

TOLERANCE = 1e-9
"""How far exact methods may differ, relative to `Task.scale`."""


class CannotApply(InputError):
    """This method cannot give a value for this task, though another may."""

    def __init__(self, method: str, reason: object) -> None:
        super().__init__(f"method {method} cannot apply: {reason}")
        self.reason = str(reason)


@dataclass(frozen=True, eq=False)
class Task:
    """One log-likelihood to compute. `correct` is what the method "corrected" aims for."""

    network: Network
    data: TipData
    model: Model
    graph: Graph
    k: int | None
    mode: str
    correct: Correct = True

    @cached_property
    def n_values(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.data.values)))

    @cached_property
    def plain(self) -> tuple[list[tuple[str, str, float, float]], dict[str, Any], dict[str, Any]]:
        """The edge list, the columns and the parameters, as the baselines take them."""
        columns = {f"trait {i + 1}": column for i, column in enumerate(self.data.values.T)}
        taxa = [self.network.labels[v] for v in self.data.node.tolist()]
        return self.network.edges(), {"taxon": taxa} | columns, self.model.to_dict()

    def rebuilt(self) -> "Task":
        """The same task, made anew from `plain`: the work with which every baseline begins."""
        edges, columns, _ = self.plain
        number = {name: v for v, name in enumerate(self.network.names)}
        parent, child = [number[edge[0]] for edge in edges], [number[edge[1]] for edge in edges]
        length, gamma = [edge[2] for edge in edges], [edge[3] for edge in edges]
        labels, source = self.network.labels, self.network.source
        network = build_network(labels, parent, child, length, gamma, source=source)
        node = np.array([number[taxon] for taxon in columns["taxon"]], dtype=np.int64)
        return replace(self, network=network, data=replace(self.data, node=node))

    def scale(self, loglik: float) -> float:
        """What an error is relative to: the log-likelihood, or the number of values if larger.

        Each value adds terms of size one or so. A choice of units can make them cancel to zero,
        but not their rounding errors.
        """
        return max(abs(loglik), self.n_values, 1)


@dataclass(frozen=True)
class Value:
    """What a method gives.

    Attributes:
        loglik: the log-likelihood or, if `approximate`, the factored energy, corrected or not.
        k, iterations: the loopy method's largest cluster, and how long it took to converge.
        loops: whether its graph has any. Without them the factored energy is exact.
        binding: the package through which CHOLMOD was called.
        rounding: a baseline's own rough estimate of its absolute rounding error.
        energy, error: of a corrected value, what it was before, and an estimate of its error.
    """

    loglik: float
    approximate: bool = False
    k: int | None = None
    iterations: int | None = None
    loops: bool | None = None
    binding: str | None = None
    rounding: float | None = None
    energy: float | None = None
    error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        given = {key: value for key, value in vars(self).items() if value is not None}
        return given if self.error is None else given | {"error": finite_or_none(self.error)}

    def caveat(self, task: Task) -> str | None:
        """Why an exact method's last digits cannot be trusted here, if they cannot."""
        if self.rounding is None or self.rounding <= TOLERANCE * task.scale(self.loglik):
            return None
        return (
            f"its matrix is ill-conditioned here, so rounding may move its value by about "
            f"{self.rounding:.0e}"
        )


def make_task(
    network: Network,
    traits: Any,
    model: Model,
    *,
    graph: Graph = "joingraph",
    k: int | None = None,
    mode: str = "robust",
    drop_unmatched: bool = False,
    correct: Correct = True,
) -> Task:
    """Match the table to the tips, once for all methods. A regression becomes its residuals."""
    check_correct(correct)
    network.require_complete()
    data = model_data(network, traits, model, drop_unmatched)
    if model.slopes or model.variables:
        model = model_from_dict(model.to_dict() | {"slopes": None, "variables": None})
    observe(network, data, model)  # so that bad input gets the same message under every method
    return Task(network, data, model, graph, k, mode, correct or True)


def evaluate(method: str, task: Task) -> Value:
    """Run one of `METHODS` from nothing: it keeps no plan or factor from an earlier call.

    Raises:
        InputError: the method cannot apply, or the task has no answer.
        ConvergenceError: the loopy method did not converge.
    """
    if method == "cliquetree":
        return Value(Likelihood(task.network, task.data)(task.model))
    if method in LOOPY:
        return _loopy(task, task.correct if method == "corrected" else False)
    try:
        return _baseline(method, task)
    except ValueError as error:  # NotApplicable, or a model that does not suit the network
        raise CannotApply(method, error) from None


def prepare(method: str, task: Task) -> None:
    """Make the imports and the plain inputs that `evaluate` needs, to keep them out of its time."""
    for module in ("scipy.linalg", "scipy.sparse.linalg", "gbp.inference.calibration"):
        import_module(module)
    if "regimes" in task.plain[2]:
        import_module("scipy.sparse.csgraph")
    if method in BASELINES:
        _baseline_class(method)
    if method == "cholmod":
        from baselines.cholmod import choose_binding

        with suppress(ValueError):  # `evaluate` will say that there is none
            choose_binding(None)


def _loopy(task: Task, correct: Correct) -> Value:
    from gbp.inference.calibration import calibrate

    run = calibrate(
        task.network,
        task.data,
        task.model,
        task.graph,
        task.k,
        task.mode,
        history=False,
        nodes=False,
        correct=correct,
    )
    if run.energy is None or not run.converged:
        advice = "a larger k" + " or the robust mode" * (task.mode == "paper")
        raise ConvergenceError(
            f"did not converge at k = {run.k} in {run.iterations:,} iterations; try {advice}"
        )
    value = Value(
        run.energy, approximate=True, k=run.k, iterations=run.iterations, loops=run.approximate
    )
    if run.corrected is None:
        return value
    return replace(value, loglik=run.corrected, energy=run.energy, error=run.error)


def _baseline(method: str, task: Task) -> Value:
    if task.data.errors is not None:
        raise ValueError("it takes no standard errors (se) for single rows")
    edges, columns, params = task.plain
    baseline = _baseline_class(method)(edges, columns)
    loglik = baseline(params)
    return Value(loglik, binding=getattr(baseline, "binding", None), rounding=baseline.rounding)


def _baseline_class(method: str) -> Any:
    """Import one of `BASELINES`."""
    if method == "dense":
        from baselines.dense import Dense

        return Dense
    if method == "cholmod":
        from baselines.sparse import Sparse

        return Sparse
    from baselines.closed_form import ClosedForm

    return ClosedForm
