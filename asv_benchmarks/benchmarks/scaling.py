"""Series of problems that vary n, k or p alone, and the exponent of time in each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

import gbp
from baselines.dense import Dense
from baselines.sparse import Sparse

from . import costs, engines
from .common import PROFILE, unit
from .datasets import Case, case
from .timing import Job, race

LOOPY_K = 3


def likelihood(method: str, problem: Case) -> tuple[float, Job]:
    """A method's value at the case's model, and its whole call on new models, with a plan."""
    if method in ("dense", "CHOLMOD"):
        like = (Dense if method == "dense" else Sparse)(*problem.plain())
        return like(problem.model.to_dict()), Job(like, (m.to_dict() for m in problem.models()))
    options = {"method": "loopy", "k": LOOPY_K} if method == "loopy" else {}
    like = gbp.Likelihood(problem.network, problem.traits, **options)
    return like(problem.model), Job(like, problem.models())


def slope(x: Sequence[float], y: Sequence[float]) -> float:
    """The least-squares exponent of y in x."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


Point = tuple[int, Job, int]
"""The value of the variable, the job, and the messages that its time is divided by."""


def _in_tips(method: str, n: int) -> Point:
    return n, likelihood(method, case(f"level3-{n}-{n // 4}"))[1], 1


def _in_traits(method: str, p: int) -> Point:
    return p, likelihood(method, case("arg-100-120", "ou", p))[1], 1


def _in_cliques(n: int) -> Point:
    problem = case(f"arg-{n}-{n * 6 // 5}")
    cost = costs.exact_cost(problem)
    return cost.k, likelihood("clique tree", problem)[1], cost.s


def _in_clusters(k: int) -> Point:
    problem = case("arg-1000-1200")
    sweep = engines.sweeper(problem, k)
    sweep()
    return k, Job(sweep), engines.sweep_messages(problem, k)


@dataclass(frozen=True)
class Series:
    """One method's time as one variable grows. `bound` is the exponent in the paper's bound."""

    variable: str
    method: str
    bound: int | None
    point: Callable[[int], Point]
    values: tuple[int, ...]

    def measure(self, points: int | None = None) -> tuple[list[int], list[float]]:
        """The variable and the seconds at the first so many values."""
        xs, jobs, messages = zip(*map(self.point, self.values[:points]), strict=True)
        seconds = race(dict(zip(map(str, xs), jobs, strict=True)), 0.5).values()
        return list(xs), [time / count for time, count in zip(seconds, messages, strict=True)]


_TIPS, _TRAITS = (1000, 3000, 10_000, 30_000, 100_000), (2, 4, 8, 16)
SERIES = [
    Series("n", "clique tree", 1, partial(_in_tips, "clique tree"), _TIPS),
    Series("n", "loopy", 1, partial(_in_tips, "loopy"), _TIPS),
    Series("n", "CHOLMOD", None, partial(_in_tips, "CHOLMOD"), _TIPS),
    Series("n", "dense", 3, partial(_in_tips, "dense"), (250, 500, 1000, 2000, 4000)),
    Series("k", "clique tree", 3, _in_cliques, (125, 250, 500, 1000, 2000)),
    Series("k", "loopy", 3, _in_clusters, (4, 8, 16, 32, 64)),
    Series("p", "clique tree", 3, partial(_in_traits, "clique tree"), _TRAITS),
    Series("p", "loopy", 3, partial(_in_traits, "loopy"), _TRAITS),
    Series("p", "CHOLMOD", None, partial(_in_traits, "CHOLMOD"), _TRAITS),
    Series("p", "dense", 3, partial(_in_traits, "dense"), _TRAITS),
]
_BY_NAME = {f"{series.method} in {series.variable}": series for series in SERIES}


class Exponent:
    param_names = ("series",)
    params = (list(_BY_NAME),)

    @unit("exponent")
    def track_exponent(self, series):
        return slope(*_BY_NAME[series].measure({"smallest": 2, "quick": 3, "full": None}[PROFILE]))
