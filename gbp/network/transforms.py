"""Changes to a network that a user may ask for. None is ever applied by default."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from gbp.errors import InputError
from gbp.network.build import build_network
from gbp.network.core import Network


def suppress_degree_two(network: Network) -> Network:
    """Remove each node with one parent edge and one child edge, and join the two edges.

    The joined edge has the sum of their lengths and the gamma of the lower one.
    """
    n_children = np.bincount(network.parent, minlength=network.n_nodes)
    passing = (np.diff(network.parent_ptr) == 1) & (n_children == 1)
    parent = network.parent.copy()
    length = network.length.copy()
    for edge in np.flatnonzero(passing[parent]).tolist():  # upper edges come first
        upper = network.parent_ptr[parent[edge]]
        parent[edge] = parent[upper]
        length[edge] += length[upper]
    number = np.cumsum(~passing) - 1
    kept = ~passing[network.child]
    joined = build_network(
        [network.labels[v] for v in np.flatnonzero(~passing).tolist()],
        number[parent[kept]],
        number[network.child[kept]],
        length[kept],
        network.gamma[kept],
        source=network.source,
    )
    return replace(joined, format=network.format)


def raise_zero_lengths(network: Network) -> Network:
    """Give each edge of length zero the smallest positive length in the network."""
    zero = network.length == 0
    positive = network.length[network.length > 0]
    if not zero.any():
        return network
    if not len(positive):
        raise network.error("no edge has a positive length to raise the zero lengths to")
    return replace(network, length=np.where(zero, positive.min(), network.length))


def fill_lengths(network: Network, length: float) -> Network:
    """Give `length` to each edge that has none."""
    if (
        isinstance(length, bool)
        or not isinstance(length, Real)
        or not 0 <= float(length) < math.inf
    ):
        raise InputError(f"the length to fill in is {length!r}, expected a number, zero or more")
    return replace(network, length=np.where(np.isnan(network.length), length, network.length))


def fill_gammas(network: Network) -> Network:
    """Share what is left of each hybrid's inheritance equally among its edges without a gamma."""
    child = network.child
    absent = np.isnan(network.gamma)
    left = np.maximum(1 - np.bincount(child, np.nan_to_num(network.gamma)), 0)
    gamma = network.gamma.copy()
    gamma[absent] = left[child[absent]] / np.bincount(child[absent])[child[absent]]
    return replace(network, gamma=gamma)
