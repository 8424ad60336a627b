"""Cluster graphs and schedules of the user's own, and the two parts of the energy."""

import doctest
import importlib
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from gbp.suite.verify import verify
from tests import zoo
from tests.propagation.loopy_problems import error_of_means, published, random_problem, shortened
from tests.support import EXACT, REFERENCE, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

ARG = gbp.random_arg(8, 14, seed=3)
MODEL = gbp.Brownian(zoo.SIGMA)
PROBLEM = ARG, gbp.simulate(ARG, MODEL, seed=1), MODEL

DIAMOND = gbp.parse_network("(((T:1)#H1:1::0.5)a:1,(#H1:1::0.5)b:1)r;")
SMALL = DIAMOND, {"taxon": ["T"], "x": [1.0]}, gbp.Brownian(1.0)
CHAIN = {
    "clusters": [["r", "a", "b"], ["a", "b", "H1"], ["H1", "T"]],
    "edges": [[0, 1], [1, 2]],
    "sepsets": [["a", "b"], ["H1"]],
}


def shuffled_messages(graph, seed=0):
    messages = [*graph.edges, *((b, a) for a, b in graph.edges)]
    return np.random.default_rng(seed).permutation(messages)


@pytest.mark.parametrize("mode", ["robust", "paper"])
@pytest.mark.parametrize(("kind", "k"), [("joingraph", 3), ("joingraph", 4), ("bethe", None)])
def test_a_graph_passed_back_is_the_same_graph(kind, k, mode):
    graph = gbp.cluster_graph(ARG, kind, k)
    want = gbp.calibrate(*PROBLEM, kind, k, mode)
    for given in graph, graph.to_dict(), {"tips": 8, "graph": graph.to_dict()}:
        assert gbp.cluster_graph(ARG, given).to_dict() == graph.to_dict()
        got = gbp.calibrate(*PROBLEM, given, mode=mode)
        assert got.graph == "user"
        assert got.energy == pytest.approx(want.energy, rel=1e-7)


def test_likelihood_and_fit_take_a_whole_graph():
    options = {"method": "loopy", "graph": gbp.cluster_graph(ARG, k=4)}
    assert gbp.loglik(*PROBLEM, **options) == pytest.approx(gbp.calibrate(*PROBLEM, k=4).energy)
    want = gbp.fit(*PROBLEM[:2], method="loopy", k=4).loglik
    assert gbp.fit(*PROBLEM[:2], **options).loglik == pytest.approx(want, rel=EXACT)


@needs_shared
def test_mullers_clique_tree_is_exact_with_or_without_its_edges():
    network = published("muller_2022")
    problem = network, gbp.simulate(network, gbp.Brownian(1.0), seed=1), gbp.Brownian(1.0)
    tree = gbp.cluster_graph(network, "cliquetree")
    for graph in tree, tree.clusters, tree.clusters[::-1]:
        run = gbp.calibrate(*problem, graph)
        assert not run.approximate
        assert run.energy == pytest.approx(gbp.loglik(*problem), rel=1e-10)


@pytest.mark.parametrize("seed", range(24))
def test_a_clique_tree_stays_exact_through_zero_lengths_and_noise(seed):
    problem = random_problem(seed)
    tree = gbp.cluster_graph(problem[0], "cliquetree")
    bare = [tree.clusters[c] for c in np.random.default_rng(seed).permutation(len(tree.clusters))]
    for options in (
        {"graph": tree},
        {"graph": bare},
        {"graph": tree, "schedule": shuffled_messages(tree)},
    ):
        run = gbp.calibrate(*problem, history=False, **options)
        assert not run.approximate
        assert run.energy == pytest.approx(gbp.loglik(*problem), rel=EXACT)


@pytest.mark.parametrize("seed", range(0, 24, 3))
def test_a_loopy_graph_keeps_its_edges_through_zero_lengths(seed):
    problem = random_problem(seed)
    graph = gbp.cluster_graph(problem[0], k=3)
    used = gbp.beliefs(*problem, graph).graph
    between_own_clusters = used.edges[used.edges.max(axis=1) < len(graph.clusters)]
    assert set(map(tuple, between_own_clusters.tolist())) <= set(graph.edges)
    for schedule in None, shuffled_messages(graph):
        run = gbp.calibrate(*problem, graph, schedule=schedule, history=False)
        assert run.converged
        assert error_of_means(run, *problem) <= 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"clusters": [["r", "a"], *CHAIN["clusters"][1:]]},
            "no cluster contains the family {r, b}",
        ),
        ({"sepsets": [["a", "b", "r"], ["H1"]]}, "has r, which is not in both clusters"),
        ({"sepsets": [["a"], ["H1"]]}, "running intersection fails for b"),
        ({"sepsets": [["a", "b"], []]}, "has an empty sepset"),
        ({"sepsets": [["a", "b"], ["z"]]}, "sepset 1 has 'z', which is not the name of a node"),
        ({"sepsets": [["a", "b"]]}, "there are 2 edges, but sepsets for 1"),
        ({"edges": [[1, 2], [2, 3]]}, r"edge 1 is \[2, 3\], expected .* from 0 to 2"),
        ({"edges": [[0, 1], [1, 2.5]]}, "edge 1 is"),
        ({"edges": [[0, 1], [1, 0]], "sepsets": None}, "several edges join clusters 0 and 1"),
        ({"edges": [], "sepsets": []}, "running intersection fails"),
        ({"edges": None}, "edges is None"),
    ],
)
def test_a_bad_graph_is_refused_in_the_users_labels(change, message):
    with pytest.raises(gbp.InputError, match=message):
        gbp.calibrate(*SMALL, CHAIN | change)


def test_sepsets_are_optional_and_a_misspelt_key_is_reported():
    assert gbp.cluster_graph(DIAMOND, CHAIN | {"sepsets": None}).sepsets == (("a", "b"), ("H1",))
    assert gbp.cluster_graph(DIAMOND, CHAIN | {"edges": [[0.0, 1.0], [1, 2]]}).edges[0] == (0, 1)
    with pytest.warns(gbp.InputWarning, match="'Edges' is ignored"):
        gbp.cluster_graph(DIAMOND, {"clusters": CHAIN["clusters"], "Edges": []})
    with pytest.raises(gbp.InputError, match="k is 2, but this graph has a cluster of 3"):
        gbp.calibrate(*SMALL, CHAIN, k=2)


@pytest.mark.parametrize("mode", ["robust", "paper"])
def test_every_schedule_reaches_the_same_energy(mode):
    graph = gbp.cluster_graph(ARG, k=4)
    limits = {"tolerance": 1e-10, "max_iterations": 500, "history": False}
    schedules = "sweep", "trees", "trees-in-order", shuffled_messages(graph)
    runs = [gbp.calibrate(*PROBLEM, k=4, mode=mode, schedule=s, **limits) for s in schedules]
    assert all(run.converged and run.graph == "joingraph" for run in runs)
    assert_allclose([run.energy for run in runs], gbp.calibrate(*PROBLEM, k=4).energy, rtol=EXACT)
    assert len({tuple(run.residuals) for run in runs}) == len(runs)


def test_the_papers_mode_passes_exactly_the_messages_listed():
    graph = gbp.cluster_graph(ARG, "bethe")
    schedule = np.vstack([shuffled_messages(graph, seed) for seed in range(3)]).tolist()
    run = gbp.calibrate(*PROBLEM, graph, mode="paper", schedule=schedule, max_iterations=1)
    by_hand = gbp.beliefs(*PROBLEM, graph)
    by_hand.regularise_all()
    for message in schedule:
        by_hand.send(*message)
    assert run.messages == len(graph.edges) + len(schedule)
    assert_allclose([run.energy, run.entropy], [by_hand.energy(), by_hand.entropy()], rtol=EXACT)


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ("random", "expected sweep, trees, trees-in-order, or a list"),
        ([(0, 1), (1, 0), (1, 2)], "no message from cluster 2 to 1"),
        ([(0, 2)], "message 0 goes from cluster 0 to 2, which no edge joins"),
        ([(0, 1), 2], "message 1 is 2, expected the positions of two clusters"),
    ],
)
def test_a_bad_schedule_is_refused(schedule, message):
    with pytest.raises(gbp.InputError, match=message):
        gbp.calibrate(*SMALL, CHAIN, schedule=schedule)


@pytest.mark.parametrize("shortcut", [True, False])
@pytest.mark.parametrize("root", ["fixed", "flat", {"variance": zoo.SIGMA}])
@pytest.mark.parametrize("lengths", [[1.0], [1e-6]], ids=["plain", "substituted"])
def test_on_a_clique_tree_the_entropy_is_that_of_the_posterior(lengths, root, shortcut):
    network = shortened(ARG, np.random.default_rng(0), lengths)
    problem = network, PROBLEM[1], gbp.Brownian(zoo.SIGMA, root=root)
    graphical = gbp.reference.graphical_model(*problem)
    posterior = gbp.reference.Belief.one(graphical.scope(set(range(network.n_nodes))))
    for v in range(network.n_nodes):
        posterior.multiply(gbp.reference.factor(graphical, v))
    run = gbp.calibrate(*problem, "cliquetree", shortcut=shortcut)
    assert run.entropy == pytest.approx(posterior.entropy(), rel=1e-7)
    assert run.entropy - run.average_energy == pytest.approx(gbp.loglik(*problem), rel=EXACT)


@needs_shared
def test_the_authors_graphs_give_their_energies(tmp_path):
    assert verify(REFERENCE / "graphs.json").passed
    cases = json.loads((REFERENCE / "graphs.json").read_text(encoding="utf-8"))
    for case in cases:
        case["expect"]["gap"] *= 1.01
        (tmp_path / "changed.json").write_text(json.dumps([case]), encoding="utf-8")
        assert not verify(tmp_path / "changed.json").passed


@pytest.mark.parametrize(
    "module",
    [
        "inference.calibration",
        "inference.cluster_graph",
        "clusters.graph",
        "propagation.loopy.beliefs",
    ],
)
def test_the_examples_run(module):
    failed, tried = doctest.testmod(importlib.import_module(f"gbp.{module}"))
    assert tried > failed == 0
