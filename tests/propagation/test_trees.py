"""The hanging trees against the cliques, which can take every node."""

from dataclasses import replace

import numpy as np
import pytest

import gbp
from gbp.inference.observations import observe
from gbp.models.factors import Factors
from gbp.propagation.exact import exact_pass
from gbp.propagation.exact.cliques import plan as planning
from gbp.propagation.exact.trees import schedule
from tests.propagation.loopy_problems import engine_inputs
from tests.propagation.plans import assert_same_solution, only_cliques


def star(n):
    return gbp.parse_network(f"({','.join(f't{i}:1' for i in range(n))});")


def caterpillar(n):
    spine = "".join(f":1,t{i}:1)" for i in range(1, n))
    return gbp.parse_network(f"{'(' * (n - 1)}t0{spine};")


SHAPES = {
    "tree": gbp.random_tree(40, seed=1),
    "two hybrids": gbp.random_network(40, 2, seed=2),
    "six hybrids": gbp.random_network(40, 6, seed=3),
    "star": star(21),
    "caterpillar": caterpillar(12),
    "polytomies": gbp.parse_network(
        "((a:1,b:1,c:1,(d:1)x:1,(e:1,f:1,g:1,h:1,i:1)#H:1::0.4)u:1,(#H:1::0.6,j:1,k:1,l:1)v:1,m:1);"
    ),
}


def hard_problem(network, p, flat_root, rng):
    """With gaps, whole clades unobserved, singular variances and coefficients of zero."""
    n = network.n_nodes
    edges = len(network.parent)
    gaps = rng.random((p, len(network.taxa))) < 0.4
    table = {f"y{i}": np.where(gap, np.nan, 1.0) for i, gap in enumerate(gaps)}
    families = observe(network, {"taxon": network.taxa} | table, gbp.Brownian(np.eye(p))).families
    q = (np.eye(p) + 0.3 * rng.normal(size=(edges, p, p))) * (rng.random((edges, 1, 1)) < 0.93)
    q[network.parent == 0] = np.eye(p)
    is_tip = np.isin(np.arange(n), network.tips)[:, None, None]
    roots = rng.normal(size=(n, p, p)) * (rng.random((n, 1, p)) < 0.7)
    V = roots @ roots.transpose(0, 2, 1) + 0.2 * np.eye(p) * is_tip
    values = rng.normal(size=(n, p, 3)) * families.observed[:, :, None]
    return families, Factors(q, rng.normal(size=(n, p, 3)), V, flat_root), values


@pytest.mark.parametrize("n_tasks", [1, 4])
@pytest.mark.parametrize("flat_root", [False, True])
@pytest.mark.parametrize("p", [1, 2, 5])
@pytest.mark.parametrize("shape", SHAPES)
def test_hanging_trees_agree_with_cliques(shape, p, flat_root, n_tasks, monkeypatch):
    rng = np.random.default_rng(p + n_tasks)
    families, *inputs = hard_problem(SHAPES[shape], p, flat_root, rng)
    for module in schedule, planning:
        monkeypatch.setattr(module, "task_count", lambda _: n_tasks)
    solution = exact_pass(families, keep=n_tasks > 1).solve(*inputs)
    assert solution.trees is not None
    assert_same_solution(solution, only_cliques(families).solve(*inputs), rng.random((3, 2)))
    assert len(solution.residuals) == families.observed.sum() - p * flat_root


def plan_for(network, p):
    model = gbp.Brownian(np.eye(p))
    return exact_pass(engine_inputs(network, gbp.simulate(network, model), model)[0])


@pytest.mark.parametrize("p", [1, 2])
def test_the_cliques_take_only_the_core(p):
    diamond = gbp.parse_network("((a:1,(b:1,c:1,d:1)#H1:1::0.5)u:1,(#H1:1::0.5,e:1)v:1)r;")
    assert {diamond.names[v] for v in plan_for(diamond, p).cliques.core} == {"r", "u", "v", "H1"}
    assert plan_for(SHAPES["tree"], p).cliques is None
    assert plan_for(gbp.random_arg(3, 20), p).trees is None


def test_a_star_fills_its_batches():
    kinds = plan_for(star(1000), 2).trees.schedule.top.kinds
    assert kinds[:, schedule.WIDTH].sum() == 1999
    assert len(kinds) < 1999 / 8 + 11


@pytest.mark.parametrize("p", [1, 3])
def test_singular_data_and_an_improper_root_are_named(p):
    tree = gbp.parse_network("(((a:0,b:0)w:1,c:1)u:1,(d:1,e:1)v:1)r;")
    ordinary = replace(tree, length=tree.length + 1)
    model = gbp.Brownian(np.eye(p) + 0.5)
    traits = gbp.simulate(ordinary, model)
    with pytest.raises(gbp.InputError, match=r"no variance between (a, b|b, a), as when"):
        gbp.loglik(tree, traits, model, shortcut=False)
    families, factors, values = engine_inputs(ordinary, traits, model)
    factors.q[:, :, -1] *= (ordinary.parent > 0)[:, None]
    with pytest.raises(gbp.InputError, match=f"say nothing of {families.traits[-1]} at r, so"):
        exact_pass(families).solve(factors._replace(flat_root=True), values)


def test_the_spine_of_a_long_caterpillar_is_left_to_the_cliques():
    rng = np.random.default_rng(0)
    families, *inputs = hard_problem(caterpillar(150), 2, False, rng)
    engine = exact_pass(families)
    assert len(engine.cliques.core) == 149
    assert_same_solution(engine.solve(*inputs), only_cliques(families).solve(*inputs), np.eye(3))
