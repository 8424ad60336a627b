import numpy as np
import pytest

import gbp
from gbp.inference.observations import observe
from gbp.propagation.exact import ExactPass, twin
from gbp.propagation.exact.cliques import givens, layout
from tests.propagation.loopy_problems import engine_inputs, value
from tests.propagation.plans import assert_same_solution, only_cliques
from tests.support import EXACT
from tests.zoo import MODELS, NETWORK, OU, data


def problems():
    for name, params in MODELS.items():
        yield pytest.param(NETWORK, data(params), params, id=name)
    tangled = gbp.random_arg(10, 25, seed=1)
    yield pytest.param(tangled, gbp.simulate(tangled, OU), OU, id="tangled")


@pytest.mark.parametrize(("network", "columns", "params"), list(problems()))
def test_the_kernel_and_its_twin_agree_pivot_by_pivot(network, columns, params):
    model = gbp.model_from_dict(params)
    problem = observe(network, columns, model)
    engine = only_cliques(problem.families, keep=True)
    factors = problem.factors(model)
    solution = engine.solve(factors, problem.values)
    beliefs = twin.collect(problem.families, engine.cliques.layout, factors, problem.values)
    assert beliefs[-1].log_scale == pytest.approx(value(solution), rel=EXACT)
    stored = solution.cliques.subtrees[0].record.conditionals
    for belief, own in zip(beliefs, engine.cliques.layout.own, strict=True):
        m = len(belief.variables)
        for j, variable in enumerate(belief.variables[:own]):
            a, b, s = belief.pivots[variable]
            expected = [s, *a[belief.variables[j + 1 :]], b]
            assert stored[: m - j + 1] == pytest.approx(expected, rel=EXACT, abs=1e-12)
            stored = stored[m - j + 1 :]
    assert not len(stored)


@pytest.mark.parametrize("seed", range(5))
def test_any_elimination_order_gives_the_same_answers(seed):
    network, model = gbp.random_arg(8, 12, seed=seed), gbp.model_from_dict(OU)
    problem = observe(network, gbp.simulate(network, model), model)
    order = np.random.default_rng(seed).permutation(network.n_nodes)
    best, other = (
        ExactPass(problem.families, order=order).solve(problem.factors(model), problem.values)
        for order in (None, order)
    )
    assert value(other) == pytest.approx(value(best), rel=EXACT)
    one = np.ones((1, 1))
    got, expected = ((*s.marginals(), *s.gradient(one)[:3]) for s in (other, best))
    for a, b in zip(got, expected, strict=True):
        assert a == pytest.approx(b, abs=EXACT * np.abs(b).max())


@pytest.mark.parametrize("gap", [0, 2])
def test_packing_cliques_changes_no_answer(gap, monkeypatch):
    network, model = gbp.random_arg(10, 20, seed=2), gbp.model_from_dict(OU)
    problem, one = observe(network, gbp.simulate(network, model), model), np.ones((1, 1))
    loose = ExactPass(problem.families)
    monkeypatch.setattr(layout, "GAP", gap)
    packed = ExactPass(problem.families)
    assert packed.cliques.layout.packed.any() and not loose.cliques.layout.packed.any()
    assert packed.cliques.layout.reach.sum() < loose.cliques.layout.reach.sum()
    solutions = (plan.solve(problem.factors(model), problem.values) for plan in (packed, loose))
    got, expected = ((s.residuals, *s.marginals(), *s.gradient(one)[:3]) for s in solutions)
    for a, b in zip(got, expected, strict=True):
        assert a == pytest.approx(b, abs=1e-12 * np.abs(b).max())


def test_a_tape_that_was_too_short_is_made_again(monkeypatch):
    network = gbp.random_arg(10, 20, seed=2)
    families, *inputs = engine_inputs(network, gbp.simulate(network, OU), gbp.model_from_dict(OU))
    roomy = ExactPass(families, keep=True).solve(*inputs)
    (part,) = roomy.cliques.subtrees
    assert part._recorded(givens.Keep.TAPE) is part
    monkeypatch.setattr(givens, "_FIRST_TAPE", 10)
    assert_same_solution(ExactPass(families, keep=True).solve(*inputs), roomy, np.ones((1, 1)))


def test_columns_combine_linearly():
    model, rng = gbp.model_from_dict(OU), np.random.default_rng(0)
    problem = observe(NETWORK, data(OU), model)
    engine, weights = ExactPass(problem.families), rng.normal(size=(3, 1))
    factors = problem.factors(model)._replace(omega=rng.normal(size=(NETWORK.n_nodes, 2, 3)))
    values = problem.values * rng.normal(size=factors.omega.shape)
    apart = engine.solve(factors, values)
    joined = engine.solve(factors._replace(omega=factors.omega @ weights), values @ weights)
    assert value(apart, weights) == pytest.approx(value(joined), rel=EXACT)
    for a, b in zip(apart.gradient(weights), joined.gradient(np.ones((1, 1))), strict=True):
        assert a == pytest.approx(b, rel=EXACT, abs=EXACT)


def test_the_gradient_is_right_where_its_square_root_is_compressed():
    network, model = gbp.random_arg(60, 40, seed=5), gbp.model_from_dict(OU)
    problem, rng = observe(network, gbp.simulate(network, model), model), np.random.default_rng(0)
    engine, factors = ExactPass(problem.families), problem.factors(model)
    gradient = engine.solve(factors, problem.values).gradient(np.ones((1, 1)))
    for key in ("q", "omega", "V"):
        at = getattr(factors, key)
        step = 1e-6 * at * rng.normal(size=(len(at), 1, 1))
        up, down = (
            value(engine.solve(factors._replace(**{key: at + h}), problem.values))
            for h in (step, -step)
        )
        assert np.vdot(getattr(gradient, key), step) == pytest.approx((up - down) / 2, rel=1e-6)
