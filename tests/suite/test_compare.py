"""Every method on one problem: the verdict, the skips and the times."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

import gbp
from baselines.sparse import Sparse
from gbp.errors import TooLargeError
from gbp.suite import compare as module
from gbp.suite import example, timing
from gbp.suite.compare import compare
from gbp.suite.methods import evaluate, make_task
from tests.support import EXACT

NETWORK = gbp.read_network(example.NETWORK)
TRAITS = gbp.read_traits(example.TRAITS)
MODEL = gbp.Brownian([[4, 0.6], [0.6, 0.25]], mu=[40, 9])


def skipped(result):
    return {name: row.skipped for name, row in result.methods.items() if row.value is None}


def with_gaps():
    values = TRAITS.values.copy()
    values[::5, 0] = values[1::7, 1] = np.nan
    return gbp.Traits(TRAITS.taxa, TRAITS.names, values)


@pytest.mark.parametrize("traits", [TRAITS, with_gaps()], ids=["complete", "gaps"])
def test_without_a_model_it_compares_at_the_maximum(traits):
    result = compare(NETWORK, traits)
    assert result.agree
    assert result.exact["dense"].loglik == pytest.approx(gbp.fit(NETWORK, traits).loglik, rel=EXACT)
    assert list(skipped(result)) == ([] if traits is TRAITS else ["closed-form"])


def test_covariances_that_cannot_be_estimated_are_left_out(monkeypatch):
    def fit(*args, diagonal=False, **options):
        return replace(gbp.fit(*args, diagonal=diagonal, **options), converged=diagonal)

    monkeypatch.setattr(module, "fit", fit)
    with pytest.warns(gbp.InputWarning, match="independent"):
        assert compare(NETWORK, with_gaps()).task.model.sigma[0, 1] == 0


def test_the_loopy_row_is_that_of_the_library_and_has_no_vote():
    result = compare(NETWORK, TRAITS, MODEL, k=3)
    expected = gbp.loglik(NETWORK, TRAITS, MODEL, method="loopy", k=3)
    assert result.methods["loopy"].value.loglik == pytest.approx(expected, rel=EXACT)
    assert result.deviation("loopy") > 1e-5 and result.agree


@pytest.mark.parametrize(("error", "agree"), [(5e-10, True), (2e-9, False), (-2e-9, False)])
def test_the_verdict_turns_at_the_tolerance(monkeypatch, error, agree):
    right = Sparse.__call__
    monkeypatch.setattr(Sparse, "__call__", lambda *args: right(*args) * (1 + error))
    result = compare(NETWORK, TRAITS, MODEL)
    assert result.agree == agree
    assert result.explanation("cholmod") is None  # conditioning is no excuse here


def test_a_loglik_of_zero_is_no_disagreement():
    unit = np.exp(gbp.loglik(NETWORK, TRAITS, MODEL) / TRAITS.values.size)
    traits = gbp.Traits(TRAITS.taxa, TRAITS.names, TRAITS.values * unit)
    result = compare(NETWORK, traits, gbp.Brownian(MODEL.sigma * unit**2, mu=MODEL.mu * unit))
    assert abs(result.exact["cliquetree"].loglik) < 1e-12 and result.agree


def test_a_baselines_conditioning_is_explained_and_not_hidden():
    network = gbp.parse_network("(((A:1,B:1.3):1e-12,C:0.7):0.9,(D:1,E:2):0.4);")
    result = compare(network, {"taxon": list("ABCDE"), "x": [1, 2, 0, 1, 3]}, gbp.Brownian(0.7))
    assert not result.agree and result.deviation("dense") < EXACT
    assert "ill-conditioned" in result.to_dict()["methods"]["cholmod"]["explanation"]


def test_a_method_that_needs_too_much_memory_is_skipped(monkeypatch):
    network = gbp.random_tree(1500)
    traits = gbp.simulate(network, model := gbp.Brownian(1.0))
    monkeypatch.setenv("PHYLOGBP_MEMORY_GB", "0.03")
    result = compare(network, traits, model)
    assert result.agree and list(result.exact) == ["cliquetree", "cholmod"]
    assert all("memory" in reason for reason in skipped(result).values())


def test_without_room_for_the_clique_tree_the_others_still_run(monkeypatch):
    def refuse(*args, **options):
        raise TooLargeError("no room")

    best = gbp.fit(NETWORK, TRAITS).loglik
    monkeypatch.setattr("gbp.propagation.exact.ExactPass.__init__", refuse)
    result = compare(NETWORK, TRAITS)
    assert skipped(result) == {"cliquetree": "no room"} and result.fit.method == "loopy"
    assert result.reference == "dense" and result.agree
    assert result.exact["dense"].loglik == pytest.approx(best, rel=EXACT)


def test_a_method_is_skipped_by_the_forecast_that_info_prints():
    network = gbp.random_arg(300, 200)
    traits = gbp.simulate(network, model := gbp.OrnsteinUhlenbeck(1.0, alpha=0.5))
    dense = gbp.describe(network).forecasts["dense"]["seconds"]
    assert "dense" not in skipped(compare(network, traits, model, max_seconds=1.01 * dense))
    result = compare(network, traits, model, max_seconds=0.99 * dense)
    assert list(skipped(result)) == ["dense", "closed-form"]
    assert "it would take about" in skipped(result)["dense"]


def test_with_no_time_only_the_loopy_methods_run():
    result = compare(NETWORK, TRAITS, MODEL, max_seconds=1e-9)
    assert set(skipped(result)) == {"cliquetree", "cholmod", "dense", "closed-form"}


def test_data_without_a_density_are_bad_input():
    with pytest.raises(gbp.InputError):
        compare(
            gbp.parse_network("(A:0,B:1);"), {"taxon": ["A", "B"], "x": [1, 2]}, gbp.Brownian(1)
        )


def test_the_rebuilt_task_is_the_same_problem_in_new_objects():
    task = make_task(NETWORK, TRAITS, MODEL, k=3)
    fresh = task.rebuilt()
    assert fresh.network is not NETWORK and fresh.network.edges() == NETWORK.edges()
    assert evaluate("loopy", fresh) == evaluate("loopy", task)


@pytest.mark.parametrize(("seconds", "runs"), [(0.001, 5), (2.0, 1)])
def test_compiling_is_not_timed_and_only_short_runs_are_repeated(monkeypatch, seconds, runs):
    clock, calls = [0.0], []
    monkeypatch.setattr(timing, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(numba.core.event, "timer", lambda: clock[0])

    def work():
        with global_compiler_lock:
            clock[0] += 0 if calls else 30
        clock[0] += seconds
        calls.append(1)
        return "value"

    assert timing.timed(work) == ("value", pytest.approx(seconds))
    assert len(calls) == runs


def test_a_tree_that_is_too_large_is_not_fitted_by_the_loopy_method(monkeypatch):
    tried = []

    def too_large(*_, method="cliquetree", **__):
        tried.append(method)
        raise TooLargeError("too large")

    monkeypatch.setattr(module, "fit", too_large)
    with pytest.raises(TooLargeError):
        compare(gbp.parse_network("(A:1,B:1);"), {"taxon": ["A", "B"], "x": [1.0, 2.0]})
    assert tried == ["cliquetree"]
