"""Shifts at hybrids: a hybrid that differs from the weighted mean of its parents (transgression).

A shift is added just below the hybrid, and is inherited. So it is a regression on the share of
each tip that descends from that hybrid (as in PhyloTraits.jl).
"""

from collections.abc import Sequence

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import listing, warn
from gbp.jit import lean_kernel
from gbp.limits import require_memory
from gbp.models.checks import suggestion
from gbp.network import Network

TERM = "hybrid shifts"
COMMON = "shift at hybrids"

Shifts = str | tuple[str, ...]
"""``"common"``, or the hybrids that have one each."""


def choose_hybrids(network: Network, shifts: Shifts, tips: Ints) -> Shifts:
    """Replace ``"each"`` by the hybrids from which some of these tips descend, sorted by name."""
    network.require_complete()
    if not len(network.hybrids):
        raise network.error("the network has no hybrid, so there is no shift at one to estimate")
    if shifts != "each":
        return shifts
    share = np.zeros((network.n_nodes, 1))
    share[tips] = 1.0
    upward = np.arange(len(network.parent))[::-1]
    _hand_on(network.child[upward], network.parent[upward], network.gamma[upward], share)
    names = network.names
    kept = sorted(names[v] for v in network.hybrids.tolist() if share[v, 0] > 0)
    if not kept:
        raise network.error("no taxon with data descends from a hybrid, so no shift has an effect")
    if idle := sorted(names[v] for v in network.hybrids.tolist() if share[v, 0] == 0):
        shown = listing(idle, len(idle))
        warn(f"no shift is estimated at {shown}, since no taxon with data descends from there")
    return tuple(kept)


def shift_names(shifts: Shifts) -> tuple[str, ...]:
    """Those of the coefficients."""
    return (COMMON,) if shifts == "common" else tuple(f"shift at {name}" for name in shifts)


def shares(network: Network, shifts: Shifts) -> Floats:
    """(nodes, shifts) how much of each shift reaches each node. A hybrid has all of its own."""
    network.require_complete()
    k = len(shift_names(shifts))
    require_memory(64 * network.n_nodes * k, f"{k:,} shifts", 'use hybrid_shifts="common"')
    share = np.zeros((network.n_nodes, k))
    if shifts == "common":
        share[network.hybrids] = 1.0
    else:
        share[_hybrids_named(network, shifts), np.arange(k)] = 1.0
    _hand_on(network.parent, network.child, network.gamma, share)
    return share


def _hybrids_named(network: Network, names: Sequence[str]) -> list[int]:
    node = {network.names[v]: v for v in network.hybrids.tolist()}
    for name in names:
        if name not in node:
            raise network.error(f"no hybrid is named {name!r}{suggestion(name, node)}")
    return [node[name] for name in names]


@lean_kernel
def _hand_on(source: Ints, target: Ints, gamma: Floats, share: Floats) -> None:
    """Along each edge in turn, add gamma of the source's row of `share` to the target's."""
    for e in range(len(source)):
        for j in range(share.shape[1]):
            share[target[e], j] += gamma[e] * share[source[e], j]
