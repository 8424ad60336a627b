"""Problems for the loopy pass: random networks with hard corners, and the published ones."""

from dataclasses import replace

import numpy as np

import gbp
from gbp.inference.observations import observe
from tests.support import REFERENCE

PAPER_SIGMA = np.array(
    [
        [0.8, -0.71, -0.8, 0.49],
        [-0.71, 0.8, 0.81, -0.41],
        [-0.8, 0.81, 1.1, -0.4],
        [0.49, -0.41, -0.4, 0.5],
    ]
)


def published(name):
    return gbp.read_network(REFERENCE / "networks" / f"{name}.phy", rescale_gamma=True)


def engine_inputs(network, traits, model):
    """Families, factors and values."""
    problem = observe(network, traits, model)
    return problem.families, problem.factors(model), problem.values


def value(solution, weights=None):
    residuals = solution.residuals if weights is None else solution.residuals @ weights
    return solution.constant - np.sum(residuals**2) / 2


def column(nodes, key):
    return np.array([node[key] for node in nodes.values()])


def error_of_means(result, network, traits, model):
    """The largest distance of a calibration's means from the exact ones, over their spread."""
    exact = column(gbp.ancestral(network, traits, model).nodes, "mean")
    return (np.abs(column(result.nodes, "mean") - exact) / exact.std(axis=0)).max()


def shortened(network, rng, lengths, share=0.25):
    """The network with a share of its internal edges set to one of these lengths."""
    chosen = (rng.random(len(network.length)) < share) & ~np.isin(network.child, network.tips)
    return replace(
        network, length=np.where(chosen, rng.choice(lengths, len(chosen)), network.length)
    )


def random_problem(seed):
    """Network, traits and model. Seeds cycle through zero lengths, gaps, noise, roots and OU."""
    rng = np.random.default_rng(seed)
    make = gbp.random_arg if seed % 2 else gbp.random_network
    network = make(int(rng.integers(5, 40)), int(rng.integers(2, 40)), seed)
    if seed % 3 == 0:
        network = shortened(network, rng, [0.0] if seed % 4 else [0.0, 1e-7, 1e-12])
    p = int(rng.integers(1, 4))
    root, alpha = rng.normal(size=(2, p, p))
    params = {"model": "bm", "mu": rng.normal(size=p), "sigma": root @ root.T + 0.1 * np.eye(p)}
    if seed % 5 < 2:
        params |= {"model": "ou", "alpha": 0.3 * np.eye(p) + 0.05 * alpha, "theta": np.ones(p)}
    values = rng.normal(size=(p, len(network.taxa)))
    if seed % 7 < 3:
        values[:, 2:][rng.random(values[:, 2:].shape) < 0.3] = np.nan
    if seed % 11 < 2:
        params["noise"] = 0.1 * np.eye(p)
    last = "stationary" if "alpha" in params else {"variance": 1e8 * np.eye(p)}
    params["root"] = ["fixed", "flat", {"variance": np.eye(p)}, last][rng.integers(4)]
    traits = {"taxon": list(network.taxa)} | {f"y{t}": values[t].tolist() for t in range(p)}
    return network, traits, gbp.model_from_dict(params)
