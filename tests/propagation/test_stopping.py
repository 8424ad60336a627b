"""What the loopy pass measures, counts and skips. A converged energy hides faults in all three."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from gbp.propagation.loopy import LoopyPass, messages, robust
from gbp.propagation.loopy.gmres import Gmres
from gbp.propagation.loopy.means import MeanSolver
from gbp.propagation.loopy.paper import PaperRun
from gbp.propagation.loopy.robust import RobustRun
from gbp.propagation.loopy.state import State
from tests.propagation.loopy_problems import engine_inputs
from tests.support import EXACT

ARG = gbp.random_arg(5, 7, seed=3)

# Between them, every shape of message that has its own branch in the kernels.
each_shape = pytest.mark.parametrize(
    ("p", "graph", "k"), [(1, "bethe", 3), (1, "joingraph", 3), (2, "joingraph", 3)]
)


def plan(p=1, graph="joingraph", k=3, mode="robust", size=1.0, network=ARG, **options):
    """An engine, and the factors and values to give it."""
    model = gbp.Brownian(np.eye(p) + 0.5)
    families, factors, values = engine_inputs(network, gbp.simulate(ARG, model, seed=1), model)
    return LoopyPass(families, graph=graph, k=k, mode=mode, **options), (factors, size * values)


def start(p, graph, k, mode):
    engine, inputs = plan(p, graph, k, mode)
    return State(*engine._prepare(*inputs), paper=mode == "paper")


def precision(state, belief):
    size = state.layout.h_ptr[belief + 1] - state.layout.h_ptr[belief]
    lower = np.zeros((size, size))
    lower[np.tril_indices(size)] = state.K[slice(*state.layout.K_ptr[belief : belief + 2])]
    return lower + np.tril(lower, -1).T


def set_precision(state, belief, K):
    state.K[slice(*state.layout.K_ptr[belief : belief + 2])] = K[np.tril_indices(len(K))]


def positions(state, arc):
    """The sender's variables that a message keeps, and those that it integrates out."""
    layout = state.layout
    size = len(precision(state, layout.n_clusters + arc // 2))
    return np.split(layout.place[slice(*layout.place_ptr[arc : arc + 2])], [size])


@each_shape
def test_a_robust_message_reports_its_largest_change_relative_to_the_diagonal(p, graph, k):
    state, rng = start(p, graph, k, "robust"), np.random.default_rng(0)
    for arc in np.tile(np.arange(len(state.layout.ends)), 3):
        sender, sepset = state.layout.ends[arc], state.layout.n_clusters + arc // 2
        kept, rest = positions(state, arc)
        root = rng.normal(size=(len(kept) + len(rest), 9)) / 9
        set_precision(state, sender, K := root @ root.T)
        new = np.linalg.inv(np.linalg.inv(K)[np.ix_(kept, kept)])
        scale, change = np.sqrt(np.outer(*[new.diagonal()] * 2)), rng.uniform(-1, 1, new.shape)
        set_precision(state, sepset, new + change * scale)
        assert state.send(np.array([arc])) == 1
        assert_allclose(precision(state, sepset), new, rtol=EXACT)
        assert state.change[arc] == pytest.approx(np.abs(np.tril(change)).max(), rel=EXACT)


@each_shape
@pytest.mark.parametrize("entry", [0.0, -1.0, 1.0])
def test_an_infinite_message_is_not_sent_and_changes_nothing(p, graph, k, entry):
    """The block to integrate out is zero, negative, or of rank one but for rounding."""
    state = start(p, graph, k, "robust")
    for arc, sender in enumerate(state.layout.ends):
        kept, rest = positions(state, arc)
        if len(rest) > (entry > 0):
            K = np.eye(len(kept) + len(rest))
            K[np.ix_(rest, rest)] = 64 * (entry + (entry > 0) * 2.0**-52 * np.eye(len(rest)))
            set_precision(state, sender, K)
            before = state.K.copy()
            assert state.send(np.array([arc])) == 0
            assert (before == state.K).all()


@each_shape
@pytest.mark.parametrize("size", [0.0, 100.0], ids=["precisions", "potentials"])
def test_the_papers_residual_is_the_authors_norm_of_each_last_change(p, graph, k, size):
    engine, inputs = plan(p, graph, k, "paper", size)
    run, twin = PaperRun(State(*engine._prepare(*inputs), paper=True)), engine.twin(*inputs)
    result, want = run.run(1e-300, 1, history=False), np.zeros(run.change.shape[1])
    twin.regularise_all()
    sent = len(twin.sepsets)
    for arc, ends in zip(np.concatenate(run.plan.stages), twin.schedule, strict=True):
        old = twin.sepsets[min(ends), max(ends)]
        new, sent = twin.send(*ends), sent + 1
        if d := len(new.h):
            want[arc] = max(np.abs(new.K - old.K).max() / d, np.abs(new.h - old.h).max() / d**0.5)
    assert_allclose(run.change[0], want, rtol=EXACT, atol=EXACT)
    assert result.residual_history == pytest.approx([want.max()], rel=EXACT)
    assert (result.messages, result.mended, result.iterations) == (sent, 0, 1)
    assert result.calibrated_at.tolist() == [0]
    assert result.column_energies == pytest.approx([twin.energy()], rel=EXACT)


@pytest.mark.parametrize("graph", ["bethe", "cliquetree"])
def test_the_robust_mode_counts_the_messages_that_it_passes(graph, monkeypatch):
    engine, inputs = plan(graph=graph, k=None)
    watched, passed = plan(graph=graph, k=None, history=True)[0].solve(*inputs), []

    def counting(kernel):
        def counted(layout, arcs, *rest):
            passed.append(len(arcs))
            return kernel(layout, arcs, *rest)

        return counted

    for name in "pass_precisions", "pass_potentials":
        monkeypatch.setattr(messages, name, counting(getattr(messages, name)))
    solution = engine.solve(*inputs)
    assert solution.messages == watched.messages == sum(passed) > 0
    assert solution.residual_history == watched.residual_history
    assert (solution.mended, solution.energy_history) == (0, [])
    assert not solution.exact or solution.iterations == 2  # one for precisions, one for means


def test_the_robust_mode_stops_at_its_tolerance_and_at_its_limit():
    def solve(**limits):
        engine, inputs = plan(graph="bethe", **limits)
        return engine.solve(*inputs)

    loose, tight = solve(tolerance=1e-3), solve(tolerance=1e-9)
    assert loose.converged and tight.converged and loose.iterations < tight.iterations
    assert loose.residual_history[-1] <= 1e-3 and tight.residual_history[-1] <= 1e-9
    assert solve(tolerance=1e-9, max_iterations=tight.iterations).converged
    short = solve(tolerance=1e-9, max_iterations=tight.iterations - 3)
    assert (short.converged, short.iterations) == (False, tight.iterations - 3)


def test_a_run_that_converges_is_not_followed_by_another(monkeypatch):
    engine, inputs = plan(warm_start=True)
    engine.solve(*inputs)
    runs, run = [], RobustRun.run
    monkeypatch.setattr(RobustRun, "run", lambda *args: runs.append(run(*args)) or runs[-1])
    assert engine.solve(*inputs).converged
    assert len(runs) == 1


def test_the_typical_spread_is_the_root_of_the_mean_conditional_variance():
    engine, (factors, values) = plan(2)
    want = np.sqrt(np.mean(np.linalg.cholesky(factors.V[1:]).diagonal(0, 1, 2) ** 2, axis=0))
    assert_allclose(engine._prepare(factors, values)[1].spread[-2:], want, rtol=EXACT)


def test_mending_adds_a_multiple_of_the_typical_precision():
    state = start(2, "joingraph", 3, "robust")
    run, sepset = RobustRun(state), state.layout.n_clusters
    before = precision(state, sepset)
    run._mend(state.layout.ends[0], 4.0)
    variables = state.plan.variables[slice(*state.layout.h_ptr[sepset : sepset + 2])]
    want = np.diag((4 / state.rows.spread[variables]) ** 2)
    assert_allclose(precision(state, sepset) - before, want, atol=EXACT)


def test_stiffness_is_the_largest_ratio_of_a_diagonal_entry_to_its_pivot():
    state = start(2, "joingraph", 3, "robust")
    assert RobustRun(state).run(1e-3, 100, history=False).converged
    beliefs = [precision(state, i) for i in range(len(state.layout.h_ptr) - 1)]
    want = max((K.diagonal() / np.linalg.cholesky(K).diagonal() ** 2).max() for K in beliefs)
    assert state.stiffness() == pytest.approx(want, rel=EXACT)


@pytest.mark.parametrize("graph", ["bethe", "ltrip", "cliquetree"])
def test_the_robust_graph_has_no_empty_sepset_and_no_cluster_that_equals_one(graph):
    layout = start(1, graph, None, "robust").layout
    sizes = np.diff(layout.h_ptr)
    shared = np.repeat(sizes[layout.n_clusters :], 2)
    assert ((shared > 0) & (shared < sizes[layout.ends])).all()
    assert (layout.ends[::2] < layout.ends[1::2]).all()
    assert (np.diff(layout.ends[::2]) >= 0).all()


def test_a_flat_root_needs_data_on_each_trait_or_on_one_that_it_acts_on():
    model = gbp.OrnsteinUhlenbeck(np.eye(3), alpha=np.eye(3) + np.eye(3, k=1), root="flat")
    tree = gbp.parse_network("((a:1,b:2)u:1,(c:3,d:0.5)v:0.5)r;")
    traits = {"taxon": list("abcd")} | dict.fromkeys("xyz", (1.0, 2.0, 0.0, 5.0))
    families, factors, values = engine_inputs(tree, traits, model)

    def solve(seen):
        engine = LoopyPass(replace(families, observed=families.observed & seen))
        return engine.solve(factors, values * np.array(seen)[:, None])

    assert solve([True, False, False]).converged
    with pytest.raises(gbp.InputError, match="root r is flat, but there are no data on x, so"):
        solve([False, True, False])


@pytest.mark.parametrize(
    ("diagonal", "rhs", "room", "steps", "solved"),
    [
        ([1, 2, 3, 4], [0, 0, 0, 0], 9, 0, True),
        ([1, 2, 3, 4], [0, 3, 0, 0], 9, 1, True),
        ([1, 2, 2, 1], [1, 2, 3, 4], 9, 2, True),
        ([1, 2, 3, 4], [1, 2, 3, 4], 9, 4, True),
        ([1, 2, 3, 4], [1, 2, 3, 4], 2, 2, False),
        ([0, 2, 3, 4], [0.5, 0, 0, 0], 9, 1, False),
    ],
)
def test_gmres_stops_when_solved_out_of_room_or_stuck(diagonal, rhs, room, steps, solved):
    matrix, rhs, taken = np.diag(diagonal).astype(float), np.array(rhs, dtype=float), 0
    gmres = Gmres(lambda z: matrix @ z, rhs, room)
    while not gmres.full:
        gmres.step()
        taken += 1
    residual = np.linalg.norm(rhs - matrix @ gmres.solution())
    assert (taken, residual < EXACT) == (steps, solved)
    assert gmres.residual == pytest.approx(residual, abs=EXACT)


def calibrated():
    run = RobustRun(start(2, "joingraph", 3, "robust"))
    assert run.run(1e-10, 200, history=False).converged
    return run


def test_precisions_that_stall_at_their_rounding_error_have_settled():
    run = RobustRun(start(2, "joingraph", 3, "robust"))
    assert run._settle_precisions(1e-300, 500, history=False)
    *earlier, last = run.result.residual_history
    assert min(earlier) <= last <= robust.ROUNDING * run.state.stiffness()


@pytest.mark.parametrize("residual", [0.0, 1e-9])
def test_the_means_are_asked_for_no_more_than_the_precisions_can_give(residual, monkeypatch):
    run, asked = calibrated(), []
    run.result.residual_history[-1] = residual
    monkeypatch.setattr(run, "_solve", lambda starts, accuracy, *_: asked.append(accuracy) or True)
    for stiffness, trusted in (100.0, True), (1e12, False):
        monkeypatch.setattr(run.state, "stiffness", lambda stiffness=stiffness: stiffness)
        assert run._settle_means(1e-8, 10, history=False) == trusted
    want = 1e-8, max(residual, 100 * robust.ROUNDING), 10 * robust.ROUNDING
    assert_allclose(asked[0], want, rtol=EXACT)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_sharpness_is_that_of_the_vaguest_sepset_but_at_most_one(scale):
    state = calibrated().state
    state.K *= scale
    state.factorise()
    layout, ratios = state.layout, []
    for i in range(layout.n_clusters, len(layout.h_ptr) - 1):
        spread = state.rows.spread[state.plan.variables[slice(*layout.h_ptr[i : i + 2])]]
        ratios += [*np.linalg.cholesky(precision(state, i)).diagonal() * spread]
    assert state.sharpness() == pytest.approx(min(*ratios, 1.0), rel=EXACT)


def test_the_tolerance_of_the_means_is_relative_to_the_misfit_within_their_range():
    run = calibrated()
    state, means = run.state, run.result.marginals()[0][:, :, 0]
    solver = MeanSolver(state, 0, run.result._latent, 1)
    solver.misfit = 1e-6 * solver.misfit
    assert solver._scale() == pytest.approx(np.linalg.norm(solver.misfit), rel=EXACT)
    solver.misfit = 1e12 * solver.misfit
    want = max(np.ptp(means, axis=0) / state.rows.units) * means.size**0.5 * state.sharpness()
    assert solver._scale() == pytest.approx(want, rel=EXACT)


def test_on_a_tree_the_residual_is_the_step_times_the_error_of_the_precisions():
    state = start(2, "cliquetree", None, "robust")
    RobustRun(state).run(1e-8, 10, history=False)
    solver = MeanSolver(state, 0, None, 1)
    before, residuals = solver.misfit, list(solver.sweeps(1e-8, 1e-12, 1e-300, 10))
    want = np.linalg.norm(solver.misfit - before) / solver._scale() * 1e-12
    assert solver.converged
    assert_allclose(residuals, [want], rtol=EXACT)


def test_imprecise_precisions_cost_another_round():
    state = calibrated().state
    quick, careful = MeanSolver(state, 0, None, 1), MeanSolver(state, 0, None, 1)
    first, second = (list(s.sweeps(1e-8, e, 1e-16, 500)) for s, e in [(quick, 0), (careful, 1e-3)])
    assert quick.converged and careful.converged
    assert second[: len(first)] == first != second
    assert first[-1] <= 1e-8 / 4 < first[-2]
    assert quick.n_sweeps == len(first) + 2


def test_each_residual_is_that_of_the_slowest_column():
    engine, (factors, values) = plan(graph="bethe")
    alone = engine.solve(factors, values).residual_history
    omega, both = (np.dstack([array, 0 * array]) for array in (factors.omega, values))
    assert engine.solve(factors._replace(omega=omega), both).residual_history == alone


def test_the_sweep_that_benchmarks_time_passes_the_twins_messages():
    engine, inputs = plan(2)
    sweep, twin = engine.sweeper(*inputs), engine.twin(*inputs)
    twin.regularise_all()
    sweep()
    twin.iterate()
    assert sweep.__self__._evaluate() == pytest.approx([twin.energy()], rel=EXACT)


def test_the_papers_mode_skips_only_the_message_that_it_cannot_compute(monkeypatch):
    run = PaperRun(start(1, "joingraph", 3, "paper"))
    monkeypatch.setattr(run.state, "send", lambda arcs, _: [*arcs, 2].index(2))
    assert run._send_precisions(np.arange(5)).tolist() == [0, 1, 3, 4]
    assert run.result.mended == 1


def test_gmres_keeps_its_basis_orthogonal_where_a_step_cancels():
    matrix = np.eye(6) + 1e-7 * np.diag(np.arange(6.0))
    gmres = Gmres(lambda z: matrix @ z, np.ones(6), 6)
    for _ in range(3):
        gmres.step()
    assert_allclose(gmres._basis[:4] @ gmres._basis[:4].T, np.eye(4), atol=1e-13)
