"""Seeded random trees and networks.

All are time-consistent, with every tip at the present. Edges have positive lengths of the order
of one, tips are named ``t1``, ``t2``, ... and hybrids ``H1``, ``H2``, ...
"""

from numbers import Integral

import numpy as np

from gbp.arrays import Bools, Floats, Ints
from gbp.errors import InputError, TooLargeError
from gbp.jit import lean_kernel
from gbp.limits import MAX_NODES
from gbp.network.build import build_network
from gbp.network.core import Network

_GAMMA_RANGE = (0.1, 0.9)


def random_tree(tips: int, seed: int = 0) -> Network:
    """A binary pure-birth tree of rate 1 and height ``log(tips)``, in depth-first preorder.

    Args:
        tips: the number of tips.
        seed: the same seed gives the same tree.

    Returns:
        The tree, with tips named ``t1``, ``t2`` and so on.

    Example:
        >>> random_tree(3).taxa
        ('t1', 't2', 't3')
    """
    _require_sizes(tips, 0, seed)
    parent, _, age = _yule(tips, np.random.default_rng(seed))
    return _assemble(age, parent[1:], np.arange(1, len(age)), np.ones(len(age) - 1))


def random_network(tips: int, hybrids: int, seed: int = 0, level: int | None = None) -> Network:
    """A network of low level: `random_tree`, with gene flow between the sides of some clades.

    Args:
        tips: the number of tips.
        hybrids: the number of hybrids, each with two parents.
        seed: the same seed gives the same network.
        level: hybrids in each blob (the last takes the remainder). By default 3, or the least
            that leaves room for all the hybrids.

    Returns:
        The network, with every tip at the present.

    Example:
        >>> random_network(20, 4, seed=1)
        <Network: 20 tips, 4 hybrids>
    """
    _require_sizes(tips, hybrids, seed)
    least = max(1, -(-hybrids // (tips - 1)))
    if level is None:
        level = max(3, least)
    if not isinstance(level, Integral) or level < least:
        raise InputError(
            f"level is {level!r}, but {hybrids:,} hybrids among {tips:,} tips need a whole number "
            f"of at least {least}"
        )
    if hybrids == 0:
        return random_tree(tips, seed)
    rng = np.random.default_rng(seed)
    parent, right, age = _yule(tips, rng)
    n = len(age)
    tops = rng.choice(np.flatnonzero(right), -(-hybrids // level), replace=False)
    top = tops[np.arange(hybrids) // level]

    # Each hybrid joins two random paths down from its blob's top. They stop at the top of any
    # other blob, so that blobs share no edge.
    stops = right == 0
    stops[tops] = True
    flip = rng.random(hybrids) < 0.5
    below = np.concatenate(
        [np.where(flip, top + 1, right[top]), np.where(flip, right[top], top + 1)]
    )
    while len(moving := np.flatnonzero(~stops[below])):
        at = below[moving]
        below[moving] = np.where(rng.random(len(at)) < 0.5, at + 1, right[at])
    floor = age[below].reshape(2, hybrids).max(axis=0)
    times = np.sort(rng.uniform(floor, age[top], (2, hybrids)), axis=0).ravel()
    while len(moving := np.flatnonzero(age[parent[below]] < times)):
        below[moving] = parent[below[moving]]

    # Node n + i, a hybrid for i < hybrids and then their donors, cuts the edge above below[i].
    age = np.concatenate([age, times])
    edge = np.concatenate([np.arange(n), below])
    child = np.lexsort((-age, edge))[1:]
    starts_edge = np.diff(edge[child], prepend=0) > 0
    above = np.where(starts_edge, parent[edge[child]], np.roll(child, 1))
    hybrid = n + np.arange(hybrids)
    minor = rng.uniform(*_GAMMA_RANGE, hybrids)
    gamma = np.ones(len(age))
    gamma[hybrid] -= minor

    oldest_first = np.argsort(-age, kind="stable")
    number = np.empty_like(oldest_first)
    number[oldest_first] = np.arange(len(age))
    return _assemble(
        age[oldest_first],
        number[np.concatenate([above, hybrid + hybrids])],
        number[np.concatenate([child, hybrid])],
        np.concatenate([gamma[child], minor]),
    )


def random_arg(tips: int, hybrids: int, seed: int = 0) -> Network:
    """A highly reticulate network, like an ancestral recombination graph.

    Going back in time, each event merges two random lineages or splits one. The splits are the
    hybrids, and come at random among the merges. Events occur at rate 1 per lineage. The two
    lineages of a split may merge at once, which gives parallel edges.

    Args:
        tips: the number of tips.
        hybrids: the number of hybrids, each with two parents.
        seed: the same seed gives the same network.

    Returns:
        The network, with every tip at the present.

    Example:
        >>> random_arg(20, 30, seed=1)
        <Network: 20 tips, 30 hybrids>
    """
    _require_sizes(tips, hybrids, seed)
    rng = np.random.default_rng(seed)
    change = rng.permutation(np.repeat([1, -1], [hybrids, tips - 1 + hybrids]))
    # By the cycle lemma, this rotation comes down to one lineage at the last event only.
    change = np.roll(change, -1 - np.argmin(np.cumsum(change)))
    lineages = tips + np.cumsum(change) - change
    n = tips + len(change)
    parent, child = np.empty((2, n - 1 + hybrids), dtype=np.int64)
    _trace_lineages(
        change > 0,
        rng.integers(lineages),
        rng.integers(lineages - 1),
        n - 1 - np.arange(tips + hybrids),
        tips,
        parent,
        child,
    )
    age = np.concatenate([np.cumsum(rng.exponential(1 / lineages))[::-1], np.zeros(tips)])
    by_child = np.argsort(child, kind="stable")
    parent = parent[by_child]
    child = child[by_child]
    first = np.flatnonzero(np.diff(child) == 0)
    gamma = np.ones(len(child))
    gamma[first] = rng.uniform(*_GAMMA_RANGE, hybrids)
    gamma[first + 1] -= gamma[first]
    return _assemble(age, parent, child, gamma)


@lean_kernel
def _trace_lineages(
    splits: Bools, one: Ints, other: Ints, below: Ints, tips: int, parent: Ints, child: Ints
) -> None:
    """Fill in the edges, youngest event first, numbering the nodes downwards.

    `below` starts with the tips and holds the node at the foot of each lineage. An event takes
    lineage `one`, and if it is a merge, lineage `other` of those that remain.
    """
    count = tips
    edge = 0
    for event in range(len(splits)):
        node = len(splits) - 1 - event
        parent[edge] = node
        child[edge] = below[one[event]]
        edge += 1
        if splits[event]:
            below[one[event]] = below[count] = node
            count += 1
        else:
            count -= 1
            below[one[event]] = below[count]
            parent[edge] = node
            child[edge] = below[other[event]]
            edge += 1
            below[other[event]] = node


def _yule(tips: int, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """Each node's parent, second child (0 for a tip) and age; its first child is the next node.

    Given the height, the ages of a pure-birth tree's other internal nodes are independent. So a
    clade splits uniformly, and the age of its top is the largest of as many draws as it has
    internal nodes. One generation is drawn at a time, with ages as quantiles.
    """
    parent, right = np.zeros((2, 2 * tips - 1), dtype=np.int64)
    quantile = np.zeros(2 * tips - 1)
    quantile[0] = 1
    node = np.array([0])
    size = np.array([tips])
    while len(node):
        left = rng.integers(1, size)
        right[node] = node + 2 * left
        children = np.column_stack([node + 1, right[node]]).ravel()
        parent[children] = np.repeat(node, 2)
        size = np.column_stack([left, size - left]).ravel()
        node = children[size > 1]
        size = size[size > 1]
        quantile[node] = quantile[parent[node]] * rng.random(len(node)) ** (1 / (size - 1))
    return parent, right, -np.log1p(-quantile * (1 - 1 / tips))


def _assemble(age: Floats, parent: Ints, child: Ints, gamma: Floats) -> Network:
    labels = np.full(len(age), "", dtype=object)
    is_tip = np.bincount(parent, minlength=len(age)) == 0
    is_hybrid = np.bincount(child, minlength=len(age)) > 1
    for prefix, named in ("t", is_tip), ("H", is_hybrid):
        labels[named] = [f"{prefix}{i}" for i in range(1, np.count_nonzero(named) + 1)]
    return build_network(labels.tolist(), parent, child, age[parent] - age[child], gamma)


def _require_sizes(tips: int, hybrids: int, seed: int) -> None:
    for name, value, least in ("tips", tips, 2), ("hybrids", hybrids, 0), ("seed", seed, 0):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}, expected a whole number of at least {least}")
    if (nodes := 2 * (tips + hybrids) - 1) > MAX_NODES:
        raise TooLargeError(
            f"{tips:,} tips and {hybrids:,} hybrids make {nodes:,} nodes, "
            f"and the limit is {MAX_NODES:,}"
        )
