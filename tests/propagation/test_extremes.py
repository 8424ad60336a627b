"""The exact passes where a product of variances, a coefficient or a rate leaves the usual range."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from baselines import precise
from gbp.models.decay import matrix_steps
from gbp.models.growth import growth, growth_slope
from gbp.propagation.exact import exact_pass, twin
from tests.propagation.loopy_problems import engine_inputs, value
from tests.propagation.plans import only_cliques
from tests.support import EXACT

NETWORK = gbp.random_network(12, 1, seed=1)
TRAITS = gbp.simulate(NETWORK, gbp.Brownian(1.0), seed=1)
ONE = np.ones((1, 1))


@pytest.mark.parametrize("plan", [exact_pass, only_cliques])
@pytest.mark.parametrize("unit", [1e-70, 1e-20, 1e20, 1e35, 1e70])
@pytest.mark.parametrize("p", [1, 2])
def test_a_change_of_units_that_overflows_the_product_of_variances(plan, unit, p):
    model = gbp.Brownian(np.eye(p) + 0.5)
    families, factors, values = engine_inputs(NETWORK, gbp.simulate(NETWORK, model), model)
    engine = plan(families)
    plain = engine.solve(factors, values)
    scaled = engine.solve(factors._replace(V=factors.V * unit**2), values * unit)
    assert (scaled.trees is not None) == (plan is exact_pass)
    assert value(scaled) + 12 * p * np.log(unit) == pytest.approx(value(plain), rel=1e-12)
    got, want = ((*s.marginals(), *s.gradient(ONE)[:3]) for s in (scaled, plain))
    for a, b, power in zip(got, want, [1, 2, 0, -1, -2], strict=True):
        assert_allclose(a / unit**power, b, rtol=EXACT, atol=EXACT)


@pytest.mark.parametrize("plan", [exact_pass, only_cliques])
@pytest.mark.parametrize("alpha", [30.0, 300.0, 3000.0])
def test_coefficients_that_all_but_underflow(plan, alpha):
    model = gbp.OrnsteinUhlenbeck(alpha, 1.0, alpha=alpha, theta=0.5)
    families, *inputs = engine_inputs(NETWORK, TRAITS, model)
    want = precise.loglik(NETWORK.edges(), TRAITS.to_dict(), model.to_dict())
    assert value(plan(families).solve(*inputs)) == pytest.approx(want, rel=1e-12)


@pytest.mark.parametrize("plan", [exact_pass, only_cliques])
@pytest.mark.parametrize("unit", [2.0**-40, 1.0, 2.0**40])
def test_a_variance_lost_in_rounding_is_zero_in_any_unit(unit, plan):
    """And no other variance is, in the kernel or in its twin."""
    tree, model = gbp.parse_network("((a:1,b:2)u:1,c:3)r;"), gbp.Brownian(np.eye(2) * unit**2)
    families, factors, values = engine_inputs(tree, gbp.simulate(tree, model), model)
    engine = plan(families)
    beliefs = twin.collect(families, only_cliques(families).cliques.layout, factors, values)
    assert beliefs[-1].log_scale == pytest.approx(engine.solve(factors, values).value, rel=EXACT)
    factors.V[tree.names.index("c")] = np.array([[1.0, 1.0], [1.0, 1 + 2.0**-52]]) * unit**2
    with pytest.raises(gbp.InputError, match="singular"):
        engine.solve(factors, values)


@pytest.mark.parametrize(
    "newick",
    [
        "((a:0,(b:1,c:1,d:2,e:1)#H1:1::0.5)u:1,(#H1:1::0.5,f:1)v:1)r;",
        "((a:0,(b:0,c:0)w:0,d:2,e:1)u:1,(f:0)v:1)r;",
        "((a:0,((d:0,e:1)w:0)#H1:0::0.5)u:1,(#H1:0::0.5,f:1,b:1,c:1)v:1)r;",
    ],
    ids=["a tip fixes a node of the core", "a chain on a tree", "a hybrid"],
)
@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_rows_of_zero_variance(newick):
    network, model = gbp.parse_network(newick), gbp.Brownian(1.0)
    traits = {"taxon": list("adef"), "y": [1.0, 3.0, -2.0, 0.5]}
    families, factors, values = engine_inputs(network, traits, model)
    want = precise.loglik(network.edges(), traits, model.to_dict())
    assert value(exact_pass(families).solve(factors, values)) == pytest.approx(want, rel=1e-12)
    beliefs = twin.collect(families, only_cliques(families).cliques.layout, factors, values)
    assert beliefs[-1].log_scale == pytest.approx(want, rel=1e-12)


def test_the_stationary_variance_of_one_trait():
    model = gbp.OrnsteinUhlenbeck(3.0, alpha=0.25, root="stationary")
    assert model.root_variance.item() == pytest.approx(6.0)


@pytest.mark.parametrize("p", [1, 2])
def test_a_rate_too_large_to_pass_along_an_edge_is_refused(p):
    tree = gbp.random_tree(8)
    traits = gbp.simulate(tree, gbp.Brownian(np.eye(p)))
    with pytest.raises(gbp.InputError, match="overflows"):
        gbp.loglik(tree, traits, gbp.Brownian(1e170 * np.eye(p)), shortcut=False)


@pytest.mark.parametrize("rate", [0.0, 1e-200, -1e-9, 0.049, -0.051, 0.5, -3.0])
def test_the_integral_of_an_exponential_and_its_slope(rate):
    length = np.array([0.5, 2.0])
    for power, function in enumerate([growth, growth_slope]):
        a = power + 1  # the integral of t^(a - 1) exp(rate t), as a confluent hypergeometric
        want = [float(x**a / a * mpmath.hyp1f1(a, a + 1, rate * x)) for x in length.tolist()]
        assert_allclose(function(rate, length), want, rtol=1e-13)


@pytest.mark.parametrize("time", [1e-100, 1.0, 1e100])
@pytest.mark.parametrize("strength", [1e-30, 1e-3, 1.0, 40.0])
def test_ou_steps_follow_any_unit_of_time(time, strength):
    """A diagonal alpha has a closed form."""
    alpha, sigma = strength * np.array([1.0, -0.25]), np.array([[2.0, 0.5], [0.5, 1.0]])
    length = np.array([0.0, 1e-9, 0.49, 0.99, 3.0])
    steps, _ = matrix_steps(np.diag(alpha) / time, sigma / time, length * time)
    t, both = length[:, None, None], alpha[:, None] + alpha
    assert_allclose(steps.q, np.exp(-alpha * t) * np.eye(2), rtol=1e-12)
    assert_allclose(steps.drive, -np.expm1(-alpha * t) * np.eye(2), rtol=1e-12)
    assert_allclose(steps.V, -np.expm1(-both * t) / both * sigma, rtol=1e-12)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_twin_takes_a_cancelled_coefficient_for_zero(sign):
    belief = twin.Belief([0, 1])
    belief.absorb(twin.Row(np.array([1.0, sign * (0.1 + 0.2)]), 0.0, 0.0))
    with pytest.raises(gbp.InputError, match="singular"):
        belief.absorb(twin.Row(np.array([1.0, sign * 0.3]), 0.0, 0.0))


def test_ou_steps_where_the_rows_of_alpha_sum_to_zero():
    alpha = np.array([[3.0, -3.0], [-3.0, 3.0]])
    steps, _ = matrix_steps(alpha, np.eye(2), np.array([5.0]))
    assert_allclose(steps.q[0], np.full((2, 2), 0.5), rtol=EXACT)
