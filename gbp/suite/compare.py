"""Every method on one problem: the values, whether they agree, and the times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gbp.errors import ConvergenceError, InputError, TooLargeError, warn
from gbp.inference.cluster_graph import Graph
from gbp.inference.fitting import Fit, fit
from gbp.inference.observations import select_data
from gbp.io import TipData
from gbp.models import Model, as_model
from gbp.models.base import Params
from gbp.network import Network
from gbp.propagation.loopy.correction import Correct
from gbp.suite import methods
from gbp.suite.forecast import too_slow
from gbp.suite.methods import BASELINES, LOOPY, METHODS, TOLERANCE, Task, Value
from gbp.suite.timing import timed

MAX_SECONDS = 60.0

# A baseline's estimate of its rounding error is rough, and covers only the log-determinant.
_ROUNDING_MARGIN = 100


@dataclass(frozen=True)
class Row:
    """One method's `value` and `seconds`, or why it was `skipped`, which may be not `converged`."""

    value: Value | None = None
    seconds: float | None = None
    skipped: str | None = None
    converged: bool = True


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found.

    Attributes:
        task: the problem that every method was given.
        methods: the row of each method.
        fit: where the parameters came from, if they were estimated.
    """

    task: Task
    methods: dict[str, Row]
    fit: Fit | None

    @property
    def exact(self) -> dict[str, Value]:
        """The values of the exact methods that ran. The first is the reference."""
        values = {name: row.value for name, row in self.methods.items()}
        return {name: value for name, value in values.items() if value and not value.approximate}

    @property
    def reference(self) -> str | None:
        """The method from which deviations are measured: the clique tree, unless it was skipped."""
        return next(iter(self.exact), None)

    @property
    def spread(self) -> float:
        """The largest difference between two exact methods, relative to `Task.scale`."""
        values = [value.loglik for value in self.exact.values()]
        return (max(values) - min(values)) / self.task.scale(values[0]) if values else 0.0

    @property
    def agree(self) -> bool:
        """Whether no two exact methods differ by more than `TOLERANCE`."""
        return self.spread <= TOLERANCE

    @property
    def converged(self) -> bool:
        return all(row.converged for row in self.methods.values())

    def deviation(self, name: str) -> float | None:
        """A method's distance from the reference, relative to `Task.scale`."""
        if (value := self.methods[name].value) is None or self.reference is None:
            return None
        reference = self.exact[self.reference].loglik
        return abs(value.loglik - reference) / self.task.scale(reference)

    def explanation(self, name: str) -> str | None:
        """Where a baseline's own conditioning can account for its deviation, how.

        It still counts as a disagreement.
        """
        value, deviation = self.exact.get(name), self.deviation(name)
        if value is None or not value.rounding or deviation is None or deviation <= TOLERANCE:
            return None
        error = deviation * self.task.scale(value.loglik)
        if error > _ROUNDING_MARGIN * value.rounding:
            return None
        return (
            f"{name} is off by {error:.0e} and puts its own rounding error near "
            f"{value.rounding:.0e}: its matrix is ill-conditioned, as happens with very short "
            "edges or nearly collinear traits"
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "agree": self.agree,
            "methods": {name: self._entry(name) for name in self.methods},
            "compared": list(self.exact),
            "tolerance": TOLERANCE,
            "estimated": self.fit is not None,
            "params": self.task.model.to_dict(),
        }

    def _entry(self, name: str) -> dict[str, Any]:
        row = self.methods[name]
        if row.value is None:
            return {"skipped": row.skipped} | ({} if row.converged else {"converged": False})
        more = {
            "seconds": row.seconds,
            "deviation": self.deviation(name),
            "explanation": self.explanation(name),
        }
        return row.value.to_dict() | {key: item for key, item in more.items() if item is not None}


def compare(
    network: Network,
    traits: Any,
    model: Model | Params | None = None,
    *,
    graph: Graph = "joingraph",
    k: int | None = None,
    mode: str = "robust",
    correct: Correct = True,
    max_seconds: float = MAX_SECONDS,
    drop_unmatched: bool = False,
    progress: Callable[[str, int, int | None], None] | None = None,
) -> Comparison:
    """Compute one log-likelihood by each method, and time it.

    Every method starts from the same edge list and columns. Its time covers all the work from
    there to the value, planning included, and none of compiling or importing.

    Args:
        network, traits, drop_unmatched: as for `Likelihood`.
        model: by default Brownian motion, estimated from the data by maximum likelihood.
        graph, k, mode: of the loopy method, as in `calibrate`.
        correct: the error that the corrected row aims for, as in `calibrate`.
        max_seconds: skip an exact method whose rough forecast is longer.
        progress: called with the stage, the steps done, and their total if it is known.

    Raises:
        InputError: the problem has no likelihood, or no method can compute it.
    """
    if not max_seconds > 0:
        raise InputError(f"max_seconds is {max_seconds!r}, expected a positive number")
    estimate = None
    if model is None:
        traits = select_data(network, traits, None, drop_unmatched)
        estimate = _estimate(network, traits, progress)
        model = estimate.model
    task = methods.make_task(
        network,
        traits,
        as_model(model),
        graph=graph,
        k=k,
        mode=mode,
        drop_unmatched=drop_unmatched,
        correct=correct,
    )
    slow, rows = too_slow(task, max_seconds), {}
    for done, name in enumerate(METHODS):
        if progress:
            progress(f"running {name}", done, len(METHODS))
        rows[name] = Row(skipped=slow[name]) if name in slow else _run(name, task)
    if all(row.value is None and row.converged for row in rows.values()):
        reasons = "".join(f"\n  {name}: {row.skipped}" for name, row in rows.items())
        raise TooLargeError(f"no method can run:{reasons}")
    return Comparison(task, rows, estimate)


def has_individuals(data: TipData) -> bool:
    """Whether some taxon has values in several rows, which takes measurement error to explain."""
    rows = data.node[~np.isnan(data.values).all(axis=1)]
    return len(np.unique(rows)) < len(rows)


def _estimate(network: Network, data: TipData, progress: Any) -> Fit:
    """Brownian motion at its maximum, or else with independent traits."""
    attempt = partial(fit, network, data, noise=has_individuals(data), progress=progress)
    try:
        found = attempt()
    except TooLargeError:
        if not len(network.hybrids):  # a tree's cliques are as small as any cluster
            raise
        attempt = partial(attempt, method="loopy")
        found = attempt()
    if not found.converged and len(data.names) > 1:
        warn("the traits' covariances could not be estimated, so they are taken as independent")
        found = attempt(diagonal=True)
    if not found.converged:
        raise ConvergenceError("the estimates of Brownian motion did not converge: give --params")
    return found


def _run(name: str, task: Task) -> Row:
    try:
        methods.prepare(name, task)
        if name in BASELINES:
            return Row(*timed(lambda: methods.evaluate(name, task)))
        return Row(*timed(lambda: methods.evaluate(name, task.rebuilt())))
    except ConvergenceError as error:
        return Row(skipped=str(error), converged=False)
    except MemoryError:
        return Row(skipped="it ran out of memory")
    except methods.CannotApply as error:
        return Row(skipped=error.reason)
    except InputError as error:
        # The clique tree is the judge of the problem itself, and the user of a graph they chose.
        by_default = name in LOOPY and task.k is None and task.graph == "joingraph"
        if by_default or isinstance(error, TooLargeError):
            return Row(skipped=str(error))
        raise
