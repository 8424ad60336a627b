from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from gbp import reference
from gbp.clusters import elimination, min_fill
from gbp.clusters.cliquetree import clique_tree
from gbp.clusters.minors import proves_wider
from gbp.network.generators import random_arg, random_network, random_tree
from tests.clusters.graphs import as_scopes, families, random_scopes


def replay(scopes, n, order):
    """The graph before each step of an elimination, with the node that then goes."""
    assert sorted(order) == list(range(n))
    graph = nx.empty_graph(n)
    for scope in scopes.lists():
        graph.add_edges_from(combinations(scope, 2))
    for v in order.tolist():
        yield graph, v
        graph.add_edges_from(combinations(graph[v], 2))
        graph.remove_node(v)


def clique_sizes(scopes, n, order):
    return [len(graph[v]) + 1 for graph, v in replay(scopes, n, order)]


def fill(graph, v):
    return sum(b not in graph[a] for a, b in combinations(graph[v], 2))


def assert_greedy(scopes, n, order):
    for graph, v in replay(scopes, n, order):
        assert fill(graph, v) == 0 or fill(graph, v) == min(fill(graph, u) for u in graph)


@pytest.mark.parametrize("seed", range(45))
def test_every_step_takes_a_node_of_least_fill(seed):
    scopes, n = random_scopes(seed)
    order, width = min_fill(scopes, n, seed=seed)
    assert_greedy(scopes, n, order)
    assert width == max(clique_sizes(scopes, n, order))


@pytest.mark.parametrize("seed", range(10))
def test_equals_the_reference(seed):
    # A ring through all the nodes leaves no leaf, so the two break every tie alike.
    chords = nx.gnm_random_graph(40, 40, seed=seed).edges
    scopes = as_scopes([*chords, *nx.cycle_graph(40).edges])
    ours = min_fill(scopes, 40, tries=1)
    assert ours.order.tolist() == reference.min_fill([*map(set, scopes.lists())])
    assert ours.width == max(clique_sizes(scopes, 40, ours.order))


def test_fill_is_right_beside_hubs():
    rng = np.random.default_rng(0)
    spokes = [(rng.integers(2), v) for v in range(2, 200)]
    scopes = as_scopes([*spokes, *(rng.choice(200, 2, replace=False) for _ in range(120))])
    assert_greedy(scopes, 200, min_fill(scopes, 200, tries=1).order)


@pytest.mark.parametrize("hybrids", [0, 5, 30, 60, 120])
def test_a_limit_changes_nothing_but_whether_there_is_an_answer(hybrids):
    scopes, n = families(random_arg(10, hybrids, seed=hybrids))
    free = min_fill(scopes, n)
    for limit in 0, 2, free.width - 2, free.width - 1:
        assert limit == free.width or min_fill(scopes, n, limit=limit) is None
    for limit in free.width, free.width + 1, 10**30:
        assert min_fill(scopes, n, limit=limit).order.tolist() == free.order.tolist()


def test_more_tries_are_never_worse_and_sometimes_better():
    def cost(scopes, n, tries):
        sizes = clique_sizes(scopes, n, min_fill(scopes, n, tries=tries).order)
        return max(sizes), sum(size**3 for size in sizes)

    graphs = [families(random_arg(10, 80, seed)) for seed in range(4)]
    costs = [(cost(*graph, 8), cost(*graph, 1)) for graph in graphs]
    assert all(many <= one for many, one in costs)
    assert any(many < one for many, one in costs)


@pytest.mark.parametrize("seed", range(3))
def test_the_dense_core_goes_by_least_degree(monkeypatch, seed):
    monkeypatch.setattr(elimination, "_DENSE_CLIQUE", 4)
    monkeypatch.setattr(elimination, "_PATIENCE", 0)
    graph = nx.random_regular_graph(6, 150, seed=seed)
    scopes = as_scopes(list(graph.edges))
    order, width = min_fill(scopes, 150, tries=1)
    for graph, v in replay(scopes, 150, order):
        assert len(graph[v]) == min(degree for _, degree in graph.degree)
    assert width == max(clique_sizes(scopes, 150, order))
    assert min_fill(scopes, 150, tries=1, limit=width - 1) is None


def test_no_nodes_and_no_scopes():
    assert min_fill(as_scopes([]), 0).width == 0
    order, width = min_fill(as_scopes([[], []]), 3)
    assert (sorted(order), width) == ([0, 1, 2], 1)


def test_a_tree_goes_in_reverse_preorder():
    scopes, n = families(random_tree(500))
    order, width = min_fill(scopes, n)
    assert (order.tolist(), width) == (list(range(n))[::-1], 2)


@pytest.mark.parametrize(
    ("sets", "width"),
    [
        (lambda v: [(0, v)], 2),
        (lambda v: [(v - 1, v)], 2),
        (lambda v: [(0, 1, v)], 3),
        (lambda v: [(0, v), (1, v)], 3),
        (lambda v: [(v - 2, v), (v - v % 2, v + 1 - v % 2)], 3),
    ],
    ids=["star", "path", "hybrids of two hubs", "paths between two hubs", "ladder"],
)
def test_hubs_and_depth(sets, width):
    scopes = as_scopes([scope for v in range(2, 4000) for scope in sets(v)])
    assert min_fill(scopes, 4000).width == width


def test_the_lower_bound_is_sound_and_of_use():
    for seed in range(30):
        scopes, n = random_scopes(seed)
        assert not proves_wider(scopes, n, min_fill(scopes, n).width)
    low = families(random_network(1000, 1000, level=2))
    assert not proves_wider(*low, min_fill(*low).width)
    tangled = families(random_arg(4000, 5000))
    assert proves_wider(*tangled, 15)
    assert min_fill(*tangled, limit=15) is None


@pytest.mark.parametrize("seed", range(4))
def test_the_clique_tree_has_the_maximal_cliques_of_any_order(seed):
    scopes, n = families(random_arg(12, 15, seed=seed))
    order = np.random.default_rng(seed).permutation(n)
    cliques = [frozenset({v, *graph[v]}) for graph, v in replay(scopes, n, order)]
    tree = clique_tree(scopes, order)
    found = {frozenset(tree.order[members].tolist()) for members in tree.cliques.lists()}
    assert {clique for clique in cliques if not any(clique < other for other in cliques)} <= found
    assert found <= set(cliques)


@pytest.mark.parametrize("seed", range(5))
def test_cliques_are_in_postorder_with_the_widest_message_first(seed):
    scopes, n = families(random_arg(40, 50, seed=seed))
    tree = clique_tree(scopes, min_fill(scopes, n).order)
    sepset = tree.cliques.sizes - tree.own
    descendants = np.zeros(len(sepset), dtype=int)
    for c in range(len(sepset)):
        children = np.flatnonzero(tree.parent == c)
        descendants[c] = (descendants[children] + 1).sum()
        if len(children):
            assert sepset[children[0]] == sepset[children].max()
            assert (children - descendants[children]).tolist() == [
                c - descendants[c],
                *(children[:-1] + 1),
            ]


def test_the_economical_order_is_min_fill_where_that_is_quick():
    for network, tries in (random_arg(60, 80), None), (random_network(2000, 600), 1):
        scopes, n = families(network)
        expected = min_fill(scopes, n, tries=tries).order
        assert elimination.economical_order(scopes, n).tolist() == expected.tolist()


def test_a_large_tangled_network_is_dissected_into_smaller_cliques():
    scopes, n = families(random_arg(600, 720))
    order = elimination.economical_order(scopes, n)
    assert sorted(order) == list(range(n))
    assert order.tolist() == elimination.economical_order(scopes, n).tolist()
    assert clique_tree(scopes, order).cliques.sizes.max() < min_fill(scopes, n, tries=1).width


def test_a_huge_family_is_ordered_without_min_fill(monkeypatch):
    monkeypatch.setattr(elimination, "_Search", None)
    ring = [[v, (v + 1) % 1000] for v in range(1000)]
    scopes = as_scopes([list(range(200)), *map(sorted, ring)])
    order = elimination.economical_order(scopes, 1000)
    assert sorted(order) == list(range(1000))
    assert clique_tree(scopes, order).cliques.sizes.max() <= 202
