"""The data's own scales, in which a search measures its parameters and picks its starts."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import InputError
from gbp.inference.observations import Observations
from gbp.io import TipData
from gbp.models import Brownian
from gbp.network import Network
from gbp.network.times import mean_depths
from gbp.propagation.choice import Method


class Scales(NamedTuple):
    """Units of time and of the traits. They follow any change in the traits' order or units.

    Attributes:
        height: the greatest distance from the root.
        shortest_tip_edge: among taxa with data, but no less than 1e-5 of the height.
        basis: (p, p) directions, the slowest first, whose products sum to a rough rate matrix.
        spread: (p,) the square roots of that matrix's diagonal.
        order: (p,) the traits, the slowest first. Speed is the rate over the variance among taxa.
    """

    height: float
    shortest_tip_edge: float
    basis: Floats
    spread: Floats
    order: Ints

    def without_correlations(self) -> "Scales":
        return self._replace(basis=np.diag(self.spread)[:, self.order])


def time_scales(observations: Observations) -> Scales:
    """The scales of one trait of unit rate."""
    network = observations.network
    height = float(mean_depths(network).max()) or 1.0
    has_data = np.zeros(network.n_nodes, dtype=bool)
    has_data[observations.tips] = True
    shortest = float(np.where(has_data[network.child], network.length, height).min(initial=height))
    order = np.zeros(1, dtype=np.int64)
    return Scales(height, max(shortest, 1e-5 * height), np.ones((1, 1)), np.ones(1), order)


def trait_scales(observations: Observations) -> Scales:
    """The scales of all the traits, from Brownian estimates on the major tree."""
    scales = time_scales(observations)
    rate = major_tree_rate(observations, scales.height)
    spread = np.sqrt(rate.diagonal())
    standard = (observations.rows - np.nanmean(observations.rows, axis=0)) / spread
    variances = np.nanvar(standard, axis=0)
    standard = np.nan_to_num(standard)
    root = np.linalg.cholesky(rate / np.outer(spread, spread))
    whitened = np.linalg.solve(root, standard.T).T
    _, axes = np.linalg.eigh(-whitened.T @ whitened)
    axes *= np.where(((whitened @ axes) ** 3).sum(axis=0) < 0, -1, 1)  # the skew fixes each sign
    basis = spread[:, None] * (root @ axes)
    return scales._replace(basis=basis, spread=spread, order=np.argsort(-variances, kind="stable"))


def major_tree(network: Network) -> Network:
    """The network with only the heaviest edge into each node. Some leaves may have no label."""
    if not len(network.hybrids):
        return network
    major = np.lexsort((-network.gamma, network.child))[network.parent_ptr[1:-1]]
    parent_ptr = np.append(0, np.arange(network.n_nodes))
    gamma = np.ones(len(major))
    return Network(network.labels, parent_ptr, network.parent[major], network.length[major], gamma)


def major_tree_rate(observations: Observations, height: float) -> Floats:
    """A positive definite rate matrix, from the contrasts on the major tree.

    Each trait's rate uses all the taxa that have it, and correlations use the complete ones.
    """
    tree = major_tree(observations.network)
    p = observations.p
    tips, means = _taxon_means(observations)
    seen = ~np.isnan(means)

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


def _taxon_means(observations: Observations) -> tuple[Ints, Floats]:
    """The taxa with data, and the mean of each one's rows, which is NaN if it has no value."""
    tips, taxon = np.unique(observations.tips, return_inverse=True)
    seen = ~np.isnan(observations.rows)
    totals = np.zeros((len(tips), observations.p))
    counts = np.zeros(totals.shape)
    np.add.at(totals, taxon, np.where(seen, observations.rows, 0.0))
    np.add.at(counts, taxon, seen)
    return tips, totals / np.where(counts > 0, counts, np.nan)


def _contrast_rate(tree: Network, tips: Ints, values: Floats, height: float) -> Floats:
    """The REML rate of complete data on a tree or, if tips coincide there, on a star."""
    observations = Observations(tree, TipData(tips, values[:, :1], ("",), ""), noise=False)
    means = np.zeros((2, 1, values.shape[1]))
    factors, _ = observations.factors_for(Brownian(1.0, root="flat"), means)
    plan = Method().plan(observations.families)
    try:
        residuals = plan.solve(factors, observations.place(values[:, None, :])).residuals
    except InputError:
        return star_rate(values, height)
    return residuals.T @ residuals / max(len(tips) - 1, 1)


def star_rate(values: Floats, height: float) -> Floats:
    """The ML rate of complete data on an ultrametric star."""
    centred = values - values.mean(axis=0)
    return centred.T @ centred / (len(values) * height)
