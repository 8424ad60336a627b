"""Fronts against the row form. Small networks stand in for large ones, with a lower threshold."""

from dataclasses import replace

import numpy as np
import pytest

import gbp
from gbp.inference.observations import observe
from gbp.propagation.exact import ExactPass, exact_pass, fronts
from gbp.propagation.exact.engine import ExactSolution
from tests.propagation.loopy_problems import value
from tests.support import EXACT
from tests.zoo import OU


@pytest.fixture(autouse=True)
def small_fronts(monkeypatch):
    monkeypatch.setattr(fronts, "FRONT", 6)
    monkeypatch.setattr(fronts, "WORTHWHILE", 6)


def inputs(network, model, missing=0.0):
    columns = gbp.simulate(network, model).to_dict()
    rng = np.random.default_rng(0)
    for name in list(columns)[1:]:
        columns[name] = np.where(rng.random(len(network.taxa)) < missing, np.nan, columns[name])
    problem = observe(network, columns, model)
    return problem.families, problem.factors(model), problem.values


@pytest.mark.parametrize("flat_root", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_fronts_agree_with_rows(seed, flat_root):
    model = gbp.model_from_dict(OU | {"alpha": np.divide(OU["alpha"], 10)})
    rng = np.random.default_rng(seed)
    families, factors, values = inputs(gbp.random_arg(30, 30, seed=seed), model, missing=0.2)
    omega = rng.normal(size=(len(values), 2, 3))
    factors = factors._replace(omega=omega, flat_root=flat_root)
    factors.V[0] = np.eye(2)
    values, weights = values * rng.normal(size=omega.shape), rng.normal(size=(3, 2))
    frontal, rows = (plan(families).solve(factors, values) for plan in (exact_pass, ExactPass))
    assert isinstance(frontal, fronts.FrontalSolution)
    assert value(frontal, weights) == pytest.approx(value(rows, weights), rel=1e-12)
    got, expected = ((s.means, *s.marginals(), *s.gradient(weights)[:3]) for s in (frontal, rows))
    for a, b in zip(got, expected, strict=True):
        assert a == pytest.approx(b, rel=EXACT, abs=EXACT)


def test_short_edges_send_the_pass_back_to_rows_before_it_loses_digits():
    used = []
    for seed in range(5):
        network, rng = gbp.random_arg(40, 50, seed=seed), np.random.default_rng(seed)
        depth = rng.random(len(network.length)) * ~np.isin(network.child, network.tips)
        for shortest in (1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-12, 1e-16, 0.0):
            shrunk = replace(network, length=network.length * shortest**depth)
            families, *given = inputs(shrunk, gbp.Brownian(1.0))
            solution, rows = exact_pass(families).solve(*given), ExactPass(families).solve(*given)
            assert value(solution) == pytest.approx(value(rows), rel=1e-12)
            used.append(type(solution))
    assert set(used[::8]) == {fronts.FrontalSolution}
    assert set(used[7::8]) == {ExactSolution}


def test_a_flat_root_that_selection_hides_sends_the_pass_back_to_rows():
    """Here the fronts would be off by 1e-8, though no edge is very short."""
    families, factors, values = inputs(gbp.random_arg(30, 30, seed=3), gbp.model_from_dict(OU), 0.2)
    solution = exact_pass(families).solve(factors._replace(flat_root=True), values)
    assert isinstance(solution, ExactSolution)


def test_fronts_serve_below_pruned_trees():
    network = gbp.random_arg(300, 20, seed=1)
    families, *given = inputs(network, gbp.OrnsteinUhlenbeck(1.0, alpha=0.3), missing=0.2)
    pruned, rows = exact_pass(families).solve(*given), ExactPass(families).solve(*given)
    assert isinstance(pruned._rest, fronts.FrontalSolution)
    assert value(pruned) == pytest.approx(value(rows), rel=1e-12)
    one = np.ones((1, 1))
    for a, b in zip(pruned.gradient(one)[:3], rows.gradient(one)[:3], strict=True):
        assert a == pytest.approx(b, rel=EXACT, abs=EXACT)


def test_singular_data_get_the_same_message():
    network = gbp.random_arg(20, 30)
    families, factors, values = inputs(network, gbp.Brownian(1.0))
    with pytest.raises(gbp.InputError, match="the data are singular"):
        exact_pass(families).solve(factors._replace(V=0 * factors.V), values)


def test_rows_serve_gradients_and_a_short_memory(monkeypatch):
    families = inputs(gbp.random_arg(20, 30), gbp.Brownian(1.0))[0]
    assert isinstance(exact_pass(families), fronts.FrontalPass)
    assert isinstance(exact_pass(families, keep=True), ExactPass)
    monkeypatch.setattr(fronts, "memory_budget", lambda: 1000)
    assert isinstance(exact_pass(families), ExactPass)


def test_a_small_clique_between_fronts_is_a_front():
    families, *given = inputs(gbp.random_arg(40, 40, seed=7), gbp.Brownian(1.0))
    engine = exact_pass(families)
    assert np.diff(engine.rows.layout.ptr)[engine.fronts].min() < fronts.FRONT
    solution = engine.solve(*given)
    assert isinstance(solution, fronts.FrontalSolution)
    assert value(solution) == pytest.approx(value(engine.rows.solve(*given)), rel=1e-12)


def test_the_probes_have_the_covariance_of_the_fronts_variables():
    families, *given = inputs(gbp.random_arg(20, 30), gbp.Brownian(1.0, root={"variance": 1.0}))
    engine, n = exact_pass(families), len(families.observed)
    below, diagonal = engine.below.solve(*given), np.zeros(n)
    x = fronts._substitute(fronts._factor(engine, below.work, 1, diagonal), np.eye(n))
    inside, (means, variances) = diagonal > 0, engine.rows.solve(*given).marginals()
    covariance = x[inside, 1:] @ x[inside, 1:].T
    assert x[inside, 0] == pytest.approx(means[inside].ravel(), rel=EXACT)
    assert covariance.diagonal() == pytest.approx(variances[inside].ravel(), rel=EXACT)
    assert diagonal[inside] == pytest.approx(np.linalg.inv(covariance).diagonal(), rel=EXACT)
