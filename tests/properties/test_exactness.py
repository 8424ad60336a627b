"""The clique tree is exact, for every model.

Each law states its domain. CHOLMOD and the paper's canonical form hold 1 / length, and lose a digit
for each that an edge is shorter, so they are compared on ordinary lengths and zero. The row form is
held to every length.
"""

import math
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import gbp
from baselines import NotApplicable
from baselines.closed_form import ClosedForm
from baselines.dense import Dense
from baselines.precise import Precise
from baselines.sparse import Sparse
from gbp.inference.calibration import beliefs
from gbp.inference.observations import observe
from gbp.propagation.exact import exact_pass
from gbp.strategies import HARD_LENGTHS, LENGTHS_OR_ZERO, cases, networks
from tests.properties import found
from tests.properties.problems import (
    WITH_SHORT_EDGES,
    WITH_ZEROS,
    assert_most,
    assert_same_states,
    baseline,
    brownian,
    calibrated,
    loglik,
)
from tests.properties.tolerances import EXACT, ROUNDING, assert_close


@given(cases(WITH_SHORT_EDGES))
@example(found.STATIONARY_IN_MIXED_UNITS)
def test_the_clique_tree_equals_the_dense_baseline_with_missing_data(case):
    assert_close(loglik(case), baseline(Dense, case)(case.params), EXACT)


@given(cases(WITH_ZEROS))
@example(found.BELIEFS_IN_MIXED_UNITS)
def test_rows_energy_root_belief_dense_and_cholmod_agree(case):
    want = baseline(Dense, case)(case.params)
    assert_close(loglik(case), want, EXACT)
    assert_close(baseline(Sparse, case)(case.params), want, EXACT)
    assert_close(calibrated(case, graph="cliquetree").energy, want, EXACT)
    tree = beliefs(case.network, case.traits, case.params, "cliquetree")
    tree.iterate()
    assert_close(tree.energy(), want, EXACT)
    forest = nx.Graph(list(tree.sepsets))  # a node that equals the fixed root may split the tree
    forest.add_nodes_from(range(len(tree.clusters)))
    for choose in min, max:  # once calibrated, any clique serves as the root
        roots = [tree.clusters[choose(part)] for part in nx.connected_components(forest)]
        assert_close(sum(root.marginal([]).g for root in roots), want, EXACT)


@given(cases(WITH_ZEROS))
def test_node_means_and_variances_agree_on_every_exact_route(case):
    want = baseline(Dense, case).nodes(case.params)
    rows = gbp.ancestral(case.network, case.traits, case.params, shortcut=False)
    assert_same_states(case, rows.nodes, want, EXACT)
    assert_same_states(case, baseline(Sparse, case).nodes(case.params), want, EXACT)
    assert_same_states(case, calibrated(case, graph="cliquetree").nodes, want, EXACT)


@given(cases(WITH_SHORT_EDGES))
def test_node_states_and_the_robust_energy_survive_short_edges(case):
    dense = baseline(Dense, case)
    want, tree = dense.nodes(case.params), calibrated(case, graph="cliquetree")
    rows = gbp.ancestral(case.network, case.traits, case.params, shortcut=False)
    assert_same_states(case, rows.nodes, want, EXACT)
    assert_same_states(case, tree.nodes, want, EXACT)
    assert_close(tree.energy, dense(case.params), EXACT)


def test_node_variances_survive_a_tiny_gamma():
    case = found.VARIANCE_ABOVE_A_TINY_GAMMA
    got = gbp.ancestral(case.network, case.traits, case.params).nodes
    assert_same_states(case, got, baseline(Precise, case).nodes(case.params), EXACT)


@given(cases(networks(lengths=HARD_LENGTHS), max_traits=2))
def test_the_clique_tree_matches_mpmath_with_edges_of_1_1e8_1e16_and_0(case):
    assert_close(loglik(case), baseline(Precise, case)(case.params), ROUNDING)


@pytest.mark.parametrize("max_traits", [1, 3])
def test_hanging_trees_match_mpmath_with_edges_of_1_1e8_1e16_and_0(max_traits):
    """The trees below the last hybrids have a stage of their own."""
    pruned = []

    @given(cases(networks(max_hybrids=2, min_tips=4, lengths=HARD_LENGTHS), max_traits=max_traits))
    def law(case):
        precise = baseline(Precise, case)
        assert_close(loglik(case), precise(case.params), ROUNDING)
        rows = gbp.ancestral(case.network, case.traits, case.params, shortcut=False)
        assert_same_states(case, rows.nodes, precise.nodes(case.params), ROUNDING)
        families = observe(case.network, case.traits, gbp.model_from_dict(case.params)).families
        pruned.append(exact_pass(families).trees is not None)

    law()
    assert_most(pruned)


@given(
    cases(
        networks(max_tree_nodes=2, max_hybrids=1),
        models=["ou"],
        roots=["fixed", "random"],  # under strong selection the data forget a flat root
        max_traits=2,
        selection=st.sampled_from([1e-3, 1e-8, 1e-16, 0.0, 30.0, 1e3, 1e6]),
    )
)
def test_ou_matches_mpmath_at_any_strength_of_selection(case):
    assert_close(loglik(case), baseline(Precise, case)(case.params), ROUNDING)


@given(brownian(WITH_SHORT_EDGES, roots=["fixed", "flat"], trend=True))
def test_the_scalar_shortcut_equals_the_general_path(case):
    problem = case.network, case.traits, case.params
    assert_close(gbp.loglik(*problem), loglik(case), ROUNDING)
    general = gbp.ancestral(*problem, shortcut=False)
    assert_same_states(case, gbp.ancestral(*problem).nodes, general.nodes, EXACT)
    if "trend" not in case.params:
        assert_close(baseline(ClosedForm, case)(case.params), loglik(case), EXACT)


def with_whole_shares(edges):
    """Gammas as the whole numbers that they were drawn as, which mpmath divides exactly.

    Otherwise rounding would make 1/7 + 2/7 differ from 3/7, and hide that data are singular.
    """
    gammas = [Fraction(edge[3]).limit_denominator(100) for edge in edges]
    common = math.lcm(*(gamma.denominator for gamma in gammas))
    return [(*edge[:3], float(gamma * common)) for edge, gamma in zip(edges, gammas, strict=True)]


def test_data_are_refused_exactly_when_mpmath_finds_them_singular():
    refused = []
    degenerate = networks(lengths=LENGTHS_OR_ZERO, tip_lengths=LENGTHS_OR_ZERO)

    @given(cases(degenerate, max_traits=2, singular=True))
    def law(case):
        try:
            want = Precise(with_whole_shares(case.network.edges()), case.traits)(case.params)
        except NotApplicable:
            refused.append(True)
            with pytest.raises(gbp.InputError, match=r"singular|flat|no values"):
                loglik(case)
        else:
            refused.append(False)
            assert_close(loglik(case), want, EXACT)

    law()
    assert 0.1 < sum(refused) / len(refused) < 0.9
