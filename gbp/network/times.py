"""Distances from the root."""

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.jit import lean_kernel
from gbp.network.core import Network

TIME_TOLERANCE = 1e-4
"""Paths into a hybrid may differ by this share of the height: files round their lengths."""


@lean_kernel
def _accumulate(child: Ints, parent: Ints, length: Floats, gamma: Floats, depth: Floats) -> None:
    """Add each edge's share to `depth`, which starts at zero."""
    for e in range(len(child)):
        depth[child[e]] += gamma[e] * (depth[parent[e]] + length[e])


def mean_depths(network: Network) -> Floats:
    """Each node's distance from the root, averaged over paths by their inheritance weights."""
    network.require_complete()
    depth = np.zeros(network.n_nodes)
    _accumulate(network.child, network.parent, network.length, network.gamma, depth)
    return depth


def node_times(network: Network, needed_by: str) -> Floats:
    """Each node's time after the root. Raises `InputError` if paths to a node disagree."""
    time = mean_depths(network)
    if len(network.hybrids):
        arrival = time[network.parent] + network.length
        starts = network.parent_ptr[1:-1]
        first = np.minimum.reduceat(arrival, starts)
        last = np.maximum.reduceat(arrival, starts)
        if len(bad := np.flatnonzero(last - first > TIME_TOLERANCE * time.max())):
            raise network.error(
                f"{needed_by} needs node times, but the network is not time-consistent: paths "
                f"from the root to hybrid {network.describe_node(bad[0] + 1)} have lengths "
                f"{first[bad[0]]:.6g} and {last[bad[0]]:.6g}"
            )
    return time
