"""The exact pass on hundreds of nodes, on both sides of each threshold at which it changes route.

The dense baseline is the judge: it never divides by a length, and the tips' edges are ordinary.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gbp
from baselines.dense import Dense
from gbp.inference.observations import observe
from gbp.propagation.exact import exact_pass
from gbp.strategies import cases
from tests.properties.large import SHAPES, by_lapack, has_fronts, with_short_edges
from tests.properties.problems import assert_same_states, baseline
from tests.properties.test_gradient import assert_gradient_matches_differences
from tests.properties.tolerances import DIFFERENCE, EXACT, assert_close

SEEDS = st.integers(0, 2**32)

# An example costs as much as a hundred small ones. The first is always hypothesis's simplest.
few_examples = settings(max_examples=2 + settings().max_examples // 100)


@st.composite
def large_cases(draw, shape, short_edges):
    p = draw(st.sampled_from(range(shape.traits[1], shape.traits[0] - 1, -1)))
    seed = draw(SEEDS)
    network = shape.make(seed, p)
    if draw(short_edges):
        network = with_short_edges(network, seed)
    models = ["ou", "bm", "eb", "lambda"]
    return draw(cases(st.just(network), models=models, min_traits=p, max_traits=p))


def assert_exact(case):
    """Check the value, the node states and the gradient. Returns the pass that gave them."""
    dense = baseline(Dense, case)
    like = gbp.Likelihood(case.network, case.traits, shortcut=False)
    assert_close(like(case.params), dense(case.params), EXACT)
    states = gbp.ancestral(case.network, case.traits, case.params, shortcut=False)
    assert_same_states(case, states.nodes, dense.nodes(case.params), EXACT)
    assert_gradient_matches_differences(like, case, 0, DIFFERENCE)
    model = gbp.model_from_dict(case.params)
    problem = observe(case.network, case.traits, model)
    return exact_pass(problem.families).solve(problem.factors(model), problem.values)


@pytest.mark.parametrize("name", SHAPES)
def test_large_networks_match_the_dense_baseline_on_every_route(name):
    shape = SHAPES[name]
    on_route = []

    @few_examples
    @given(large_cases(shape, st.booleans()))
    def law(case):
        on_route.append(shape.takes_its_route(assert_exact(case)))

    law()
    assert any(on_route)


def test_rotations_take_over_from_lapack_where_short_edges_would_cost_it_digits():
    taken_over = []

    @few_examples
    @given(large_cases(SHAPES["just large enough for LAPACK"], st.just(True)))
    def law(case):
        solution = assert_exact(case)
        taken_over.append(has_fronts(solution) and not by_lapack(solution))

    law()
    assert any(taken_over)
