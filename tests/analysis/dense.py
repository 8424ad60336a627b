"""Random problems, and generalised least squares on the dense baseline's covariance."""

from typing import NamedTuple

import numpy as np
from scipy.stats import multivariate_normal

import gbp
from baselines.dense import Dense
from gbp.suite import problems

PROCESS_KEYS = ("model", "sigma", "alpha", "lambda", "rate", "kappa", "delta", "noise")


def problem(seed, tips=24, hybrids=4):
    """A network whose tips have different ages, and a shuffled table with a factor."""
    rng = np.random.default_rng(seed)
    edges = problems.random_edges(rng, tips, hybrids, widest=2 + seed % 2)
    taxa = problems.taxa(edges)
    edges = [(u, v, t + (v in taxa) * round(rng.uniform(0, 0.5), 2), g) for u, v, t, g in edges]
    network = gbp.parse_network(problems.newick(edges))
    drawn = gbp.simulate(network, gbp.PagelLambda(np.eye(2), lam=0.8), seed=seed)
    order = rng.permutation(tips)
    x = rng.uniform(1, 5, tips)
    return network, {
        "taxon": [drawn.taxa[i] for i in order],
        "y": 10 + drawn.values[order, 0] + 0.5 * x,
        "z": drawn.values[order, 1],
        "x": x,
        "g": rng.permutation(np.resize(["reef", "cave", "marsh"], tips)).tolist(),
        "se": rng.uniform(0, 0.5, tips) * (np.arange(tips) > 0),
    }


def covariance(network, taxa, fit):
    """That of the fitted process at these taxa, row by row, with each row's traits together."""
    params = {key: value for key, value in fit.model.to_dict().items() if key in PROCESS_KEYS}
    columns = {"taxon": taxa} | {f"y{t}": np.zeros(len(taxa)) for t in range(fit.model.p)}
    zeros = np.zeros(fit.model.p)
    return Dense(network.edges(), columns).covariance(params | {"mu": zeros, "theta": zeros})


def dummies(table, *levels):
    return [(np.array(table["g"]) == level).astype(float) for level in levels]


class Gls(NamedTuple):
    coef: np.ndarray
    unscaled: np.ndarray
    residuals: np.ndarray
    rss: float
    loglik: float


def gls(V, X, y):
    unscaled = np.linalg.inv(X.T @ np.linalg.solve(V, X))
    coef = unscaled @ X.T @ np.linalg.solve(V, y)
    e = y - X @ coef
    return Gls(coef, unscaled, e, e @ np.linalg.solve(V, e), multivariate_normal(cov=V).logpdf(e))


def share_of(network, hybrid, taxon):
    """The sum over paths from the hybrid to the taxon of the product of their gammas."""
    if taxon == hybrid:
        return 1.0
    above = ((u, gamma) for u, v, _, gamma in network.edges() if v == taxon)
    return sum(gamma * share_of(network, hybrid, u) for u, gamma in above)
