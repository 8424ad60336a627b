"""Every graph that we build satisfies the paper's definition, here checked with networkx."""

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

import gbp
from gbp.strategies import networks

NETWORKS = networks(max_tree_nodes=6, max_hybrids=14, max_parents=4)


def families(network):
    members = {name: {name} for name in network.names}
    for parent, child, _, _ in network.edges():
        members[child].add(parent)
    return list(members.values())


def assert_is_a_cluster_graph(network, graph):
    clusters, edges = (
        [*map(set, graph.clusters)],
        dict(zip(graph.edges, graph.sepsets, strict=True)),
    )
    assert all(any(family <= cluster for cluster in clusters) for family in families(network))
    assert all(
        sepset and {*sepset} <= clusters[a] & clusters[b] for (a, b), sepset in edges.items()
    )
    for name in network.names:
        holding = nx.MultiGraph([edge for edge, sepset in edges.items() if name in sepset])
        holding.add_nodes_from(i for i, cluster in enumerate(clusters) if name in cluster)
        assert nx.is_tree(holding)
    assert graph.k == max(map(len, clusters))
    assert graph.is_tree == (not nx.cycle_basis(nx.Graph(list(edges))))
    graph.check()


@given(NETWORKS, st.sampled_from(["bethe", "ltrip", "cliquetree"]))
def test_bethe_ltrip_and_clique_tree_satisfy_the_definition(network, kind):
    graph = gbp.cluster_graph(network, kind)
    assert_is_a_cluster_graph(network, graph)
    if kind == "cliquetree":
        assert graph.is_tree
    else:
        assert graph.k == max(map(len, families(network)))


@given(NETWORKS, st.integers(0, 4))
def test_the_join_graph_satisfies_the_definition_and_respects_k(network, spare):
    k = max(map(len, families(network))) + spare
    graph = gbp.cluster_graph(network, "joingraph", k)
    assert_is_a_cluster_graph(network, graph)
    assert graph.k <= k
    assert graph.is_tree or k < gbp.describe(network).kstar


@given(NETWORKS, st.data())
def test_any_clusters_that_cover_the_families_are_joined_into_a_cluster_graph(network, data):
    extra = st.sets(st.sampled_from(network.names), max_size=2)
    clusters = [sorted(family | data.draw(extra)) for family in families(network)]
    assert_is_a_cluster_graph(network, gbp.cluster_graph(network, "ltrip", clusters=clusters))


@given(NETWORKS, st.integers(0, 4), st.randoms())
def test_bare_clusters_get_a_junction_tree_whenever_they_admit_one(network, spare, random):
    """They admit one if their graph is chordal, and each of its cliques lies in one of them."""
    k = max(map(len, families(network))) + spare
    clusters = list(gbp.cluster_graph(network, "joingraph", k).clusters)
    random.shuffle(clusters)
    graph = gbp.cluster_graph(network, clusters)
    assert_is_a_cluster_graph(network, graph)
    together = nx.compose_all(map(nx.complete_graph, clusters))
    covered = (any({*clique} <= {*c} for c in clusters) for clique in nx.find_cliques(together))
    assert graph.is_tree == (nx.is_chordal(together) and all(covered))
