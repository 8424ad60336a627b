"""The loopy engine: chooses the variables, plans once for each choice, and runs a mode."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from numbers import Integral, Real

import numpy as np

from gbp.arrays import Floats
from gbp.clusters import ClusterGraph, build_graph, family_scopes
from gbp.clusters.schedule import Messages, stages
from gbp.errors import InputError
from gbp.models.factors import Factors, Families
from gbp.propagation.loopy import paper, robust
from gbp.propagation.loopy.beliefs import Beliefs
from gbp.propagation.loopy.correction import Correct, loop_correction
from gbp.propagation.loopy.graphs import GraphRequest, NumberedGraph
from gbp.propagation.loopy.layout import as_given, streamlined
from gbp.propagation.loopy.plan import LoopyPlan
from gbp.propagation.loopy.rows import Rows
from gbp.propagation.loopy.solution import LoopySolution

TINY = 2.0**-30
"""In the robust mode, a row with this fraction of a typical variance is substituted."""

TINY_ON_A_TREE = 2.0**-17
"""The same where the graph is a tree. There a substitution changes only the rounding."""

PLANS_KEPT = 4


class LoopyPass:
    """A `Pass` whose value is the factored energy of a cluster graph.

    Args:
        families: the directed graph, and what is observed.
        graph: "joingraph", "bethe", "ltrip", "cliquetree", clusters of node indices, or a graph.
        k: the most nodes in a cluster of the join graph; by default, the paper's rule. It is
            raised, with a warning, if a family outgrows it when zero lengths are substituted.
        mode: "robust", or "paper" for the published procedure.
        schedule: one of `SCHEDULES`, or messages between the clusters of a whole `graph`. By
            default "sweep" in the robust mode, and "trees" in the paper's.
        tolerance: in the robust mode relative, and 1e-8; in the paper's absolute, and 1e-5.
        max_iterations: by default 2,000 in the robust mode, and 50 in the paper's.
        warm_start: in the robust mode, start from the messages of the last run that converged.
            It needs the default schedule.
        history: also evaluate the energy after every iteration.
        correct: give a calibrated solution its loop correction (see `correction`).
        traits: the number of traits, if columns stand in for some of them. The rule for k, and
            the error that `correct` asks for, are those of them all.
    """

    def __init__(
        self,
        families: Families,
        *,
        graph: NumberedGraph = "joingraph",
        k: int | None = None,
        mode: str = "robust",
        schedule: str | Messages | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        warm_start: bool = False,
        history: bool = False,
        correct: Correct = False,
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
        self._families = families
        self._mode = mode
        self._schedule = defaults.SCHEDULE if schedule is None else schedule
        self._settings = (float(tolerance), int(max_iterations), history)
        scopes = family_scopes(families.parent_ptr, families.parent)
        p = families.observed.shape[1]
        self._request = GraphRequest(graph, k, traits or p, scopes)
        self._correct = correct
        self._copies = (traits or p) // p
        self._plans: dict[tuple[bytes, ...], LoopyPlan] = {}
        self._warm_start = warm_start and self._schedule == "sweep"
        self._last: tuple[LoopyPlan, robust.WarmStart] | None = None

    def solve(self, factors: Factors, values: Floats) -> LoopySolution:
        """Pass messages. A run that does not converge is returned, and says so.

        Raises:
            InputError: the data are singular, a flat root is undetermined, or k is too small.
        """
        solution = self._calibrate(factors, values)
        if not (self._correct and solution.converged):
            return solution
        correction = loop_correction(solution, self._correct, self._copies)
        return replace(solution, correction=correction)

    def _calibrate(self, factors: Factors, values: Floats) -> LoopySolution:
        if self._mode == "paper":
            return paper.PaperRun(*self.prepare(factors, values)).run(*self._settings)
        for hold, warm in self._attempts(factors):
            plan, rows = self.prepare(factors, values, hold)
            start = self._last[1] if warm and self._last and self._last[0] is plan else None
            if warm and start is None:
                continue
            run = robust.RobustRun(plan, rows, start, remember=self._warm_start)
            solution = run.run(*self._settings)
            if solution.converged:
                self._last = (plan, run.warm_start()) if self._warm_start else None
                break
        return solution

    def prepare(
        self, factors: Factors, values: Floats, hold: bool = False
    ) -> tuple[LoopyPlan, Rows]:
        """What a run of this mode starts from. `hold` takes the root out of the graph."""
        if self._mode == "paper":
            rows = self._plain_rows(factors, values)
            return self._plan(rows), rows
        rows = Rows(self._families, factors, values, TINY, centre=True, hold=hold)
        plan = self._plan(rows)
        if plan.exact and ((rows.tightness > TINY) & (rows.tightness <= TINY_ON_A_TREE)).any():
            rows = Rows(self._families, factors, values, TINY_ON_A_TREE, centre=True, hold=hold)
            # A list of messages is of use only on its own graph.
            plan = self._plan(rows, tree=isinstance(self._schedule, str))
        return plan, rows

    def beliefs(self, factors: Factors, values: Floats) -> Beliefs:
        """The first column's beliefs in plain NumPy, before any regularisation or message."""
        rows = self._plain_rows(factors, values)
        return Beliefs(self._plan(rows).graph, rows)

    def sweeper(self, factors: Factors, values: Floats) -> Callable[[], None]:
        """For benchmarks: regularise, and return a function that passes one iteration.

        Whatever the mode, it passes the messages of `Beliefs.iterate`, precisions and potentials.
        """
        rows = self._plain_rows(factors, values)
        graph = self._request.build(rows)
        plan = LoopyPlan(graph, rows.free, as_given(graph, rows.free), stages(graph, "trees"))
        return paper.PaperRun(plan, rows).iterate

    def _attempts(self, factors: Factors) -> Iterable[tuple[bool, bool]]:
        """What to try in turn: whether to hold the root out, and whether to start warm.

        On the Bethe graph a latent root first stays in, which gives the published energies.
        """
        latent = factors.flat_root or factors.V[0].any()
        holds = [False, True] if latent and self._request.graph == "bethe" else [True]
        return product(holds, [True, False] if self._last else [False])

    def _plain_rows(self, factors: Factors, values: Floats) -> Rows:
        """The factors in the user's own origin, with only zero variances substituted."""
        return Rows(self._families, factors, values, 0.0, centre=False)

    def _plan(self, rows: Rows, tree: bool = False) -> LoopyPlan:
        key = (bytes(tree), *(array.tobytes() for array in (rows.free, *(rows.scopes or ()))))
        if key not in self._plans:
            if len(self._plans) == PLANS_KEPT:
                del self._plans[next(iter(self._plans))]
            graph = self._clique_tree(rows) if tree else self._request.build(rows)
            arranged = (as_given if self._mode == "paper" else streamlined)(graph, rows.free)
            self._plans[key] = LoopyPlan(graph, rows.free, arranged, stages(graph, self._schedule))
        return self._plans[key]

    def _clique_tree(self, rows: Rows) -> ClusterGraph:
        return build_graph("cliquetree", rows.scopes or self._request.families, len(rows.free))
