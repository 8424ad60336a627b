"""Rows of little variance must not be solved for a variable on which they barely depend."""

from itertools import permutations

import numpy as np
import pytest

import gbp
from baselines.dense import Dense
from baselines.precise import Precise
from gbp.errors import TooLargeError
from gbp.propagation.exact import ExactPass
from gbp.propagation.exact.cliques import plan as planning
from gbp.propagation.exact.cliques import traversal
from tests.propagation.loopy_problems import engine_inputs, value
from tests.properties.tolerances import ROUNDING, assert_close

TRAITS = {"taxon": ["a", "b", "c"], "x": [1.0, 2.5, -0.7], "y": [0.3, -1.0, 4.0]}
SIGMA = np.array([[1.0, 0.4], [0.4, 2.0]])


def is_steep(solution):
    return bool(solution.cliques.steep())


def with_a_faint_parent(gamma, model):
    network = gbp.parse_network(
        f"((a:1,(b:0.7)#H:0::{1 - gamma!r})u:0.6,(#H:1::{gamma!r},c:1.3)v:0.9)r;"
    )
    want = Precise(network.edges(), TRAITS)(model.to_dict())
    return want, *engine_inputs(network, TRAITS, model)


@pytest.mark.parametrize("gamma", [1e-3, 1e-6, 1e-10, 1e-14])
def test_every_order_keeps_its_digits_beside_a_tiny_gamma(gamma):
    want, families, *inputs = with_a_faint_parent(gamma, gbp.Brownian(SIGMA, 0.3, trend=1.0))
    latent = np.flatnonzero(~families.observed[:, 0])
    solutions = [
        ExactPass(families, order=np.array(o)).solve(*inputs) for o in permutations(latent)
    ]
    for solution in solutions:
        assert not is_steep(solution)
        assert_close(value(solution), want, ROUNDING)
        for got, first in zip(solution.marginals(), solutions[0].marginals(), strict=True):
            assert_close(got, first, ROUNDING)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_conditional_is_steep_whatever_the_sign_of_its_slopes(sign):
    """Solved for v, the hybrid's row has two slopes of the same sign."""
    network = gbp.parse_network("((a,(b)#H)u,(#H,c)v)r;")
    nodes = {name: {"q": 1.0, "V": SIGMA} for name in network.names[1:]}
    nodes["H"] = {"q": {"u": -1.0, "v": sign * 1e-10}, "V": 0 * SIGMA}
    families, *inputs = engine_inputs(network, TRAITS, gbp.LinearGaussian(nodes))
    order = sorted(range(network.n_nodes), key=lambda node: families.describe(node) != "v")
    plan = ExactPass(families, order=np.array(order))
    solution = plan.solve(*inputs)
    assert solution.cliques.plan is not plan.cliques
    assert not is_steep(solution)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_tangle_with_no_variance_above_its_tips_is_not_taken_for_singular(seed):
    network = gbp.random_arg(60, 250, seed=seed)
    model = gbp.PagelLambda(1.0, lam=0.0)
    traits = gbp.simulate(network, model, seed=1)
    want = Dense(network.edges(), traits.to_dict())(model.to_dict())
    assert_close(gbp.loglik(network, traits, model), want, ROUNDING)


def steep_plan():
    _, families, *inputs = with_a_faint_parent(1e-6, gbp.Brownian(SIGMA))
    nodes = range(len(families.observed))
    order = sorted(nodes, key=lambda node: families.describe(node) != "v")
    return ExactPass(families, order=np.array(order)), inputs


def test_the_new_order_is_kept_for_the_next_pass():
    plan, inputs = steep_plan()
    first, second = plan.solve(*inputs), plan.solve(*inputs)
    assert first.cliques.plan is second.cliques.plan is not plan.cliques


@pytest.mark.parametrize("front", [2, 4, 6])
def test_a_steep_conditional_is_delayed_in_a_tree_that_is_cut(front, monkeypatch):
    monkeypatch.setattr(planning, "FRONT", front)
    monkeypatch.setattr(planning, "WORTHWHILE", front)
    want, families, *inputs = with_a_faint_parent(1e-10, gbp.Brownian(SIGMA, 0.3, trend=1.0))
    for order in permutations(np.flatnonzero(~families.observed[:, 0])):
        solution = ExactPass(families, order=np.array(order)).solve(*inputs)
        assert not is_steep(solution)
        assert_close(solution.value, want, ROUNDING)


def test_a_steep_pass_leaves_no_trace_in_the_next():
    plan, (factors, values) = steep_plan()
    gentle = factors._replace(V=factors.V + np.eye(2))
    before = plan.solve(gentle, values)
    plan.solve(factors, values)
    after = plan.solve(gentle, values)
    assert after.cliques.plan is plan.cliques
    assert after.value == before.value


def test_the_first_answer_stands_if_the_new_order_would_not_fit(monkeypatch):
    def refuse(*_):
        raise TooLargeError("no room")

    plan, inputs = steep_plan()
    monkeypatch.setattr(planning, "require_numbers", refuse)
    with pytest.warns(gbp.InputWarning, match="lost digits to rounding at v"):
        assert is_steep(plan.solve(*inputs))


def test_a_result_that_is_still_steep_after_the_last_delay_warns(monkeypatch):
    plan, inputs = steep_plan()
    monkeypatch.setattr(traversal, "DELAYS", 0)
    with pytest.warns(gbp.InputWarning, match="lost digits to rounding at v"):
        plan.solve(*inputs)


def test_traits_in_different_units_are_not_taken_for_steep():
    units = np.array([1e6, 1.0])
    _, families, *inputs = with_a_faint_parent(0.4, gbp.Brownian(SIGMA * np.outer(units, units)))
    inputs[0].q[:, 0, 1] = 1e5
    plan = ExactPass(families)
    assert plan.solve(*inputs).cliques.plan is plan.cliques
