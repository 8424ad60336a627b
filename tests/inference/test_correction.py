"""`correct=`: the refinement, its stated error and its limits, wherever it is offered."""

import pickle

import numpy as np
import pytest

import gbp
from gbp.limits import MEMORY_VARIABLE
from gbp.propagation.loopy import correction, incomplete
from gbp.propagation.loopy.coupling import Coupling
from tests.propagation.loopy_problems import published
from tests.support import needs_shared

CALIBRATED = 1e-7
SIGMA = np.eye(3) + 0.5
OU = gbp.OrnsteinUhlenbeck(SIGMA[:2, :2], np.zeros(2), alpha=0.3 * np.eye(2), theta=np.ones(2))
SMALL = gbp.random_arg(25, 30, seed=1)
LARGE = gbp.random_arg(150, 250, seed=2)


def problem(network, model):
    return network, gbp.simulate(network, model, seed=1), model


def run(*inputs, **options):
    return gbp.calibrate(*inputs, **{"k": 3, "history": False, "nodes": False} | options)


@pytest.mark.parametrize("graph", ["joingraph", "bethe", "ltrip"])
def test_the_reference_has_the_same_identity(graph):
    inputs = problem(gbp.random_arg(5, 7, seed=3), OU)
    exact = gbp.loglik(*inputs)
    assert abs(gbp.reference.loglik(*inputs, graph, 3) - exact) > 1e-4
    corrected = gbp.reference.loglik(*inputs, graph, 3, correct=True)
    assert corrected == pytest.approx(exact, abs=CALIBRATED)


@pytest.mark.parametrize("shortcut", [True, False])
@pytest.mark.parametrize("correct", [True, 0.05, 0.002])
def test_the_error_is_that_asked_for_all_the_traits_and_covers_the_true_one(correct, shortcut):
    inputs = problem(LARGE, gbp.Brownian(SIGMA))
    result = run(*inputs, correct=correct, shortcut=shortcut)
    assert result.energy == run(*inputs, shortcut=shortcut).energy
    wanted = min(0.2, abs(result.corrected - result.energy) / 10) if correct is True else correct
    assert CALIBRATED < abs(result.corrected - gbp.loglik(*inputs)) <= result.error <= wanted


def test_exact_drops_nothing():
    inputs = problem(LARGE, gbp.Brownian(1.0))
    assert run(*inputs, correct="exact").corrected == pytest.approx(gbp.loglik(*inputs), abs=1e-7)


@needs_shared
@pytest.mark.parametrize("k", [3, 11, 30])
def test_a_tenth_of_the_gap_remains_at_most_on_muller(k):
    inputs = problem(published("muller_2022"), gbp.Brownian(1.0))
    result = run(*inputs, k=k, correct=True)
    exact = gbp.loglik(*inputs)
    assert abs(result.corrected - exact) <= result.error <= abs(result.energy - exact) / 9


def test_the_papers_mode_is_corrected_too():
    inputs = problem(gbp.random_arg(5, 7, seed=3), gbp.Brownian(1.0))
    result = run(*inputs, mode="paper", correct=True)
    assert abs(result.corrected - gbp.loglik(*inputs)) <= result.error < 1e-3


def test_there_is_no_correction_unless_it_is_asked_for_and_the_graph_is_calibrated():
    inputs = problem(SMALL, OU)
    for result in run(*inputs), run(*inputs, correct=True, max_iterations=1):
        assert result.corrected is None and result.error is None
    tree = run(*inputs, graph="cliquetree", k=None, correct=True)
    assert tree.corrected == tree.energy and tree.error == 0


def test_loose_messages_count_in_the_error():
    inputs = problem(SMALL, OU)
    with pytest.warns(gbp.InputWarning, match="smaller tolerance"):
        result = run(*inputs, correct=1e-6, tolerance=1e-3)
    assert abs(result.corrected - gbp.loglik(*inputs)) <= result.error


@pytest.mark.parametrize("correct", [1e-4, "exact"])
def test_at_the_memory_limit_it_warns_and_gives_its_best(monkeypatch, correct):
    inputs = problem(LARGE, gbp.Brownian(1.0))
    exact = gbp.loglik(*inputs)
    monkeypatch.setattr(correction, "memory_budget", lambda: 1_500_000)
    with pytest.warns(gbp.InputWarning, match=f"memory limit.*{MEMORY_VARIABLE}"):
        result = run(*inputs, correct=correct)
    assert 1e-4 < abs(result.corrected - exact) <= result.error < abs(result.energy - exact)


def test_a_pivot_of_zero_is_reported():
    """Two links between the same clusters, all perfectly correlated: a loop of gain 1."""
    ends = np.array([0, 1, 0, 1])
    loop = Coupling(ends, np.array([0, 2, 4]), np.array([0, 2, 1, 3]), np.arange(5), np.ones(4))
    assert incomplete.factorise(loop, 0.0, room=20).status == incomplete.SINGULAR


def test_a_corrected_likelihood_is_a_float_with_an_error():
    network, traits, model = problem(LARGE, OU)
    like = gbp.Likelihood(network, traits, "loopy", k=3, correct=True)
    value = pickle.loads(pickle.dumps(like(model)))
    result = run(network, traits, model, correct=True)
    assert (value, value.error) == (result.corrected, result.error)
    assert "approximate" in str(value)
    with pytest.raises(gbp.InputError, match="no gradient"):
        like.gradient(model)


@pytest.mark.parametrize("correct", [0, -1.0, np.nan, np.inf, "yes", None, [0.1]])
def test_a_bad_value_is_refused(correct):
    with pytest.raises(gbp.InputError, match="correct is"):
        run(*problem(SMALL, OU), correct=correct)


def test_it_needs_the_loopy_method():
    with pytest.raises(gbp.InputError, match='needs method="loopy"'):
        gbp.loglik(*problem(SMALL, OU), correct=True)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reml": True, "graph": "bethe"},
        {"model": "ou", "diagonal": True},
        {"noise": np.eye(2) / 10},
        {"response": "trait1", "predictors": ["trait2"]},
    ],
)
@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_a_corrected_fit_has_the_likelihood_of_its_estimates(options):
    drawn = problem(SMALL, OU)[1]
    traits = gbp.Traits(drawn.taxa, ("trait1", "trait2"), drawn.values)
    plain, fit = (
        gbp.fit(SMALL, traits, method="loopy", k=3, correct=correct, **options)
        for correct in (False, True)
    )
    exact = gbp.loglik(SMALL, traits, fit)
    assert fit.energy == plain.loglik and abs(fit.energy - exact) > 1e-3
    assert abs(fit.loglik - exact) <= fit.error + CALIBRATED
    assert fit.approximate and fit.aic == 2 * (fit.n_parameters - fit.loglik)
    assert fit.to_dict()["error"] == fit.error and "error" not in plain.to_dict()
