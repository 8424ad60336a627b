"""Networks of hundreds of nodes, each made to fall on one side of a threshold of the exact pass.

Sizes are read from the engine's constants, so that they follow a change of tuning. A network is
made from one seed, because hypothesis could not draw so many edges one by one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import gbp
from gbp.clusters import elimination
from gbp.network import build_network
from gbp.propagation.exact import trees
from gbp.propagation.exact.cliques import plan as planning
from gbp.propagation.exact.cliques.cholesky import CholeskyPass


class Growing:
    """A network that gains one node at a time, below nodes that it already has."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.labels = ["r"]
        self.edges = []

    def add(self, *parents):
        node = len(self.labels)
        shares = self.rng.integers(1, 10, len(parents))
        for parent, share in zip(parents, shares, strict=True):
            self.edges.append((parent, node, self.rng.uniform(0.1, 2), share / shares.sum()))
        self.labels.append(f"{'H' if len(parents) > 1 else 'n'}{node}")
        return node

    def tree(self, root, size):
        """The new nodes of a random tree, which has polytomies and nodes with one child."""
        nodes = [self.add(root)]
        while len(nodes) < size:
            nodes.append(self.add(self.rng.choice([root, *nodes])))
        return nodes

    def network(self):
        self.add(0)  # a root with one edge would be dropped
        return build_network(self.labels, *zip(*self.edges, strict=True))


def with_cliques(seed, p, variables, hanging=100):
    """Hybrids of many parents, whose largest family has at least so many variables, just."""
    net = Growing(seed)
    size = math.ceil(variables / p)
    stem = net.add(net.add(0))  # a fixed root has no variance, so in a front it would bar LAPACK
    parents = net.tree(stem, size - 1)
    hybrids = [net.add(*parents)]
    for small in (planning.FRONT - 1) // p, math.ceil(planning.FRONT / p), 3:
        others = net.tree(net.rng.choice(parents), min(small, size) - 1)
        hybrids.append(net.add(*others))
    for node in [*hybrids, *parents]:
        net.add(node)
    net.tree(hybrids[0], hanging)
    return net.network()


def caterpillar(seed, levels):
    net = Growing(seed)
    spine = net.add(*net.tree(0, 2))
    for _ in range(levels):
        net.add(spine)
        spine = net.add(spine)
    return net.network()


def ladder(seed, size, hanging):
    """A core of about `size` nodes in small cliques, above a tree."""
    net = Growing(seed)
    last = net.tree(0, 3)
    while len(net.labels) < size:
        last.append(net.add(*net.rng.choice(last[-4:], 2, replace=False)))
        if net.rng.random() < 0.1:
            net.add(last[-1])
    net.tree(last[-1], hanging)
    return net.network()


def labelled(network):
    return build_network(
        network.names, network.parent, network.child, network.length, network.gamma
    )


def with_short_edges(network, seed):
    """A tenth of the internal edges get a length of 1e-8, 1e-16 or 0."""
    rng = np.random.default_rng(seed)
    chosen = (rng.random(len(network.length)) < 0.1) & ~np.isin(network.child, network.tips)
    length = np.where(chosen, rng.choice([1e-8, 1e-16, 0.0], len(chosen)), network.length)
    return build_network(network.labels, network.parent, network.child, length, network.gamma)


def with_hybrid_edges_of_zero(seed):
    """A tangle with k* of about 8. Half of the hybrids have one edge of length zero."""
    network = gbp.random_arg(10, 30, seed=seed)
    chosen = np.random.default_rng(seed).choice(network.hybrids, 15, replace=False)
    length = network.length.copy()
    length[network.parent_ptr[chosen]] = 0.0
    return build_network(network.names, network.parent, network.child, length, network.gamma)


def by_lapack(solution):
    return isinstance(solution.cliques.top, CholeskyPass)


def has_fronts(solution):
    return solution.cliques.plan.fronts is not None


def core(solution):
    return len(solution.cliques.plan.core)


class Shape(NamedTuple):
    """How to make a network from a seed and p, the values of p, and the route that it is for."""

    make: Callable
    traits: tuple[int, int]
    takes_its_route: Callable


_MANY_HANGING = int(3 * 200 * trees.FEWEST_HANGING)

SHAPES = {
    "a tree": Shape(
        lambda seed, p: labelled(gbp.random_tree(120, seed=seed)),
        (1, 4),
        lambda solution: solution.cliques is None,
    ),
    "just too small for LAPACK": Shape(
        lambda seed, p: with_cliques(seed, p, planning.WORTHWHILE - p),
        (1, 4),
        lambda solution: not has_fronts(solution),
    ),
    "just large enough for LAPACK": Shape(
        lambda seed, p: with_cliques(seed, p, planning.WORTHWHILE), (1, 4), by_lapack
    ),
    "a tangle of large cliques": Shape(
        lambda seed, p: labelled(gbp.random_arg(60, 250, seed=seed)),
        (4, 4),
        by_lapack,
    ),
    "a tangle ordered by dissection": Shape(
        lambda seed, p: labelled(gbp.random_arg(150, elimination.SMALL_CORE * 3 // 4, seed=seed)),
        (1, 1),
        lambda solution: core(solution) > elimination.SMALL_CORE,
    ),
    "too few hanging nodes for their own stage": Shape(
        lambda seed, p: ladder(seed, 200, 5), (1, 3), lambda solution: solution.trees is None
    ),
    "enough hanging nodes": Shape(
        lambda seed, p: ladder(seed, 200, _MANY_HANGING),
        (1, 3),
        lambda solution: solution.trees is not None,
    ),
    "a spine that hangs": Shape(
        lambda seed, p: caterpillar(seed, trees._LONG - 2),
        (2, 3),
        lambda solution: core(solution) < 10,
    ),
    "a spine left to the cliques": Shape(
        lambda seed, p: caterpillar(seed, trees._LONG + 2),
        (2, 3),
        lambda solution: core(solution) > trees._LONG,
    ),
}
