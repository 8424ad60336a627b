"""Seeded scopes for the tests of cluster graphs, and the definition written out in networkx."""

import networkx as nx
import numpy as np

from gbp.arrays import pointers
from gbp.clusters import Scopes, family_scopes
from gbp.network.generators import random_arg, random_network


def as_scopes(sets):
    sizes = np.array([len(s) for s in sets], dtype=np.int64)
    return Scopes(pointers(sizes), np.array([v for s in sets for v in s], dtype=np.int64))


def families(network):
    return family_scopes(network.parent_ptr, network.parent), network.n_nodes


def random_scopes(seed):
    """A network's families, or unsorted sets: empty, repeated, disconnected, missing some nodes."""
    rng = np.random.default_rng(seed)
    if seed % 3 < 2:
        generator = (random_arg, random_network)[seed % 3]
        return families(generator(int(rng.integers(2, 15)), int(rng.integers(0, 25)), seed))
    n = int(rng.integers(1, 30))
    sizes = rng.integers(0, min(n, rng.integers(1, 6)) + 1, rng.integers(0, 40))
    return as_scopes([rng.choice(n, size, replace=False) for size in sizes]), n


def assert_definition(graph, scopes):
    """The paper's definition II.5, independently of `check_graph`."""
    clusters = [set(c) for c in graph.clusters.lists()]
    edges = list(zip(graph.edges.tolist(), graph.sepsets.lists(), strict=True))
    for scope, home in zip(scopes.lists(), graph.home, strict=True):
        assert set(scope) <= clusters[home]
    assert set().union(*clusters) == set(scopes.nodes.tolist())
    for (a, b), sepset in edges:
        assert sepset
        assert set(sepset) <= clusters[a] & clusters[b]
    for v in set(scopes.nodes.tolist()):
        holding = nx.MultiGraph([ends for ends, sepset in edges if v in sepset])
        holding.add_nodes_from(c for c, members in enumerate(clusters) if v in members)
        assert nx.is_tree(holding)


def is_forest(graph):
    return len(graph.edges) == 0 or nx.is_forest(nx.MultiGraph(graph.edges.tolist()))
