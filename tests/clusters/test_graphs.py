import networkx as nx
import pytest

from gbp.clusters import (
    GRAPH_KINDS,
    bethe_graph,
    build_graph,
    check_graph,
    clique_tree_graph,
    default_k,
    join_graph,
    joingraph,
    ltrip_graph,
    min_fill,
    spanning_trees,
)
from gbp.errors import InputError
from gbp.network.generators import random_arg, random_tree
from tests.clusters.graphs import as_scopes, assert_definition, families, is_forest, random_scopes

# A root with children 1 and 2, their hybrid 3, and a tip 4 below it.
DIAMOND = as_scopes([[0], [0, 1], [0, 2], [1, 2, 3], [3, 4]])


def labelled_edges(graph):
    clusters = graph.clusters.lists()
    rows = zip(graph.edges.tolist(), graph.sepsets.lists(), strict=True)
    return sorted((*sorted([clusters[a], clusters[b]]), sepset) for (a, b), sepset in rows)


@pytest.mark.parametrize("kind", GRAPH_KINDS)
def test_every_graph_meets_the_definition(kind):
    for seed in range(45):
        scopes, n = random_scopes(seed)
        graph = build_graph(kind, scopes, n)
        assert_definition(graph, scopes)
        check_graph(graph, scopes)


@pytest.mark.parametrize("few_nodes", [0, 5000])
def test_join_graphs_respect_k_and_are_clique_trees_from_kstar(monkeypatch, few_nodes):
    monkeypatch.setattr(joingraph, "_FEW_NODES", few_nodes)
    for seed in range(45):
        scopes, n = random_scopes(seed)
        kstar = min_fill(scopes, n).width
        for k in range(scopes.sizes.max(initial=1), kstar + 2):
            graph = join_graph(scopes, n, k)
            assert_definition(graph, scopes)
            check_graph(graph, scopes)
            assert graph.k <= k
            if k >= kstar and len(scopes.nodes):
                assert is_forest(graph)
                assert graph.k == kstar


def test_a_large_tangled_network_is_taken_children_first():
    scopes, n = families(random_arg(4000, 5000))
    graph = join_graph(scopes, n, 4)
    check_graph(graph, scopes)
    assert graph.k == 4
    last_nodes = graph.clusters.nodes[graph.clusters.ptr[1:] - 1]
    assert (last_nodes[1:] <= last_nodes[:-1]).all()


def test_a_clique_tree_has_only_maximal_cliques():
    cliques = [set(c) for c in clique_tree_graph(*families(random_arg(20, 150))).clusters.lists()]
    assert sum(a <= b for a in cliques for b in cliques) == len(cliques)


def test_a_clique_tree_of_large_cliques():
    scopes = as_scopes(list(nx.random_regular_graph(5, 200, seed=0).edges))
    graph = clique_tree_graph(scopes, 200)
    check_graph(graph, scopes)
    assert is_forest(graph)
    assert graph.k == min_fill(scopes, 200).width > 40


@pytest.mark.parametrize("kind", GRAPH_KINDS)
def test_a_hub_in_more_clusters_than_a_window_or_a_block(kind):
    scopes = as_scopes([(0, v, v + 1) for v in range(1, 400)] + [(0, 1, 400)])
    check_graph(build_graph(kind, scopes, 401, k=3 if kind == "joingraph" else None), scopes)


@pytest.mark.parametrize("kind", GRAPH_KINDS)
@pytest.mark.parametrize(("sets", "n"), [([], 0), ([], 2), ([[], []], 0), ([[], [1]], 3)])
def test_graphs_on_next_to_nothing(kind, sets, n):
    graph = build_graph(kind, as_scopes(sets), n)
    check_graph(graph, as_scopes(sets))
    assert graph.home.tolist() == [0] * len(sets)
    assert spanning_trees(graph).n_trees == len(spanning_trees(graph).edge) == 0


def test_the_bethe_graph_of_a_diamond():
    assert labelled_edges(bethe_graph(DIAMOND, 5)) == [
        ([0], [0, 1], [0]),
        ([0], [0, 2], [0]),
        ([0, 1], [1], [1]),
        ([0, 2], [2], [2]),
        ([1], [1, 2, 3], [1]),
        ([1, 2, 3], [2], [2]),
        ([1, 2, 3], [3], [3]),
        ([3], [3, 4], [3]),
    ]


def test_the_bethe_graph_absorbs_a_family_inside_a_childs():
    graph = bethe_graph(as_scopes([[0], [0, 1], [0, 1, 2], [2, 3]]), 4)
    assert graph.clusters.lists() == [[0, 1, 2], [2, 3], [2]]
    assert graph.home.tolist() == [0, 0, 0, 1]


def test_ltrip_prefers_large_sepsets_and_keeps_the_users_clusters():
    graph = ltrip_graph(DIAMOND, 6, [[3, 4, 5], [2, 1, 0, 0], [1, 2, 3], [1]])
    assert graph.clusters.lists() == [[3, 4], [0, 1, 2], [1, 2, 3], [1]]
    assert ([0, 1, 2], [1, 2, 3], [1, 2]) in labelled_edges(graph)
    assert_definition(graph, DIAMOND)


def test_ltrip_joins_the_clusters_of_any_join_graph():
    for seed in range(20):
        scopes, n = random_scopes(seed)
        assert_definition(ltrip_graph(scopes, n, join_graph(scopes, n, 5).clusters), scopes)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("joingraph", {"k": 2}, "the smallest k that works is 3"),
        ("bethe", {"k": -1}, "the smallest k that works is 3"),
        ("joingraph", {"k": 3.5}, "k is 3.5, expected a whole number"),
        ("loopy", {}, "expected one of joingraph, bethe"),
        ("bethe", {"clusters": [[0]]}, "makes its own clusters"),
        ("ltrip", {"clusters": [[0, 1, 2], [3, 4]]}, "contains the family {b, c, d}"),
        ("ltrip", {"clusters": []}, "contains the families {a}, {a, b}"),
        ("ltrip", {"clusters": [[0, 5]]}, "cluster 0 has 5, expected a node from 0 to 4"),
        ("ltrip", {"clusters": [range(5)], "k": 4}, "has a cluster of 5 nodes"),
    ],
)
def test_refusals(kind, options, message):
    with pytest.raises(InputError, match=message):
        build_graph(kind, DIAMOND, 5, describe="abcde".__getitem__, **options)


@pytest.mark.parametrize(
    ("kstar", "p", "k"),
    [(60, 1, 60), (61, 1, 3), (30, 2, 30), (31, 2, 6), (10, 3, 9), (11, 4, 11), (54, 4, 12)],
)
def test_the_papers_rule(kstar, p, k):
    assert default_k(as_scopes(list(nx.complete_graph(kstar).edges)), kstar, p) == k


def test_the_rule_never_goes_below_the_largest_scope():
    assert default_k(as_scopes([range(11)]), 11, 3) == 11
    assert default_k(*families(random_tree(5)), 4) == 2


@pytest.mark.parametrize("kind", ["joingraph", "bethe", "cliquetree"])
def test_the_schedule_sweeps_minimum_spanning_forests_until_every_edge_is_used(kind):
    for seed in range(30):
        scopes, n = random_scopes(seed)
        graph = build_graph(kind, scopes, n, k=5 if kind == "joingraph" else None)
        edge, sender, receiver, n_trees = spanning_trees(graph)
        whole = nx.Graph()
        whole.add_edges_from(graph.edges.tolist(), weight=0)
        assert [sorted(pair) for pair in zip(sender, receiver, strict=True)] == [
            sorted(pair) for pair in graph.edges[edge]
        ]
        assert set(edge) == set(range(len(graph.edges)))
        messages = list(zip(sender.tolist(), receiver.tolist(), strict=True))
        size = len(whole) - nx.number_connected_components(whole)
        assert len(messages) == 2 * size * n_trees
        for t in range(n_trees):
            assert any(weight == 0 for *_, weight in whole.edges(data="weight"))
            up = messages[2 * t * size : (2 * t + 1) * size]
            down = messages[(2 * t + 1) * size : (2 * t + 2) * size]
            assert nx.is_forest(nx.MultiGraph(up))
            assert down == [(b, a) for a, b in reversed(up)]
            sent = {a: i for i, (a, _) in enumerate(up)}
            assert len(sent) == size
            assert all(i < sent.get(b, size) for i, (_, b) in enumerate(up))
            least = nx.minimum_spanning_tree(whole).size(weight="weight")
            assert sum(whole[a][b]["weight"] for a, b in up) == least
            for a, b in up:
                whole[a][b]["weight"] += 1
