"""The choice between the exact and the loopy engine, and its options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gbp.errors import ConvergenceError, InputError
from gbp.inference import shortcut
from gbp.inference.cluster_graph import number_clusters
from gbp.inference.problem import Problem
from gbp.models.checks import one_of
from gbp.models.factors import Families
from gbp.propagation.exact import exact_pass
from gbp.propagation.loopy import LoopyPass
from gbp.propagation.solution import Engine, Solution

Graph = str | Sequence[Sequence[str]]
"""A kind of cluster graph, or clusters of node names."""


@dataclass(frozen=True)
class Method:
    """How messages are passed. See `Likelihood` for the fields."""

    name: str = "cliquetree"
    graph: Graph = "joingraph"
    k: int | None = None
    mode: str = "robust"
    warm_start: bool = False

    def __post_init__(self) -> None:
        one_of(self.name, ("cliquetree", "loopy"), "method")
        one_of(self.mode, ("robust", "paper"), "mode")
        if self.name != "loopy" and (self.k is not None or self.graph != "joingraph"):
            raise InputError('k and graph describe a loopy cluster graph: they need method="loopy"')

    def engine(self, problem: Problem, *, scalar: bool = False, keep: bool = False) -> Engine:
        """Plan for a problem, or for its `scalar` shortcut. `keep` announces gradients."""
        if self.name == "loopy":
            return self.loopy(problem, scalar=scalar)
        return exact_pass(_families(problem, scalar), keep=keep)

    def loopy(self, problem: Problem, *, scalar: bool = False, **limits: Any) -> LoopyPass:
        """The loopy plan. `limits` are the `tolerance` and `max_iterations` of `LoopyPass`."""
        graph: Any = self.graph
        if not isinstance(graph, str):
            graph = number_clusters(problem.network, graph)
        return LoopyPass(
            _families(problem, scalar),
            graph=graph,
            k=self.k,
            mode=self.mode,
            warm_start=self.warm_start,
            traits=problem.p,
            **limits,
        )


def _families(problem: Problem, scalar: bool) -> Families:
    return shortcut.scalar_families(problem) if scalar else problem.families


def cluster_size(solution: Solution) -> int | None:
    """The k of a loopy solution's graph."""
    return getattr(solution, "k", None)


def converged(solution: Solution) -> bool:
    """Whether the messages settled, as those of an exact pass always do."""
    return bool(getattr(solution, "converged", True))


def require_converged(solution: Solution) -> Solution:
    """Raise `ConvergenceError` unless the messages settled."""
    if not converged(solution):
        raise ConvergenceError(
            "loopy belief propagation did not converge, so there is no factored energy: try a "
            "larger k, the robust mode or the exact method; gbp.calibrate shows the iterations"
        )
    return solution
