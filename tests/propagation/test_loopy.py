"""The loopy engine: against the reference, against the exact pass, and in its corners."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from gbp.errors import TooLargeError
from gbp.inference.observations import observe
from gbp.propagation.exact import ExactPass
from gbp.propagation.loopy import LoopyPass, algebra
from gbp.propagation.loopy.gmres import Gmres
from gbp.propagation.loopy.robust import RobustRun
from tests import zoo
from tests.propagation.loopy_problems import engine_inputs, shortened, value
from tests.support import EXACT

ARG = gbp.random_arg(8, 10, seed=3)
ONE = np.ones((1, 1))


def arg_inputs(p=1, network=ARG, **options):
    model = gbp.Brownian(np.eye(p) + 0.5, **options)
    return engine_inputs(network, gbp.simulate(ARG, gbp.Brownian(np.eye(p)), seed=1), model)


def zoo_inputs(name):
    params = zoo.MODELS[name]
    return engine_inputs(zoo.NETWORK, zoo.data(params), gbp.model_from_dict(params))


@pytest.mark.parametrize("p", [1, 2])
def test_both_modes_and_the_reference_reach_the_same_energy(p):
    families, *inputs = arg_inputs(p)
    robust = LoopyPass(families, k=3).solve(*inputs)
    engine = LoopyPass(families, k=3, mode="paper", tolerance=1e-10, max_iterations=500)
    paper, plain = engine.solve(*inputs), engine.beliefs(*inputs)
    plain.regularise_all()
    for _ in range(paper.iterations):
        plain.iterate()
    assert robust.converged and paper.converged and not robust.exact
    assert_allclose([value(paper), plain.energy()], value(robust), rtol=EXACT)
    assert_allclose(paper.marginals()[1], robust.marginals()[1], atol=1e-7)


@pytest.mark.parametrize("name", zoo.MODELS)
def test_a_clique_tree_is_exact(name):
    families, *inputs = zoo_inputs(name)
    exact = ExactPass(families, keep=True).solve(*inputs)
    for mode in ("robust", "paper"):
        loopy = LoopyPass(families, graph="cliquetree", mode=mode).solve(*inputs)
        assert loopy.converged and loopy.exact
        assert value(loopy) == pytest.approx(value(exact), rel=EXACT)
        for got, want in zip(loopy.marginals(), exact.marginals(), strict=True):
            assert_allclose(got, want, atol=EXACT)


def test_large_beliefs_are_factored_by_lapack():
    families, *inputs = arg_inputs(algebra.LARGE // 3)
    loopy = LoopyPass(families, graph="cliquetree").solve(*inputs)
    assert value(loopy) == pytest.approx(value(ExactPass(families).solve(*inputs)), rel=EXACT)
    precisions = loopy.precisions
    largest = np.diff(precisions.layout.h_ptr).argmax()
    assert precisions.plan.largest >= algebra.LARGE
    last = precisions.layout.K_ptr[largest + 1] - 1
    for spoilt in (0.0, np.nan, np.inf):
        precisions.K[last] = spoilt
        assert not precisions.factorise()


def test_lapack_is_given_the_beliefs_that_the_kernel_leaves(monkeypatch):
    families, *inputs = arg_inputs(2)
    precisions, sizes = LoopyPass(families, graph="cliquetree").solve(*inputs).precisions, []
    monkeypatch.setattr(algebra, "LARGE", 4)
    monkeypatch.setattr(algebra, "cholesky_large", lambda size, K, L: sizes.append(size) or True)
    precisions.factorise()
    assert sizes == [size for size in np.diff(precisions.layout.h_ptr) if size >= 4] != []


@pytest.mark.parametrize("seed", range(8))
def test_tiny_lengths_keep_their_digits(seed):
    network = shortened(ARG, np.random.default_rng(seed), [0, 1e-16, 1e-11, 1e-7], share=0.4)
    families, *inputs = arg_inputs(1 + seed % 2, network)
    exact = ExactPass(families, keep=True).solve(*inputs)
    tree = LoopyPass(families, graph="cliquetree").solve(*inputs)
    assert value(tree) == pytest.approx(value(exact), rel=1e-10)
    loopy = LoopyPass(families, graph="bethe").solve(*inputs)
    assert loopy.converged
    assert_allclose(loopy.marginals()[0], exact.marginals()[0], atol=1e-6)


def test_observed_tips_and_singular_directions_are_substituted():
    network = gbp.parse_network("(((A:0,B:1)u:0,(C:0)#H1:0::0.4)v:1,(#H1:0::0.6,D:1e-20)w:2,E:1)r;")
    traits = {"taxon": list("ABCDE"), "x": [1, 2, None, 4, 0], "y": [None, 1, -1, 2, 3]}
    families, factors, values = engine_inputs(network, traits, gbp.Brownian(zoo.SIGMA))
    factors.V[network.names.index("v")] = [[1.0, 2.0], [2.0, 4.0]]
    exact = ExactPass(families, keep=True).solve(factors, values)
    loopy = LoopyPass(families).solve(factors, values)
    assert value(loopy) == pytest.approx(value(exact), rel=EXACT)
    for got, want in zip(loopy.marginals(), exact.marginals(), strict=True):
        assert_allclose(got, want, atol=EXACT)


@pytest.mark.parametrize("graph", ["bethe", "ltrip"])
@pytest.mark.parametrize("root", ["fixed", "flat", {"variance": np.eye(2)}])
def test_the_gradient_is_that_of_the_energy(root, graph):
    length = np.where((ARG.parent == 0) & (ARG.child == 1), 0.0, ARG.length)
    network = shortened(replace(ARG, length=length), np.random.default_rng(1), [0.0])
    families, factors, values = arg_inputs(2, network, root=root)
    engine, rng = LoopyPass(families, graph=graph, tolerance=1e-11), np.random.default_rng(0)
    solution = engine.solve(factors, values)
    assert not solution.exact
    live = factors.V.any(axis=(1, 2))
    q, omega, V = (rng.normal(size=array.shape) for array in factors[:3])
    q *= live[network.child, None, None]
    V = factors.V @ (V + V.transpose(0, 2, 1)) @ factors.V
    for name, step in {"q": q, "omega": omega, "V": V}.items():
        up, down = (
            value(
                engine.solve(factors._replace(**{name: getattr(factors, name) + t * step}), values)
            )
            for t in (1e-6, -1e-6)
        )
        slope = np.vdot(getattr(solution.gradient(ONE), name), step)
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-6)


def test_columns_stop_as_they_would_alone():
    families, factors, values = arg_inputs()
    scales = np.array([1.0, 1e4, 0.0])
    engine = LoopyPass(families, k=3, mode="paper")
    together = engine.solve(factors._replace(omega=factors.omega * scales), values * scales)
    alone = [engine.solve(factors, values * scale) for scale in scales]
    assert together.calibrated_at.tolist() == [solution.iterations for solution in alone]
    assert together.calibrated_at[0] < together.calibrated_at[1]
    assert_allclose(together.column_energies, [*map(value, alone)], rtol=1e-12)


@pytest.mark.parametrize("root", ["fixed", "flat"])
def test_a_warm_start_saves_iterations(root):
    families, factors, values = arg_inputs(2, root=root)
    engine = LoopyPass(families, k=3, warm_start=True)
    engine.solve(factors, values)
    nearby = factors._replace(V=1.5 * factors.V)
    warm, cold = engine.solve(nearby, values), LoopyPass(families, k=3).solve(nearby, values)
    assert warm.iterations < cold.iterations / 2
    assert value(warm) == pytest.approx(value(cold), rel=EXACT)


def test_infinite_messages_leave_the_answer_unchanged():
    families, *inputs = arg_inputs(2)
    engine = LoopyPass(families, k=3)
    plan, rows = engine.prepare(*inputs)
    run = RobustRun(plan, rows)
    # A negative ridge keeps the density, but leaves senders that cannot be integrated.
    run.precisions.regularise(plan.sweep[0], -50 * plan.identity, 1 / rows.spread[plan.variables])
    solution = run.run(1e-8, 500, history=False)
    assert solution.converged and solution.tally.infinite_messages > 0
    assert value(solution) == pytest.approx(value(engine.solve(*inputs)), rel=EXACT)


@pytest.mark.parametrize("mode", ["robust", "paper"])
def test_too_few_iterations_are_reported(mode):
    families, *inputs = arg_inputs()
    solution = LoopyPass(families, k=3, mode=mode, max_iterations=2).solve(*inputs)
    assert not solution.converged and solution.iterations == 2
    assert np.isfinite(value(solution))


def test_k_is_raised_for_a_family_that_outgrows_it():
    hybrids = np.isin(ARG.child, ARG.hybrids)
    families, *inputs = arg_inputs(1, replace(ARG, length=np.where(hybrids, 0.0, ARG.length)))
    with pytest.warns(gbp.InputWarning, match="k was raised from 3"):
        assert LoopyPass(families, k=3).solve(*inputs).k > 3


def test_refusals_name_their_cause(monkeypatch):
    network = gbp.parse_network("((A:0,B:0):1,C:1)r;")
    traits, model = {"taxon": list("ABC"), "x": [1, 2, 3]}, gbp.Brownian(1.0)
    families, *inputs = engine_inputs(network, traits, model)
    with pytest.raises(gbp.InputError, match=r"singular.*A, B"):
        LoopyPass(families).solve(*inputs)
    problem = observe(ARG, gbp.simulate(ARG, model), model)
    factors = problem.factors(model)
    blind = replace(problem.families, observed=problem.families.observed & False)
    with pytest.raises(gbp.InputError, match="is flat, but there are no data"):
        LoopyPass(blind).solve(factors._replace(flat_root=True), 0 * problem.values)
    with pytest.raises(gbp.InputError, match="undetermined"):
        cut = factors._replace(q=0 * factors.q, flat_root=True)
        LoopyPass(problem.families, graph="cliquetree").solve(cut, problem.values)
    for option, message in [
        ({"k": 2}, "smallest k that works is 3"),
        ({"k": 3.5}, "whole number"),
        ({"mode": "fast"}, "robust or paper"),
        ({"tolerance": 0}, "positive number"),
    ]:
        with pytest.raises(gbp.InputError, match=message):
            LoopyPass(problem.families, **option).solve(factors, problem.values)
    monkeypatch.setenv("PHYLOGBP_MEMORY_GB", "1e-6")
    with pytest.raises(TooLargeError):
        LoopyPass(problem.families, graph="bethe").solve(factors, problem.values)


def test_gmres_solves_a_system_on_which_iteration_diverges():
    rng = np.random.default_rng(0)
    matrix, rhs = np.eye(12) - rng.normal(size=(12, 12)), rng.normal(size=12)
    gmres = Gmres(lambda z: matrix @ z, rhs, room=50)
    while not gmres.full:
        gmres.step()
        actual = np.linalg.norm(rhs - matrix @ gmres.solution())
        assert gmres.residual == pytest.approx(actual, abs=EXACT)
    assert_allclose(gmres.solution(), np.linalg.solve(matrix, rhs), atol=EXACT)
