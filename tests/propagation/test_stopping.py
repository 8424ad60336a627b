"""What the loopy pass measures, counts and skips. A converged energy hides faults in all three."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from gbp.propagation.exact import exact_pass
from gbp.propagation.loopy import LoopyPass, messages, robust
from gbp.propagation.loopy.gmres import Gmres
from gbp.propagation.loopy.paper import PaperRun
from gbp.propagation.loopy.precisions import Precisions
from gbp.propagation.loopy.robust import RobustRun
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
    return Precisions(*engine.prepare(*inputs))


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
    return np.split(layout.in_belief[slice(*layout.arc_ptr[arc : arc + 2])], [size])


@each_shape
def test_a_message_reports_its_largest_change_relative_to_the_diagonal(p, graph, k):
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
    run, plain = PaperRun(*engine.prepare(*inputs)), engine.beliefs(*inputs)
    result, want = run.run(1e-300, 1, history=False), np.zeros(run.change.shape[1])
    plain.regularise_all()
    sent = len(plain.sepsets)
    for arc, ends in zip(np.concatenate(run.precisions.plan.stages), plain.schedule, strict=True):
        old = plain.sepsets[min(ends), max(ends)]
        new, sent = plain.send(*ends), sent + 1
        if d := len(new.h):
            want[arc] = max(np.abs(new.K - old.K).max() / d, np.abs(new.h - old.h).max() / d**0.5)
    assert_allclose(run.change[0], want, rtol=EXACT, atol=EXACT)
    assert result.tally.residuals == pytest.approx([want.max()], rel=EXACT)
    assert (result.tally.messages, result.tally.infinite_messages, result.iterations) == (
        sent,
        0,
        1,
    )
    assert result.calibrated_at.tolist() == [0]
    assert result.column_energies == pytest.approx([plain.energy()], rel=EXACT)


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
    assert solution.tally.messages == watched.tally.messages == sum(passed) > 0
    assert solution.tally.residuals == watched.tally.residuals
    assert (solution.tally.infinite_messages, solution.tally.energies) == (0, [])
    assert not solution.exact or solution.iterations == 2  # one for precisions, one for means


def test_the_robust_mode_stops_at_its_tolerance_and_at_its_limit():
    def solve(**limits):
        engine, inputs = plan(graph="bethe", **limits)
        return engine.solve(*inputs)

    loose, tight = solve(tolerance=1e-3), solve(tolerance=1e-9)
    assert loose.converged and tight.converged and loose.iterations < tight.iterations
    assert loose.tally.residuals[-1] <= 1e-3 and tight.tally.residuals[-1] <= 1e-9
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
    assert_allclose(engine.prepare(factors, values)[1].spread[-2:], want, rtol=EXACT)


def test_regularising_adds_a_multiple_of_the_typical_precision():
    engine, inputs = plan(2)
    laid_out, rows = engine.prepare(*inputs)
    run = RobustRun(laid_out, rows)
    layout = laid_out.layout
    sepset = layout.n_clusters
    before = precision(run.precisions, sepset)
    run.regularise(layout.ends[0], 4.0)
    variables = laid_out.variables[slice(*layout.h_ptr[sepset : sepset + 2])]
    want = np.diag((4 / rows.spread[variables]) ** 2)
    assert_allclose(precision(run.precisions, sepset) - before, want, atol=EXACT)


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


def error_of_means(solution, inputs, network=ARG, p=2):
    """The largest distance of the means from the exact ones, over their spread."""
    model = gbp.Brownian(np.eye(p) + 0.5)
    families = engine_inputs(network, gbp.simulate(ARG, model, seed=1), model)[0]
    exact = exact_pass(families, keep=True).solve(*inputs).marginals()[0]
    return np.abs(solution.marginals()[0] - exact).max() / exact.std()


def test_a_tolerance_below_rounding_is_met_as_far_as_it_can_be():
    engine, inputs = plan(2, tolerance=1e-30)
    solution = engine.solve(*inputs)
    assert solution.converged and solution.iterations < 200
    assert error_of_means(solution, inputs) < 1e-12


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("graph", ["bethe", "joingraph"])
def test_the_means_are_as_accurate_as_the_tolerance(graph, tolerance):
    engine, inputs = plan(2, graph, tolerance=tolerance)
    solution = engine.solve(*inputs)
    assert solution.converged
    assert error_of_means(solution, inputs) <= 10 * tolerance


@pytest.mark.parametrize("size", [1e-100, 1e100])
def test_the_size_of_the_data_changes_no_iteration(size):
    engine, inputs = plan(2)
    scaled = engine.solve(*plan(2, size=size)[1])
    assert scaled.converged
    assert_allclose(scaled.tally.residuals, engine.solve(*inputs).tally.residuals, atol=1e-12)


@pytest.mark.parametrize("length", [1e-8, 1e-5, 1e5])
def test_one_extreme_edge_does_not_loosen_the_tolerance_for_the_rest(length):
    for edge in range(len(ARG.length)):
        lengths = np.where(np.arange(len(ARG.length)) == edge, length, ARG.length)
        network = replace(ARG, length=lengths)
        engine, inputs = plan(2, network=network)
        solution = engine.solve(*inputs)
        assert solution.converged
        assert error_of_means(solution, inputs, network) < 1e-6


def test_precisions_that_rounding_could_spoil_do_not_count_as_converged(monkeypatch):
    engine, inputs = plan(2)
    monkeypatch.setattr(robust, "ROUNDING", 1e-3)  # as if in half precision
    assert not engine.solve(*inputs).converged


def test_a_run_changes_neither_its_plan_nor_its_rows():
    engine, (factors, values) = plan(2)
    laid_out, rows = engine.prepare(factors._replace(flat_root=True), values, hold=True)
    for holder in laid_out, rows:
        for array in vars(holder).values():
            if isinstance(array, np.ndarray) and array.dtype == float:
                array.flags.writeable = False
    before = rows.b.copy()
    first, second = (RobustRun(laid_out, rows).run(1e-8, 500, history=False) for _ in range(2))
    assert first.converged and first.constant == second.constant
    assert (rows.b == before).all()


def test_each_residual_is_that_of_the_slowest_column():
    engine, (factors, values) = plan(graph="bethe")
    alone = engine.solve(factors, values).tally.residuals
    omega, both = (np.dstack([array, 0 * array]) for array in (factors.omega, values))
    assert engine.solve(factors._replace(omega=omega), both).tally.residuals == alone


def test_the_sweep_that_benchmarks_time_passes_the_references_messages():
    engine, inputs = plan(2)
    sweep = engine.sweeper(*inputs)
    plain = engine.beliefs(*inputs)
    plain.regularise_all()
    sweep()
    plain.iterate()
    assert sweep.__self__.energies() == pytest.approx([plain.energy()], rel=EXACT)


def test_the_papers_mode_skips_only_the_message_that_it_cannot_compute():
    engine, inputs = plan(graph="bethe", mode="paper")
    run = PaperRun(*engine.prepare(*inputs))
    state = run.precisions
    arcs = state.plan.sweep[0]
    spoilt = next(arc for arc in arcs[3:] if all(map(len, positions(state, arc))))
    sender = state.layout.ends[spoilt]
    arcs = arcs[(state.layout.ends[arcs] != sender) | (arcs == spoilt)]
    set_precision(state, sender, -precision(state, sender))
    assert run.send(arcs).tolist() == [arc for arc in arcs if arc != spoilt]
    assert run.tally.infinite_messages == 1


def test_gmres_stays_accurate_where_a_step_cancels():
    matrix = np.eye(6) + 1e-7 * np.diag(np.arange(6.0))
    gmres = Gmres(lambda z: matrix @ z, np.ones(6), 6)
    while not gmres.full:
        gmres.step()
    assert_allclose(gmres.solution(), 1 / matrix.diagonal(), rtol=1e-14)
