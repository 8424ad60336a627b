"""The report, and that the random checks can fail."""

import json
from dataclasses import replace

import pytest

import gbp
from gbp.errors import InputError
from gbp.suite import random_checks
from gbp.suite.cases import SHIPPED
from gbp.suite.claims import Check, Claim
from gbp.suite.verify import verify


@pytest.fixture
def cases():
    return json.loads(SHIPPED.read_text(encoding="utf-8"))["cases"][:3]


def written(tmp_path, cases):
    (path := tmp_path / "cases.json").write_text(json.dumps(cases))
    return path


def test_the_default_run_passes():
    steps = []
    report = verify(progress=lambda done, total: steps.append((done, total)))
    assert [failure for claim in report.claims for failure in claim.failures] == []
    assert report.passed
    assert len(report.claims) == 12
    assert steps == [(done, len(steps) - 1) for done in range(len(steps))]
    assert {"python", "phylogbp", "numba", "mpmath"} <= report.versions.keys()
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["seed"] == 0


def test_a_file_runs_alone(tmp_path, cases):
    report = verify(written(tmp_path, cases))
    assert (report.passed, report.cases, report.seed) == (True, 3, None)
    assert [claim.checks for claim in report.claims] == [3]


def test_one_value_moved_by_ten_tolerances_fails(tmp_path, cases):
    cases[1]["expect"]["loglik"] *= 1 + 10 * cases[1]["rtol"]
    report = verify(written(tmp_path, cases))
    (claim,) = report.claims
    (failure,) = claim.failures
    assert not report.passed
    assert failure.startswith(cases[1]["id"])
    assert claim.worst_error / claim.tolerance == pytest.approx(10, rel=1e-3)


def test_a_missing_number_is_null_in_json(tmp_path, cases):
    cases[0]["traits"]["taxon"][0] = "no such tip"
    (claim,) = verify(written(tmp_path, cases)).to_dict()["claims"]
    assert (claim["passed"], claim["worst_error"]) == (False, None)


def test_the_worst_check_is_the_one_nearest_its_tolerance():
    claim = Claim.of("", [Check("", "", 1e-7, 1e-5), Check("", "", 5e-13, 1e-12)])
    assert (claim.worst_error, claim.tolerance, claim.passed) == (5e-13, 1e-12, True)


@pytest.mark.parametrize("seed", [-1, 0.5])
def test_bad_seed(seed):
    with pytest.raises(InputError, match="seed"):
        verify(seed=seed)


LAST_OF_THEOREM = 30 + 40 + 15


def failed(step):
    return {claim for claim, check in random_checks.random_checks(0)[step]() if not check.passed}


def test_a_slightly_wrong_likelihood_is_noticed(monkeypatch):
    real = gbp.Likelihood.__call__
    monkeypatch.setattr(gbp.Likelihood, "__call__", lambda *a: real(*a) * (1 + 1e-8))
    assert failed(0) == {random_checks.SHORT_EDGES}
    assert failed(30) == {random_checks.LIKELIHOOD}


def test_a_gap_that_varies_is_noticed(monkeypatch):
    real = gbp.calibrate

    def tilted(network, traits, model, **options):
        result = real(network, traits, model, **options)
        return replace(result, energy=result.energy * (1 + 1e-7))

    monkeypatch.setattr(gbp, "calibrate", tilted)
    assert failed(LAST_OF_THEOREM) == {random_checks.THEOREM}


def test_a_slightly_wrong_correction_is_noticed(monkeypatch):
    real = gbp.calibrate

    def shifted(*args, **options):
        result = real(*args, **options)
        return replace(result, corrected=result.corrected * (1 + 1e-6))

    monkeypatch.setattr(gbp, "calibrate", shifted)
    assert failed(-1) == {random_checks.CORRECTION}


def test_graphs_without_a_gap_are_no_evidence(monkeypatch):
    real = gbp.calibrate
    monkeypatch.setattr(
        gbp, "calibrate", lambda *a, **_: real(*a, graph="cliquetree", correct=True)
    )
    assert failed(LAST_OF_THEOREM) == {random_checks.THEOREM}
    assert failed(-1) == {random_checks.CORRECTION}
