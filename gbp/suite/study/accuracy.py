"""The factored energy and the log-likelihood of each data set, at the true parameters."""

from contextlib import suppress

import numpy as np

from gbp.arrays import finite_or_none
from gbp.clusters import spanning_trees
from gbp.errors import TooLargeError
from gbp.inference.calibration import calibrate
from gbp.io import TipData
from gbp.models import Model
from gbp.network import Network
from gbp.propagation.choice import Method
from gbp.suite.forecast import too_slow
from gbp.suite.methods import CannotApply, evaluate, make_task
from gbp.suite.study.design import as_observations, data_set, true_model
from gbp.suite.study.rows import Row

MAX_SECONDS = 10.0
"""An exact method that is expected to take longer than this for one value is left out."""


def energies(
    network: Network, seed: int, replicates: range, p: int, k: int, mode: str
) -> list[Row]:
    """Pass messages once for all these data sets, which share the precisions.

    In the paper's mode each stops where it would have on its own. The robust mode gives the
    iterations of the slowest.
    """
    data, model = [data_set(network, p, seed, i) for i in replicates], true_model(p)
    observations = as_observations(network, data[0])
    factors, _ = observations.factors_for(
        model, np.repeat(observations.means(model), len(data), axis=2)
    )
    values = observations.place(np.stack([one.values for one in data], axis=2))
    solution = Method("loopy", k=k, mode=mode).loopy(observations.families).solve(factors, values)
    at = solution.calibrated_at
    if at is None:
        at = np.full(len(data), solution.iterations * solution.converged)
    graph = {
        "largest_cluster": int(solution.k),
        "spanning_trees": int(spanning_trees(solution.graph).n_trees),
    }
    return [
        {
            "replicate": i,
            "energy": finite_or_none(energy),
            "calibrated": bool(iterations and np.isfinite(energy)),
            "iterations": int(iterations or solution.iterations),
        }
        | graph
        for i, energy, iterations in zip(replicates, solution.column_values(), at, strict=True)
    ]


def corrections(network: Network, seed: int, replicates: range, p: int, k: int) -> list[Row]:
    """The robust mode's loop correction. It depends on no data, so one row serves every set."""
    data = data_set(network, p, seed, replicates[0])
    run = calibrate(network, data, true_model(p), k=k, history=False, nodes=False, correct=True)
    if run.corrected is None or run.energy is None:
        return [{"correction": None, "error": None}]
    return [{"correction": run.corrected - run.energy, "error": run.to_dict()["error"]}]


def logliks(network: Network, seed: int, replicates: range, p: int) -> list[Row]:
    """The exact values. There are none if the network is too large for them."""
    model = true_model(p)
    return [
        {"replicate": i, "loglik": exact_loglik(network, data_set(network, p, seed, i), model)}
        for i in replicates
    ]


def exact_loglik(network: Network, data: TipData, model: Model) -> float | None:
    """From the clique tree or else the closed form, or None if neither is within reach."""
    task = make_task(network, data, model)
    slow = too_slow(task, MAX_SECONDS)
    for method in ("cliquetree", "closed-form"):
        if method not in slow:
            with suppress(TooLargeError, CannotApply):
                return evaluate(method, task).loglik
    return None
