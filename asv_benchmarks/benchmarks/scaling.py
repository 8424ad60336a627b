"""Every method on the tight family, as each of n, s, k and p grows with the others fixed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import gbp
from baselines.dense import Dense
from baselines.sparse import Sparse

from . import engines
from .common import sizes
from .datasets import Case, case
from .timing import Job, race

FACTORISATION = "dense factorisation"
METHODS = "clique tree", "loopy", "CHOLMOD", "dense", FACTORISATION

VARIABLES = {"n": "tips", "s": "large clusters", "k": "nodes in each large cluster", "p": "traits"}
BASE = {"n": 512, "s": 2, "k": 256, "p": 1}
VALUES = {
    "n": sizes([128, 256, 512, 1024, 2048, 4096, 8192]),
    "s": sizes([1, 2, 4, 8, 16, 32], [64]),
    "k": sizes([64, 128, 256, 512, 1024, 2048, 4096]),
    "p": sizes([1, 2, 4, 8], [16]),
}

CROSSING = "n", "s", "k"
"""The variables in which the two bounds cross. Both have p^3."""

TOP = 3
"""The exponent of a time is taken over so many of the largest sizes."""

# Past these orders of its largest matrix, a method would take many seconds or gigabytes.
_MOST_LOOPY = 1024
_MOST_DENSE = 17_000


class Size(NamedTuple):
    n: int
    s: int
    k: int
    p: int

    def bound(self, method: str) -> float:
        """(np)^3 for the dense routes, and s(kp)^3 for the sparse ones."""
        n, s, k, p = map(float, self)
        return (n * p) ** 3 if method.startswith("dense") else s * (k * p) ** 3


class Point(NamedTuple):
    """One method at one size. `operations` is NaN for a method whose work is not counted."""

    size: Size
    seconds: float
    operations: float


@dataclass(frozen=True)
class Curve:
    """One method, as one variable grows."""

    variable: str
    method: str
    points: Mapping[int, Point]

    def exponent(self, quantity: Callable[[Point], float], top: int = 0) -> float:
        """The least-squares slope on logarithmic axes, over all sizes or the `top` few."""
        x = list(self.points)[-top:]
        y = [quantity(self.points[value]) for value in x]
        if len(x) < 2 or math.isnan(y[0]):
            return math.nan
        return float(np.polyfit(np.log(x), np.log(y), 1)[0])

    @property
    def exponents(self) -> dict[str, float]:
        return {
            "bound": self.exponent(lambda point: point.size.bound(self.method)),
            "operations": self.exponent(lambda point: point.operations),
            "time": self.exponent(lambda point: point.seconds, TOP),
        }


Curves = Mapping[tuple[str, str], Curve]
"""By variable and method."""


def crossings(curves: Curves, variable: str) -> dict[str, float]:
    """Where the clique tree's bound, and its time, cross the dense factorisation's, or NaN."""
    ours = curves[variable, "clique tree"].points
    dense = curves[variable, FACTORISATION].points
    bounds = {x: ours[x].size.bound("clique tree") / dense[x].size.bound("dense") for x in dense}
    times = {x: ours[x].seconds / dense[x].seconds for x in dense}
    return {"bound": _where_one(bounds), "time": _where_one(times)}


def _where_one(ratios: Mapping[int, float]) -> float:
    """The last place where the ratio passes one, interpolated on logarithmic axes."""
    logs = np.log(list(ratios.items()))
    for (x0, y0), (x1, y1) in pairwise(logs[::-1]):
        if (y0 < 0) != (y1 < 0):
            return math.exp(x0 + (x1 - x0) * y0 / (y0 - y1))
    return math.nan


def likelihood(method: str, problem: Case, k: int | None) -> tuple[float, Job]:
    """A method's value at the case's model, and its whole call on new models, with a plan.

    The loopy method has clusters of up to `k` nodes.
    """
    if method in ("dense", "CHOLMOD"):
        like = (Dense if method == "dense" else Sparse)(*problem.plain())
        return like(problem.model.to_dict()), Job(like, (m.to_dict() for m in problem.models()))
    options = {"method": "loopy", "k": k} if method == "loopy" else {}
    like = gbp.Likelihood(problem.network, problem.traits, **options)
    return like(problem.model), Job(like, problem.models())


def require_agreement(values: Mapping[str, float], where: object) -> None:
    """Stop the run unless the exact methods among these give one log-likelihood."""
    exact = [value for method, value in values.items() if method != "loopy"]
    if not math.isclose(min(exact), max(exact), rel_tol=1e-6):
        raise SystemExit(f"the methods disagree on {where}: {values}")


def best_seconds(jobs: Mapping[str, Job]) -> dict[str, float]:
    """One call of each job, and then the best of several for those that are quick."""
    seconds = race(jobs, 0.0, rounds=1)
    if quick := {method: job for method, job in jobs.items() if seconds[method] < 0.3}:
        seconds |= race(quick, 0.25, rounds=3)
    return seconds


def _factorisation(problem: Case) -> Job:
    """LAPACK's Cholesky factorisation of the data's covariance, which is made beforehand."""
    from scipy.linalg import cholesky

    covariance = Dense(*problem.plain()).covariance(problem.model.to_dict())
    copies = iter(lambda: [covariance.copy(order="F")], None)
    return Job(lambda copy: cholesky(copy.pop(), True, True, check_finite=False), copies)


def _points(size: Size) -> dict[str, Point]:
    n, s, k, p = size
    problem = case(f"tight-{n}-{s}-{k}", "ou", p)
    included = {
        "clique tree": True,
        "loopy": k * p <= _MOST_LOOPY,
        "CHOLMOD": True,
        "dense": problem.network.n_nodes * p <= _MOST_DENSE,
    }
    values, jobs = {}, {}
    for method in filter(included.get, included):
        values[method], jobs[method] = likelihood(method, problem, k - 1)
    require_agreement(values, size)
    if included["dense"]:
        jobs[FACTORISATION] = _factorisation(problem)
    work = engines.work(problem)
    operations = {
        "clique tree": work.cliques.operations.sum(),
        FACTORISATION: work.dense()["operations"],
    }
    return {
        method: Point(size, seconds, float(operations.get(method, math.nan)))
        for method, seconds in best_seconds(jobs).items()
    }


def measure() -> Curves:
    """Every curve. The methods take turns at each size, on one thread."""
    curves = {}
    for variable, values in VALUES.items():
        found = {x: _points(Size(**BASE | {variable: x})) for x in values}
        for method in METHODS:
            points = {x: found[x][method] for x in values if method in found[x]}
            curves[variable, method] = Curve(variable, method, points)
    return curves
