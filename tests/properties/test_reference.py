"""The fast code against `gbp.reference`: the same graphs, the same messages, the same energy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gbp
from gbp import reference
from gbp.clusters import build_graph, family_scopes, spanning_trees
from gbp.clusters.joingraph import mini_bucket_graph
from gbp.inference.observations import observe
from gbp.propagation.loopy import LoopyPass
from gbp.propagation.loopy.paper import PaperRun
from gbp.strategies import cases, networks
from tests.properties.problems import TANGLED, brownian, calibrated, loglik, units
from tests.properties.tolerances import CALIBRATED, EXACT, assert_close

NETWORKS = networks(min_hybrids=2, max_tree_nodes=6, max_hybrids=14, max_parents=3)
LOOPY = st.sampled_from([("bethe", None), ("ltrip", None), ("joingraph", 3), ("joingraph", 4)])

# The reference inverts every variance. The paper's regularisation adds one number to the precision
# of every trait, so they have similar units; and it keeps a root that is not fixed in the graph.
PROPER = cases(TANGLED, models=["bm", "ou", "eb"], roots=["fixed"], badly_scaled=False)

few = settings(max_examples=max(settings().max_examples // 3, 1))  # plain NumPy is slow


def scopes_and_families(network):
    scopes = family_scopes(network.parent_ptr, network.parent)
    return scopes, [*map(set, scopes.lists())]


def plain(graph):
    """A graph of arrays, as the reference holds it."""
    sepsets = zip(map(tuple, graph.edges.tolist()), map(set, graph.sepsets.lists()), strict=True)
    return reference.ClusterGraph([*map(set, graph.clusters.lists())], dict(sepsets))


@given(NETWORKS, st.integers(0, 3), st.data())
def test_the_same_order_gives_the_same_join_graph(network, spare, data):
    scopes, families = scopes_and_families(network)
    k = max(map(len, families)) + spare
    any_order = data.draw(st.permutations(range(network.n_nodes)))
    for order in any_order, reference.min_fill(families):
        fast = mini_bucket_graph(scopes, np.array(order), k)
        assert plain(fast) == reference.join_graph(families, order, k)
        fast = mini_bucket_graph(scopes, np.array(order), network.n_nodes)
        assert plain(fast) == reference.clique_tree(families, order)


@given(NETWORKS)
def test_the_bethe_and_ltrip_graphs_are_the_same(network):
    scopes, families = scopes_and_families(network)
    assert plain(build_graph("bethe", scopes, network.n_nodes)) == reference.bethe_graph(families)
    assert plain(build_graph("ltrip", scopes, network.n_nodes)) == reference.ltrip(families)


@given(TANGLED, LOOPY)
def test_the_schedule_is_the_same(network, options):
    kind, k = options
    graph = build_graph(kind, scopes_and_families(network)[0], network.n_nodes, k)
    fast = spanning_trees(graph)
    messages = [*zip(fast.sender.tolist(), fast.receiver.tolist(), strict=True)]
    assert messages == reference.spanning_trees_schedule(plain(graph))


@given(cases(models=["bm", "ou", "eb"]))
def test_the_log_likelihood_is_the_same(case):
    problem = case.network, case.traits, case.params
    V = gbp.model_from_dict(case.params).root_variance
    if V.any() and np.linalg.matrix_rank(V / np.outer(units(case), units(case))) < len(V):
        with pytest.raises(gbp.InputError, match="needs its inverse"):
            reference.loglik(*problem)
    else:
        assert_close(reference.loglik(*problem), loglik(case), EXACT)


@few
@given(PROPER, LOOPY)
def test_the_calibrated_energy_is_the_same(case, options):
    graph = gbp.cluster_graph(case.network, *options)
    want = reference.loglik(case.network, case.traits, case.params, graph)
    assert_close(calibrated(case, graph=graph).energy, want, CALIBRATED)


@few
@given(PROPER, LOOPY)
def test_every_message_is_the_same(case, options):
    """From factors that each side makes for itself, through Algorithm R4 and one iteration."""
    kind, k = options
    model = gbp.model_from_dict(case.params)
    problem = observe(case.network, case.traits, model, centre=False)
    engine = LoopyPass(problem.families, graph=kind, k=k, mode="paper")
    plan, rows = engine.prepare(problem.factors(model), problem.values)
    fast = PaperRun(plan, rows)

    graphical = reference.graphical_model(case.network, case.traits, model)
    factors = [reference.Belief.one(graphical.scope({*c})) for c in plan.graph.clusters.lists()]
    for v, home in enumerate(plan.graph.home):  # the paper leaves this assignment open
        factors[home].multiply(reference.factor(graphical, v))
    slow = reference.Beliefs(
        factors, reference.initial_beliefs(graphical, plain(plan.graph)).sepsets
    )
    reference.regularise(slow)

    def assert_same_beliefs():
        beliefs = [*slow.clusters, *slow.sepsets.values()]
        K = np.concatenate([belief.K[np.tril_indices(len(belief.h))] for belief in beliefs])
        h = np.concatenate([belief.h for belief in beliefs])
        assert_close(fast.precisions.K, K, EXACT, np.abs(K).max())
        assert_close(fast.h[0], h, EXACT, max(np.abs(h).max(), 1.0))

    assert_same_beliefs()
    schedule = reference.spanning_trees_schedule(plain(plan.graph))
    for arc, ends in zip(np.concatenate(plan.stages), schedule, strict=True):
        reference.send(slow, *ends)
        fast.send(np.array([arc]))
        assert_same_beliefs()
    assert_close(fast.energies()[0], reference.factored_energy(slow), EXACT)


@few
@given(PROPER, LOOPY)
def test_the_entropy_is_the_same(case, options):
    graph = gbp.cluster_graph(case.network, *options)
    slow = gbp.beliefs(case.network, case.traits, case.params, graph)
    reference.regularise(slow)
    assert reference.calibrate(slow, slow.schedule)
    assert_close(calibrated(case, graph=graph).entropy, slow.entropy(), CALIBRATED)


@few
@given(brownian(), LOOPY)
def test_the_gap_of_theorem_1_is_the_same(case, options):
    kind, k = options
    p = len(case.params["mu"])
    want = reference.theorem_1_gap(case.network, gbp.cluster_graph(case.network, kind, k), p=p)
    exact = loglik(case)
    assert_close(calibrated(case, graph=kind, k=k).energy, exact + want, CALIBRATED)
