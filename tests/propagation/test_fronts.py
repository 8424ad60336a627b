"""Fronts against the row form, with lower thresholds; and at the real ones against CHOLMOD."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from baselines.sparse import Sparse
from gbp.inference.observations import observe
from gbp.propagation.exact import exact_pass
from gbp.propagation.exact.cliques import fronts
from gbp.propagation.exact.cliques import plan as planning
from gbp.propagation.exact.cliques.cholesky import CholeskyPass
from gbp.propagation.exact.cliques.givens import GivensPass
from tests.propagation.loopy_problems import column
from tests.propagation.plans import assert_same_solution, only_cliques
from tests.properties.tolerances import DIFFERENCE
from tests.support import EXACT
from tests.zoo import OU

ONE = np.ones((1, 1))
WEAK_OU = OU | {"alpha": np.divide(OU["alpha"], 10)}


@pytest.fixture
def small_fronts(monkeypatch):
    monkeypatch.setattr(planning, "FRONT", 6)
    monkeypatch.setattr(planning, "WORTHWHILE", 6)
    monkeypatch.setattr(fronts, "_ENTRY_COST", 2)
    monkeypatch.setattr(fronts, "_CALL_COST", 0)


def table(network, model, missing):
    columns = gbp.simulate(network, model).to_dict()
    rng = np.random.default_rng(0)
    for name in list(columns)[1:]:
        columns[name] = np.where(rng.random(len(network.taxa)) < missing, np.nan, columns[name])
    return columns


def inputs(network, model, missing=0.0):
    problem = observe(network, table(network, model, missing), model)
    return problem.families, problem.factors(model), problem.values


@pytest.mark.parametrize("flat_root", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_fronts_agree_with_rows(seed, flat_root, small_fronts):
    rng = np.random.default_rng(seed)
    network = gbp.random_arg(30, 30, seed=seed)
    families, factors, values = inputs(network, gbp.model_from_dict(WEAK_OU), missing=0.2)
    omega = rng.normal(size=(len(values), 2, 3))
    factors = factors._replace(omega=omega, flat_root=flat_root)
    factors.V[0] = np.eye(2)
    given = factors, values * rng.normal(size=omega.shape)
    solution = exact_pass(families, keep=seed > 1).solve(*given)
    assert isinstance(solution.cliques.top, CholeskyPass)
    assert len(solution.cliques.plan.fronts.fronts) > 3
    assert_same_solution(solution, only_cliques(families).solve(*given), rng.normal(size=(3, 2)))


def test_short_edges_leave_the_top_to_rows_before_it_loses_digits(small_fronts):
    used = []
    for seed in range(5):
        network = gbp.random_arg(40, 50, seed=seed)
        is_inner = ~np.isin(network.child, network.tips)
        depth = np.random.default_rng(seed).random(len(network.length)) * is_inner
        for shortest in (1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-12, 1e-16, 0.0):
            shrunk = replace(network, length=network.length * shortest**depth)
            families, *given = inputs(shrunk, gbp.Brownian(1.0))
            solution = exact_pass(families).solve(*given)
            assert_same_solution(solution, only_cliques(families).solve(*given), ONE)
            used.append(type(solution.cliques.top))
    assert set(used[::8]) == {CholeskyPass}
    assert set(used[7::8]) == {GivensPass}


def test_a_flat_root_that_selection_hides_leaves_the_top_to_rows(small_fronts):
    """Here the fronts would be off by 1e-8, though no edge is very short."""
    families, factors, values = inputs(gbp.random_arg(30, 30, seed=3), gbp.model_from_dict(OU), 0.2)
    solution = exact_pass(families).solve(factors._replace(flat_root=True), values)
    assert isinstance(solution.cliques.top, GivensPass)


def test_singular_data_get_the_same_message(small_fronts):
    families, factors, values = inputs(gbp.random_arg(20, 30), gbp.Brownian(1.0))
    with pytest.raises(gbp.InputError, match="the data are singular"):
        exact_pass(families).solve(factors._replace(V=0 * factors.V), values)


def test_the_probes_estimate_the_rounding_error(small_fronts):
    """With a probe for each variable, the estimate is exactly eps sum(K_jj inv(K)_jj)."""
    families, *given = inputs(gbp.random_arg(20, 30), gbp.Brownian(1.0, root={"variance": 1.0}))
    engine = exact_pass(families)
    n = len(engine.cliques.fronts.variable)
    engine.cliques.fronts.probes = np.sqrt(n) * np.eye(n)
    solution = engine.solve(*given)
    x = solution.cliques.top._substitute()[:, 1:]
    covariance = x @ x.T / n
    variances = only_cliques(families).solve(*given).marginals()[1].ravel()
    assert_allclose(covariance.diagonal(), variances[engine.cliques.fronts.variable], rtol=EXACT)
    expected = np.finfo(float).eps * covariance.diagonal() @ np.linalg.inv(covariance).diagonal()
    assert_allclose(solution.cliques.top.rounding, expected, rtol=EXACT)


@pytest.mark.parametrize(
    ("tips", "params"),
    [(600, {"model": "ou", "sigma": 1.0, "mu": 0.0, "alpha": 0.1, "theta": 1.0}), (255, WEAK_OU)],
    ids=["one trait, dissected", "two traits, min-fill"],
)
def test_large_cliques_agree_with_cholmod(tips, params):
    network = gbp.random_arg(tips, tips * 6 // 5)
    model = gbp.model_from_dict(params)
    traits = table(network, model, missing=0.1)
    families, *given = inputs(network, model, missing=0.1)
    assert isinstance(exact_pass(families).solve(*given).cliques.top, CholeskyPass)

    params = model.to_dict()
    cholmod = Sparse(network.edges(), traits)
    value, gradient = gbp.Likelihood(network, traits).gradient(model)
    assert_allclose(value, cholmod(params), rtol=EXACT)

    ours = gbp.ancestral(network, traits, model).nodes
    theirs = cholmod.nodes(params)
    for key in "mean", "var":
        expected = column({name: theirs[name] for name in ours}, key)
        assert_allclose(column(ours, key), expected, rtol=EXACT, atol=EXACT)

    step = 1e-3
    for key in "sigma", "alpha", "theta":
        start = np.array(params[key])
        at = {t: cholmod(params | {key: start * (1 + t * step)}) for t in (-2, -1, 1, 2)}
        slope = (8 * (at[1] - at[-1]) - (at[2] - at[-2])) / (12 * step)
        assert_allclose(np.vdot(gradient[key], start), slope, atol=DIFFERENCE * abs(value), rtol=0)
