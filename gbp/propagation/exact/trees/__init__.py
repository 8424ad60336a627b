"""The first stage of the exact pass: the trees that hang below the last hybrids.

A node hangs if it has at most one parent edge, as have all its descendants. There every clique is
an edge and every message is about one node, so no order need be searched for. The other nodes are
the core, and a core node with a hanging child is an attachment. Each attachment gets one message.
In a tree, every node hangs.
"""

from typing import Protocol

import numpy as np

from gbp.arrays import Bools, Floats, Ints
from gbp.jit import lean_kernel
from gbp.models.factors import Factors, Families
from gbp.propagation.exact.rows import Term
from gbp.propagation.exact.trees.batches import BatchedTrees
from gbp.propagation.exact.trees.pruning import PrunedTrees

# A batch takes as long however few nodes it has. So if more than _LONG levels each have fewer than
# _NARROW nodes, as in a caterpillar, those levels are left to the cliques.
_NARROW = 3
_LONG = 100
_IN_CORE = 2**62

FEWEST_HANGING = 0.2
"""If a smaller share of the nodes hang, a stage of their own would cost more than it saves."""


class TreePass(Protocol):
    """One pass up the hanging trees. `rows` gives the formats of messages, roots and adjoints."""

    terms: list[Term]

    def messages(self) -> Floats:
        """The attachments' messages, end to end."""

    def marginals(self, roots: Floats, means: Floats, covariances: Floats) -> None:
        """Write the hanging nodes' moments, given the core's and the attachments' `roots`.

        `means` (N, p, c) already holds the observed values, and `covariances` (N, p, p) zeros.
        """

    def gradient(self, weights: Floats, adjoints: Floats, means: Floats, out: Factors) -> None:
        """Write the hanging nodes' derivatives to `out`, given the attachments' `adjoints`.

        `means` (N, p, d) holds the core's and the observed values, times `weights`. The others are
        overwritten.
        """


class HangingTrees(Protocol):
    """The plan for the hanging trees."""

    def collect(self, factors: Factors, values: Floats, keep: bool) -> TreePass:
        """Pass messages up to the attachments. `keep` announces a gradient."""


def hanging_nodes(families: Families) -> Bools:
    """(N,) the nodes of this stage. With several traits, a long and narrow spine is not."""
    n, p = families.observed.shape
    if p == 1 and len(families.parent) == n - 1:  # a tree
        return np.ones(n, dtype=bool)
    height = np.empty(n, dtype=np.int64)
    _find_heights(families.parent_ptr, families.parent, height)
    hanging = height != _IN_CORE
    if p > 1:
        narrow = np.flatnonzero(np.bincount(height[hanging]) < _NARROW)
        if len(narrow) > _LONG:
            hanging &= height < narrow[0]
    return hanging & (np.count_nonzero(hanging) >= FEWEST_HANGING * n)


def find_attachments(families: Families, hanging: Bools) -> Ints:
    """The core nodes with a hanging child, in order."""
    if hanging[0]:
        return np.empty(0, dtype=np.int64)
    attached = np.zeros_like(hanging)
    attached[families.parent[families.parent_ptr[:-1][hanging]]] = True
    return np.flatnonzero(attached & ~hanging)


def plan_trees(families: Families, hanging: Bools, attachments: Ints) -> HangingTrees:
    """The plan for these nodes. With one trait, gathering a batch would cost more than its work."""
    kind = PrunedTrees if families.observed.shape[1] == 1 else BatchedTrees
    return kind(families, hanging, attachments)


@lean_kernel
def _find_heights(parent_ptr: Ints, parent: Ints, height: Ints) -> None:
    """Write each hanging node's most edges to a leaf, and _IN_CORE for the others."""
    for v in range(len(height)):
        height[v] = 0 if parent_ptr[v + 1] - parent_ptr[v] <= 1 else _IN_CORE
    for v in range(len(height) - 1, 0, -1):
        for e in range(parent_ptr[v], parent_ptr[v + 1]):
            height[parent[e]] = max(height[parent[e]], min(height[v] + 1, _IN_CORE))
