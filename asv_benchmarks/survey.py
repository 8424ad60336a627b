"""Time every method over a grid of networks, for the scaling report."""

import math
from dataclasses import dataclass

from benchmarks import costs
from benchmarks.datasets import case
from benchmarks.scaling import LOOPY_K, likelihood
from benchmarks.timing import race

TIPS = 10, 30, 100, 300, 1000, 3000
HYBRIDS = 0, 10, 30, 100, 300, 1000, 3000
TRAITS = 1, 4

# Past these orders of its largest matrix a method takes seconds, and is left out.
MOST_DENSE = 6500
MOST_CLIQUE = 1500


@dataclass(frozen=True)
class Cell:
    """One network and number of traits. `error` is the loopy value's, relative to the exact one."""

    tips: int
    hybrids: int
    p: int
    seconds: dict[str, float]
    exact: costs.Cost
    loopy: costs.Cost
    dense: float
    error: float

    def ranking(self, methods: tuple[str, ...]) -> list[str]:
        """Those of the methods that were timed, fastest first."""
        return sorted(self.seconds.keys() & methods, key=self.seconds.__getitem__)


def measure(tips: int, hybrids: int, p: int) -> Cell:
    """Race the methods on a random ARG under OU, and check that the exact ones agree."""
    problem = case(f"arg-{tips}-{hybrids}", "ou", p)
    exact, calibration = costs.exact_cost(problem), costs.calibrate(problem, LOOPY_K)
    included = {
        "CHOLMOD": True,
        "clique tree": exact.k * p <= MOST_CLIQUE,
        "dense": problem.network.n_nodes * p <= MOST_DENSE,
        "loopy": calibration.converged,
    }
    values, jobs = {}, {}
    for method in filter(included.get, included):
        values[method], jobs[method] = likelihood(method, problem)
    energy, truth = values.pop("loopy", math.nan), values["CHOLMOD"]
    if not all(math.isclose(value, truth, rel_tol=1e-6) for value in values.values()):
        raise SystemExit(f"the methods disagree on {tips} tips and {hybrids} hybrids: {values}")
    seconds = race(jobs, 0.0, rounds=1)
    if quick := {method: job for method, job in jobs.items() if seconds[method] < 0.3}:
        seconds |= race(quick, 0.25, rounds=2)
    loopy, dense = costs.loopy_cost(problem, calibration), costs.dense_cost(problem)
    return Cell(tips, hybrids, p, seconds, exact, loopy, dense, abs(energy / truth - 1))
