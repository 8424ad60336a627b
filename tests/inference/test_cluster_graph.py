import json

import networkx as nx
import pytest

from gbp.clusters import GRAPH_KINDS
from gbp.errors import InputError
from gbp.inference.cluster_graph import cluster_graph
from gbp.inference.describe import describe
from gbp.io import parse_network
from gbp.network import build_network
from gbp.network.generators import random_arg

DIAMOND = "(((T)#H1)a,(#H1)b)r;"


@pytest.mark.parametrize("kind", GRAPH_KINDS)
def test_the_views_agree(kind):
    graph = cluster_graph(random_arg(6, 8), kind)
    graph.check()
    exported = graph.to_networkx()
    assert tuple(members for _, members in exported.nodes(data="members")) == graph.clusters
    assert tuple(exported.edges[edge]["sepset"] for edge in graph.edges) == graph.sepsets
    assert graph.is_tree == nx.is_tree(exported) == (kind in ("joingraph", "cliquetree"))
    assert graph.to_dot().count(" -- ") == len(graph.edges)
    assert json.loads(json.dumps(graph.to_dict())) == graph.to_dict()


def test_the_default_k_is_the_papers_rule():
    network = random_arg(20, 150)
    for traits in 1, 3:
        assert cluster_graph(network, traits=traits).k == describe(network, traits).k


def test_the_users_clusters_by_name():
    clusters = [["r", "a", "b"], ["a", "b", "H1"], ["H1", "T"]]
    graph = cluster_graph(parse_network(DIAMOND), clusters=clusters)
    assert [set(c) for c in graph.clusters] == [set(c) for c in clusters]
    assert [set(s) for s in graph.sepsets] == [{"a", "b"}, {"H1"}]
    assert repr(graph) == "<Clique tree: 3 clusters, 2 edges, k = 3>"


@pytest.mark.parametrize(
    ("clusters", "message"),
    [
        ([["r", "a", "b"], ["a", "b", "H1"]], "no cluster contains the family {H1, T}"),
        ([["r"], ["z"]], "cluster 1 has 'z', which is not the name of a node"),
        (["rab"], "cluster 0 is 'rab', expected a list of node names"),
        (3, "expected a list of lists"),
    ],
)
def test_bad_clusters(clusters, message):
    with pytest.raises(InputError, match=message):
        cluster_graph(parse_network(DIAMOND), clusters=clusters)


def test_names_stay_text_in_dot():
    network = build_network(["r", 'a"];x [', "\\N&lt;\nb\\"], [0, 0], [1, 2], [1, 1], [1, 1])
    lines = cluster_graph(network).to_dot().splitlines()
    labels = {line.partition(" ")[2].partition("[")[2] for line in lines}
    assert r'label="r, a\"];x ["];' in labels
    assert r'label="r, \\N&amp;lt;\nb\\"];' in labels
