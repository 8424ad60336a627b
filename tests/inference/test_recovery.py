"""Simulate, fit, and ask whether the truth is within the estimate's confidence region.

By Wilks's theorem, twice the log-likelihood ratio of the estimate to the truth is chi-squared on
the number of parameters. Each test requires it to lie between 0 and the 99.9% quantile, and each
named parameter within 35% of the truth, so that a flat likelihood cannot pass.
"""

import numpy as np
import pytest
from scipy.stats import chi2

import gbp
from gbp.network.times import mean_depths
from tests.zoo import BM, NOISE, OU, SIGMA


def unit_height(network, stretch=1.0):
    length = network.length * stretch / mean_depths(network).max()
    return gbp.Network(network.labels, network.parent_ptr, network.parent, length, network.gamma)


DATED = unit_height(gbp.random_network(2000, 100, seed=1))
UNEVEN = unit_height(DATED, np.random.default_rng(0).uniform(0.2, 3, len(DATED.length)))
HALF = [{"edges": list(DATED.names[1 : DATED.n_nodes // 2])}]
STRONG = OU | {"alpha": [[8.0, 4.0], [-3.0, 6.0]], "mu": OU["theta"]}
ONE = {"model": "ou", "mu": [1.0], "sigma": [[2.0]], "alpha": [[7.0]], "theta": [1.0]}


def is_near(estimate, truth):
    return np.linalg.norm(np.subtract(estimate, truth)) < 0.35 * np.linalg.norm(truth)


def in_half(**params):
    return {"regimes": [HALF[0] | params]}


CASES = {
    "bm": (DATED, BM, {}, ["sigma"]),
    "trend": (UNEVEN, BM | {"trend": [20.0, -10.0]}, {"trend": True}, ["sigma", "trend"]),
    "noise": (DATED, BM | {"noise": NOISE}, {"noise": True}, ["sigma", "noise"]),
    "known noise": (DATED, BM | {"noise": NOISE}, {"noise": NOISE}, ["sigma"]),
    "two rates": (DATED, BM | in_half(sigma=NOISE), {"regimes": HALF}, ["sigma"]),
    "ou": (DATED, STRONG, {}, ["sigma", "alpha", "theta"]),
    "ou stationary": (DATED, ONE | {"root": "stationary"}, {"root": "stationary"}, ["alpha"]),
    "two optima": (DATED, ONE | in_half(theta=[4.0]), {"regimes": HALF}, ["alpha", "theta"]),
    "eb": (DATED, BM | {"model": "eb", "rate": -3.0}, {}, ["rate"]),
    "lambda": (DATED, BM | {"model": "lambda", "lambda": 0.6}, {}, ["sigma", "lambda"]),
}


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
@pytest.mark.parametrize(("network", "truth", "options", "keys"), CASES.values(), ids=CASES)
def test_the_parameters_of_simulated_data_are_recovered(network, truth, options, keys):
    traits = gbp.simulate(network, truth, seed=5, individuals=2 if "noise" in truth else 1)
    fit = gbp.fit(network, traits, truth["model"], **options)
    assert fit.converged
    rotates = "alpha" in truth and np.iscomplex(np.linalg.eigvals(truth["alpha"])).any()
    assert ["oscillates" in warning for warning in fit.warnings] == [True] * int(rotates)
    ratio = 2 * (fit.loglik - gbp.loglik(network, traits, truth))
    assert 0 < ratio < chi2.ppf(0.999, fit.n_parameters)
    # Under a full alpha, peaks with other speeds of rotation are about as high, and one may win.
    estimates = [peak.params for peak in fit.peaks if peak.loglik > fit.loglik - 1]
    assert any(all(is_near(params[key], truth[key]) for key in keys) for params in estimates)


def test_regression_coefficients_are_within_three_standard_errors():
    columns = gbp.simulate(DATED, gbp.Brownian(np.diag(np.diag(SIGMA))), seed=6).to_dict()
    columns["y"] = 3 + 0.5 * np.array(columns["trait1"]) + columns["trait2"]
    fit = gbp.fit(DATED, columns, response="y", predictors=["trait1"])
    assert (np.abs(fit.coef - [3, 0.5]) < 3 * fit.se).all()
    assert fit.se[1] < 0.05
