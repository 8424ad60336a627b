"""Time every method over a grid of networks, for the scaling report."""

import math
from dataclasses import dataclass

from benchmarks import costs
from benchmarks.datasets import case
from benchmarks.scaling import best_seconds, likelihood, require_agreement

TIPS = 10, 30, 100, 300, 1000, 3000
HYBRIDS = 0, 10, 30, 100, 300, 1000, 3000
TRAITS = 1, 4
LOOPY_K = 3

# With more variables the dense method takes seconds, and is left out.
MOST_DENSE = 6500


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
        "clique tree": True,
        "dense": problem.network.n_nodes * p <= MOST_DENSE,
        "loopy": calibration.converged,
    }
    values, jobs = {}, {}
    for method in filter(included.get, included):
        values[method], jobs[method] = likelihood(method, problem, LOOPY_K)
    require_agreement(values, f"{tips} tips and {hybrids} hybrids")
    error = abs(values.get("loopy", math.nan) / values["CHOLMOD"] - 1)
    loopy, dense = costs.loopy_cost(problem, calibration), costs.dense_cost(problem)
    return Cell(tips, hybrids, p, best_seconds(jobs), exact, loopy, dense, error)
