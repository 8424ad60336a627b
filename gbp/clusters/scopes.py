"""Sets of nodes stored end to end: the scopes of factors, clusters or sepsets."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gbp.arrays import Ints, owners, pointers


class Scopes(NamedTuple):
    """Set i is ``nodes[ptr[i]:ptr[i + 1]]``, with no node twice. A set may be empty."""

    ptr: Ints
    nodes: Ints

    @property
    def sizes(self) -> Ints:
        return np.diff(self.ptr)

    def lists(self) -> list[list[int]]:
        """The sets as plain lists."""
        nodes = self.nodes.tolist()
        ptr = self.ptr.tolist()
        return [nodes[ptr[i] : ptr[i + 1]] for i in range(len(ptr) - 1)]


def as_scopes(sets: Iterable[Iterable[int]]) -> Scopes:
    """Sets of nodes, each in increasing order."""
    lists = [sorted(set(nodes)) for nodes in sets]
    sizes = np.array([len(nodes) for nodes in lists], dtype=np.int64)
    return Scopes(pointers(sizes), np.array([v for nodes in lists for v in nodes], dtype=np.int64))


def family_scopes(parent_ptr: Ints, parent: Ints) -> Scopes:
    """Each node's family, in increasing order: its distinct parents, then the node itself."""
    n = len(parent_ptr) - 1
    keys = np.concatenate([owners(parent_ptr) * n + parent, np.arange(n) * (n + 1)])
    keys.sort(kind="stable")
    family, nodes = np.divmod(keys[np.diff(keys, prepend=-1) > 0], n)
    return Scopes(pointers(np.bincount(family, minlength=n)), nodes)
