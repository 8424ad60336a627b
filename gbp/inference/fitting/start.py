"""Where optimisation starts: Brownian estimates on the major tree, or on a star."""

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import InputError
from gbp.inference.observations import Observations
from gbp.io import TipData
from gbp.models import Brownian
from gbp.network import Network
from gbp.propagation.exact import exact_pass


def major_tree(network: Network) -> Network:
    """The network with only the heaviest edge into each node. Some leaves may have no label."""
    major = np.lexsort((-network.gamma, network.child))[network.parent_ptr[1:-1]]
    parent_ptr = np.append(0, np.arange(network.n_nodes))
    gamma = np.ones(len(major))
    return Network(network.labels, parent_ptr, network.parent[major], network.length[major], gamma)


def major_tree_rate(observations: Observations, height: float) -> Floats:
    """A positive definite rate matrix, from the contrasts on the major tree.

    Each trait's rate uses all the taxa that have it, and correlations use the complete ones.
    """
    tree, p = major_tree(observations.network), observations.p
    tips, taxon = np.unique(observations.tips, return_inverse=True)
    seen, totals, counts = ~np.isnan(observations.rows), *np.zeros((2, len(tips), p))
    np.add.at(totals, taxon, np.where(seen, observations.rows, 0.0))
    np.add.at(counts, taxon, seen)
    means, seen = totals / np.maximum(counts, 1), counts > 0

    def rate(rows: Ints, traits: list[int]) -> Floats:
        return _contrast_rate(tree, tips[rows], means[rows][:, traits], height)

    complete = np.flatnonzero(seen.all(axis=1))
    joint = rate(complete, list(range(p))) if len(complete) > 2 * p else np.eye(p)
    if len(complete) == len(tips) > 2 * p:
        rates = joint.diagonal()
    else:
        rates = np.array([rate(np.flatnonzero(seen[:, t]), [t]).item() for t in range(p)])
    rates = np.maximum(rates, 1e-6 * np.nanvar(observations.rows, axis=0) / height)
    spread = np.sqrt(np.where(joint.diagonal() > 0, joint.diagonal(), 1.0))
    correlation = 0.98 * joint / np.outer(spread, spread)
    np.fill_diagonal(correlation, 1.0)
    return correlation * np.sqrt(np.outer(rates, rates))


def _contrast_rate(tree: Network, tips: Ints, values: Floats, height: float) -> Floats:
    """The REML rate of complete data on a tree or, if tips coincide there, on a star."""
    observations = Observations(tree, TipData(tips, values[:, :1], ("",), ""), noise=False)
    factors, _ = observations.factors_for(
        Brownian(1.0, root="flat"), np.zeros((2, 1, values.shape[1]))
    )
    try:
        solution = exact_pass(observations.families).solve(
            factors, observations.place(values[:, None, :])
        )
    except InputError:
        return star_rate(values, height)
    return solution.residuals.T @ solution.residuals / max(len(tips) - 1, 1)


def star_rate(values: Floats, height: float) -> Floats:
    """The ML rate of complete data on an ultrametric star."""
    centred = values - values.mean(axis=0)
    return centred.T @ centred / (len(values) * height)
