"""The loopy engine: chooses the variables, plans once for each choice, and runs a mode."""

from collections.abc import Callable, Iterable
from itertools import product
from numbers import Integral, Real

import numpy as np

from gbp.arrays import Floats
from gbp.clusters import ClusterGraph, Scopes, build_graph, default_k, family_scopes
from gbp.errors import InputError, warn
from gbp.models.factors import Factors, Families
from gbp.propagation.loopy import paper, robust
from gbp.propagation.loopy.beliefs import Beliefs
from gbp.propagation.loopy.plan import Plan
from gbp.propagation.loopy.rows import Rows
from gbp.propagation.loopy.solution import LoopySolution
from gbp.propagation.loopy.state import State

TINY = 2.0**-30
"""In the robust mode, a row with this fraction of a typical variance is substituted."""

TINY_ON_A_TREE = 2.0**-17
"""The same where the graph is a tree. There a substitution changes only the rounding."""

PLANS_KEPT = 4


class LoopyPass:
    """A `Pass` whose value is the factored energy of a cluster graph.

    Args:
        families: the directed graph, and what is observed.
        graph: "joingraph", "bethe", "ltrip", "cliquetree", or clusters of node indices.
        k: the most nodes in a cluster of the join graph; by default, the paper's rule. It is
            raised, with a warning, if a family outgrows it when zero lengths are substituted.
        mode: "robust", or "paper" for the published procedure.
        tolerance: in the robust mode relative, and 1e-8; in the paper's absolute, and 1e-5.
        max_iterations: by default 2,000 in the robust mode, and 50 in the paper's.
        warm_start: in the robust mode, start from the messages of the last run that converged.
        history: also evaluate the energy after every iteration.
        traits: the number of traits in the rule for k, if columns stand in for some of them.
    """

    def __init__(
        self,
        families: Families,
        *,
        graph: str | Iterable[Iterable[int]] = "joingraph",
        k: int | None = None,
        mode: str = "robust",
        tolerance: float | None = None,
        max_iterations: int | None = None,
        warm_start: bool = False,
        history: bool = False,
        traits: int | None = None,
    ) -> None:
        if mode not in ("robust", "paper"):
            raise InputError(f"mode is {mode!r}, expected robust or paper")
        defaults = paper if mode == "paper" else robust
        tolerance = defaults.TOLERANCE if tolerance is None else tolerance
        max_iterations = defaults.MAX_ITERATIONS if max_iterations is None else max_iterations
        if not (isinstance(tolerance, Real) and 0 < float(tolerance) < np.inf):
            raise InputError(f"tolerance is {tolerance!r}, expected a positive number")
        for name, count in (("max_iterations", max_iterations), ("k", 1 if k is None else k)):
            if not (isinstance(count, Integral) and int(count) > 0):
                raise InputError(f"{name} is {count!r}, expected a positive whole number")
        self._limits = float(tolerance), int(max_iterations)
        self._families, self._k, self._paper = families, k, mode == "paper"
        self._graph = graph if isinstance(graph, str) else [list(nodes) for nodes in graph]
        self._scopes = family_scopes(families.parent_ptr, families.parent)
        self._plans: dict[tuple[bytes, ...], Plan] = {}
        self._warm_start, self._traits = warm_start, traits
        self._history = history
        self._last: tuple[Plan, robust.Memory] | None = None

    def solve(self, factors: Factors, values: Floats) -> LoopySolution:
        """Pass messages. A run that does not converge is returned, and says so.

        Raises:
            InputError: the data are singular, a flat root is undetermined, or k is too small.
        """
        if self._paper:
            state = State(*self._prepare(factors, values), True)
            return paper.PaperRun(state).run(*self._limits, self._history)
        for hold, warm in self._attempts(factors):
            plan, rows = self._prepare(factors, values, hold)
            memory = self._last[1] if warm and self._last and self._last[0] is plan else None
            if warm and memory is None:
                continue
            run = robust.RobustRun(State(plan, rows, False), memory, self._warm_start)
            solution = run.run(*self._limits, self._history)
            if solution.converged:
                self._last = (plan, run.memory()) if self._warm_start else None
                break
        return solution

    def twin(self, factors: Factors, values: Floats) -> Beliefs:
        """The first column's beliefs in plain NumPy, before any regularisation or message."""
        rows = Rows(self._families, factors, values, 0.0, centre=False)
        return Beliefs(self._plan(rows).graph, rows)

    def sweeper(self, factors: Factors, values: Floats) -> Callable[[], None]:
        """For benchmarks: regularise, and return a function that passes one iteration.

        Whatever the mode, it passes the messages of `Beliefs.iterate`, precisions and potentials.
        """
        rows = Rows(self._families, factors, values, 0.0, centre=False)
        plan = Plan(self._plan(rows).graph, rows.free, paper=True)
        return paper.PaperRun(State(plan, rows, True)).iterate

    def _attempts(self, factors: Factors) -> Iterable[tuple[bool, bool]]:
        """What to try in turn: whether to hold the root out, and whether to start warm.

        On the Bethe graph a latent root first stays in, which gives the published energies.
        """
        latent = factors.flat_root or factors.V[0].any()
        holds = [False, True] if latent and self._graph == "bethe" else [True]
        return product(holds, [True, False] if self._last else [False])

    def _prepare(self, factors: Factors, values: Floats, hold: bool = False) -> tuple[Plan, Rows]:
        if self._paper:
            rows = Rows(self._families, factors, values, 0.0, centre=False)
            return self._plan(rows), rows
        rows = Rows(self._families, factors, values, TINY, centre=True, hold=hold)
        plan = self._plan(rows)
        if plan.exact and ((rows.tightness > TINY) & (rows.tightness <= TINY_ON_A_TREE)).any():
            rows = Rows(self._families, factors, values, TINY_ON_A_TREE, centre=True, hold=hold)
            plan = self._plan(rows, tree=True)
        return plan, rows

    def _plan(self, rows: Rows, tree: bool = False) -> Plan:
        key = (bytes(tree), *(array.tobytes() for array in (rows.free, *(rows.scopes or ()))))
        if key not in self._plans:
            if len(self._plans) == PLANS_KEPT:
                del self._plans[next(iter(self._plans))]
            scopes = rows.scopes or self._scopes
            graph = build_graph("cliquetree", scopes, len(rows.free)) if tree else self._build(rows)
            self._plans[key] = Plan(graph, rows.free, self._paper)
        return self._plans[key]

    def _build(self, rows: Rows) -> ClusterGraph:
        (n, p), scopes, k = rows.free.shape, rows.scopes or self._scopes, self._k
        describe = self._families.describe
        if not isinstance(self._graph, str):
            graph = build_graph("ltrip", self._scopes, n, k, self._with_data(), describe)
            if rows.scopes is None:
                return graph
            return build_graph("ltrip", scopes, n, None, _carried_over(graph, rows), describe)
        if k is None and self._graph == "joingraph":
            k = default_k(scopes, n, self._traits or p)
        elif k is not None and self._scopes.sizes.max() <= k < scopes.sizes.max():
            k = int(scopes.sizes.max())
            warn(
                f"k was raised from {self._k} to {k}: substituting for the edges of zero or "
                f"negligible length leaves a family of {k} nodes"
            )
        return build_graph(self._graph, scopes, n, k, None, describe)

    def _with_data(self) -> list[list[int]]:
        """The user's clusters, and one for each observed leaf that is in none of them.

        Users cannot name the leaves that stand for rows of data with measurement error.
        """
        assert not isinstance(self._graph, str)
        clusters = self._graph
        named, families = {v for nodes in clusters for v in nodes}, self._scopes.lists()
        leaves = np.flatnonzero(self._families.observed.any(axis=1)).tolist()
        return clusters + [families[v] for v in leaves if v not in named]


def _carried_over(graph: ClusterGraph, rows: Rows) -> list[list[int]]:
    """The user's clusters after substitution: what their nodes and factors now depend on."""
    assert isinstance(rows.scopes, Scopes)
    p, T = rows.free.shape[1], rows.T
    present = set(rows.scopes.nodes.tolist())
    clusters = []
    for nodes in graph.clusters.lists():
        spans = (T.indices[T.indptr[v * p] : T.indptr[(v + 1) * p]] // p for v in nodes)
        clusters.append((present & {*nodes}).union(*(span.tolist() for span in spans)))
    for home, scope in zip(graph.home.tolist(), rows.scopes.lists(), strict=True):
        clusters[home].update(scope)
    return [sorted(cluster) for cluster in clusters if cluster]
