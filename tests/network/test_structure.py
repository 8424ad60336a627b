import networkx as nx
import pytest

from gbp.io import parse_network
from gbp.network.generators import random_arg
from gbp.network.structure import is_treechild, level


@pytest.mark.parametrize(
    ("text", "expected_level", "treechild"),
    [
        ("(A,B,(C,D));", 0, True),
        ("((A,(B)#H1),(#H1,C));", 1, True),
        ("(A,((B)#H1,#H1));", 1, False),
        ("((A,(B)#H1),(#H1,C),(#H1,D));", 2, True),
        ("((A,(B)#H1),(#H1,C),(D,(E)#H2),(#H2,F));", 1, True),
        ("((A,((B)#H2)#H1),(#H1,(#H2,C)));", 2, False),
    ],
)
def test_small_networks(text, expected_level, treechild):
    network = parse_network(text)
    assert (level(network), is_treechild(network)) == (expected_level, treechild)


def test_level_agrees_with_networkx():
    for seed in range(100):
        network = random_arg(3 + seed % 20, seed % 9, seed)
        graph = nx.Graph()  # with a node on each edge, so that parallel edges stay apart
        for e, (u, v, _, _) in enumerate(network.edges()):
            nx.add_path(graph, [u, e, v])
        blobs = map(graph.subgraph, nx.biconnected_components(graph))
        assert level(network) == max(blob.size() - len(blob) + 1 for blob in blobs)
