"""The factored energy and the log-likelihood around the ML estimates of one trait (Theorem 1)."""

import numpy as np

from gbp.arrays import finite_or_none
from gbp.inference.fitting.paper import solve_roots
from gbp.inference.likelihood import Likelihood
from gbp.models import Brownian
from gbp.network import Network
from gbp.propagation.choice import Method
from gbp.suite.forecast import too_slow
from gbp.suite.methods import make_task
from gbp.suite.study.accuracy import MAX_SECONDS
from gbp.suite.study.design import as_observations, data_set, true_model
from gbp.suite.study.estimation import maximum_likelihood
from gbp.suite.study.rows import Row

_STANDARD_ERRORS = 2.5


def surfaces(network: Network, seed: int, replicates: range, k: int, points: int) -> list[Row]:
    """Both values on a square grid, or no rows if the network is too large for the exact one.

    The graph is calibrated anew at each rate: the scalar shortcut would assume the theorem.
    """
    data = data_set(network, 1, seed, replicates[0])
    if "cliquetree" in too_slow(make_task(network, data, true_model(1)), MAX_SECONDS):
        return []
    if (ml := maximum_likelihood(network, data)) is None:
        return []
    like, mu, rate = Likelihood(network, data), ml["mu"][0], ml["sigma"][0][0]
    step = float(np.ptp(data.values))
    error = step / np.sqrt(2 * (like(Brownian(rate, mu)) - like(Brownian(rate, mu + step))))
    axis = np.linspace(-_STANDARD_ERRORS, _STANDARD_ERRORS, points)
    roots, rates = mu + error * axis, rate * np.exp(np.sqrt(2 / len(data.values)) * axis)
    observations = as_observations(network, data)
    engine, rows = Method("loopy", k=k).loopy(observations.families), []
    for sigma in rates.tolist():
        solution = solve_roots(engine, observations, np.array([[sigma]]), roots[:, None])
        rows += [
            {
                "mu": root,
                "sigma": sigma,
                "loglik": like(Brownian(sigma, root)),
                "energy": finite_or_none(energy) if solution.converged else None,
            }
            for root, energy in zip(roots.tolist(), solution.column_values(), strict=True)
        ]
    return rows
