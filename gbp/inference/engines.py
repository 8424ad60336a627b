"""The choice between the exact and the loopy engine, and its options."""

from collections.abc import Sequence
from dataclasses import dataclass

from gbp.clusters.scopes import family_scopes
from gbp.errors import ConvergenceError, InputError
from gbp.inference import shortcut
from gbp.inference.cluster_graph import number_clusters
from gbp.inference.problem import Problem
from gbp.models.checks import one_of
from gbp.propagation.exact import ExactPass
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
        families = shortcut.scalar_families(problem) if scalar else problem.families
        if self.name == "cliquetree":
            return ExactPass(families, keep=keep)
        from gbp.clusters import default_k
        from gbp.propagation.loopy import LoopyPass

        k = self.k
        if k is None and scalar and self.graph == "joingraph":  # the rule counts every trait
            scopes = family_scopes(families.parent_ptr, families.parent)
            k = default_k(scopes, len(families.observed), problem.p)
        graph = (
            self.graph
            if isinstance(self.graph, str)
            else number_clusters(problem.network, self.graph)
        )
        return LoopyPass(families, graph=graph, k=k, mode=self.mode, warm_start=self.warm_start)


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
