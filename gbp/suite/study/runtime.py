"""The time of one value for one data set, on the general path.

As in the paper, an untimed run comes first, and leaves the code compiled and the plan made.
"""

from contextlib import suppress
from functools import partial

from gbp.errors import TooLargeError
from gbp.inference.likelihood import Likelihood
from gbp.inference.observations import Observations
from gbp.network import Network
from gbp.propagation.choice import Method
from gbp.propagation.loopy import LoopySolution
from gbp.suite.forecast import too_slow
from gbp.suite.methods import make_task
from gbp.suite.study.accuracy import MAX_SECONDS
from gbp.suite.study.design import CORRECTED, as_observations, data_set, true_model
from gbp.suite.study.rows import Row
from gbp.suite.timing import timed

EXACT_METHODS = ("cliquetree", "dense", "cholmod")


def loopy(network: Network, seed: int, replicates: range, p: int, k: int, method: str) -> list[Row]:
    """Time the factors, the messages and the energy. `method` is a mode, or `CORRECTED`."""
    model = true_model(p)
    data_sets = {i: as_observations(network, data_set(network, p, seed, i)) for i in replicates}
    correct = method == CORRECTED
    passing = Method("loopy", k=k, mode="robust" if correct else method, correct=correct)
    engine = passing.loopy(data_sets[replicates[0]].families)

    def run(observations: Observations) -> LoopySolution:
        return engine.solve(observations.factors(model), observations.values)

    run(data_sets[replicates[0]])
    times = {i: timed(partial(run, observations)) for i, observations in data_sets.items()}
    return [
        {"replicate": i, "seconds": seconds, "iterations": solution.iterations}
        for i, (solution, seconds) in times.items()
    ]


def exact(network: Network, seed: int, replicates: range, p: int, method: str) -> list[Row]:
    """Time one of `EXACT_METHODS`. One that cannot apply, or would take too long, has no rows."""
    from baselines.dense import Dense
    from baselines.errors import NotApplicable
    from baselines.sparse import Sparse

    rows = []
    with suppress(NotApplicable, TooLargeError):
        for i in replicates:
            task = make_task(network, data_set(network, p, seed, i), true_model(p))
            if method in too_slow(task, MAX_SECONDS):
                break
            if method == "cliquetree":
                run = partial(Likelihood(network, task.data, shortcut=False), task.model)
            else:
                edges, columns, params = task.plain
                run = partial((Dense if method == "dense" else Sparse)(edges, columns), params)
            run()
            rows.append({"replicate": i, "seconds": timed(run)[1]})
    return rows
