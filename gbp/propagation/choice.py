"""The one place that chooses an engine, and what each way to a likelihood is expected to cost."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from gbp.errors import InputError
from gbp.limits import memory_budget
from gbp.models.checks import one_of
from gbp.models.factors import Families
from gbp.propagation.exact import exact_pass
from gbp.propagation.kronecker import KroneckerEngine, one_trait
from gbp.propagation.loopy import LoopyPass
from gbp.propagation.loopy.correction import Correct, check_correct
from gbp.propagation.solution import Engine, Pass, Solution, System
from gbp.propagation.work import Counts

ASSUMED_ITERATIONS = 50
"""Iterations in the predicted cost of the loopy pass: the most that the paper allows."""

PRICES = Path(__file__).parent / "data" / "prices.json"
"""For each method and each field of `Forecast`, the price of one of each of its counts."""

# The clique tree is exact and serves every command, so another method must be this much faster.
_CLEARLY_FASTER = 1.25


@dataclass(frozen=True)
class Method:
    """How messages are passed.

    Attributes:
        name: "cliquetree" or "loopy".
        shortcut: whether the Kronecker shortcut may be taken.
        graph, k, mode, warm_start, tolerance, max_iterations, history, schedule, correct: as in
            `LoopyPass`.
    """

    name: str = "cliquetree"
    graph: Any = "joingraph"
    k: int | None = None
    mode: str = "robust"
    warm_start: bool = False
    shortcut: bool = True
    tolerance: float | None = None
    max_iterations: int | None = None
    history: bool = False
    schedule: Any = None
    correct: Correct = False

    def __post_init__(self) -> None:
        one_of(self.name, ("cliquetree", "loopy"), "method")
        one_of(self.mode, ("robust", "paper"), "mode")
        if self.name != "loopy" and (self.k is not None or self.graph != "joingraph"):
            raise InputError('k and graph describe a loopy cluster graph: they need method="loopy"')
        check_correct(self.correct)
        if self.name != "loopy" and self.correct:
            raise InputError('correct improves the loopy approximation: it needs method="loopy"')

    @property
    def is_invariant(self) -> bool:
        """Whether the traits' origin and units make no difference to the messages.

        They do in the paper's mode, whose tolerance is absolute.
        """
        return not (self.name == "loopy" and self.mode == "paper")

    def engine(self, families: Families, *, once: bool = False) -> Engine:
        """The engine for any model on these families. `once` says that only one will be solved."""
        general = _Direct(partial(self.plan, families))
        saves_nothing = once and len(families.traits) == 1  # its pass is no smaller, and not reused
        if saves_nothing or not (self.shortcut and self.is_invariant):
            return general
        return KroneckerEngine(general, partial(self.plan, families, as_one_trait=True))

    def plan(
        self, families: Families, *, as_one_trait: bool = False, gradients: bool = False
    ) -> Pass:
        """The pass for these families or, `as_one_trait`, for one whose columns are the traits."""
        if self.name == "loopy":
            return self.loopy(families, as_one_trait=as_one_trait)
        return exact_pass(one_trait(families) if as_one_trait else families, keep=gradients)

    def loopy(self, families: Families, *, as_one_trait: bool = False) -> LoopyPass:
        """The loopy pass, for those who need more of it than a `Pass` offers."""
        return LoopyPass(
            one_trait(families) if as_one_trait else families,
            graph=self.graph,
            k=self.k,
            mode=self.mode,
            schedule=self.schedule,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
            warm_start=self.warm_start,
            history=self.history,
            correct=self.correct,
            traits=len(families.traits),
        )


class _Direct:
    """The `Engine` that gives every system to one pass, which it plans when first asked."""

    def __init__(self, plan: Callable[[], Pass]) -> None:
        self._plan = plan

    @cached_property
    def _pass(self) -> Pass:
        return self._plan()

    def solve(self, system: System) -> Solution:
        factors, values = system.general()
        return self._pass.solve(factors, values)


def message_bound(messages: int, k: int, p: int) -> float:
    """The paper's bound on the operations in s messages between clusters of k nodes: s (k p)^3."""
    return float(messages * (k * p) ** 3)


def dense_bound(tips: int, p: int) -> float:
    """The paper's bound on the operations in factoring the tips' covariance: (n p)^3."""
    return float((tips * p) ** 3)


class Forecast(NamedTuple):
    """What a log-likelihood is expected to cost, on one core and with the code compiled.

    Attributes:
        seconds: for the first value, planning included.
        seconds_again: for each further value from the same plan.
        bytes: the most memory that the method adds to the process.
    """

    seconds: float
    seconds_again: float
    bytes: float


def forecast(method: str, counts: Counts) -> Forecast:
    """Price the work that `gbp.propagation.work` has counted for a method."""
    prices = _prices()[method]
    return Forecast(*(_total(prices[field], counts) for field in Forecast._fields))


def recommend(forecasts: Mapping[str, Forecast]) -> str:
    """The method with the quickest first value, of those that fit in memory if any does."""
    budget = memory_budget()

    def rank(method: str) -> tuple[bool, float]:
        handicap = 1.0 if method == "cliquetree" else _CLEARLY_FASTER
        return forecasts[method].bytes > budget, handicap * forecasts[method].seconds

    return min(forecasts, key=rank)


@cache
def _prices() -> Any:
    return json.loads(PRICES.read_text(encoding="utf-8"))


def _total(prices: Mapping[str, float], counts: Counts) -> float:
    return float(sum(price * counts.get(name, 0.0) for name, price in prices.items()))
