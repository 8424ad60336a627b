"""The engine on every case, ours and other software's; and that a wrong answer is noticed."""

import copy
import math
from dataclasses import replace

import pytest

from gbp.suite import conformance
from gbp.suite.cases import leaves, load_cases, parse_case
from gbp.suite.conformance import run_case
from tests.support import REFERENCE, reference_cases

SUITE = {case.id: case for case in load_cases()}


def failures(case):
    checks = run_case(case)
    assert checks
    return [f"{check.subject}: {check.detail}" for check in checks if not check.passed]


@pytest.mark.parametrize("name", SUITE)
def test_shipped_case(name):
    assert not failures(SUITE[name])


@pytest.mark.parametrize("entry", reference_cases())
def test_reference_case(entry):
    assert not failures(parse_case(entry, REFERENCE))


@pytest.mark.parametrize(
    "name",
    [
        "loglik-short-mixed-bm-flat",
        "ancestral-bm2-flat-missing",
        "fit-regression-noise-reml",
        "fit-bm3-ml",
        "energy-bm",
    ],
)
def test_each_value_moved_by_ten_tolerances_fails_alone(name, monkeypatch):
    case = SUITE[name]
    result = conformance.answer(case)
    monkeypatch.setattr(conformance, "answer", lambda _: result)
    for place, value in leaves(case.expect):
        part = expect = copy.deepcopy(case.expect)
        for key in place[:-1]:
            part = part[key]
        part[place[-1]] = value * (1 + 10 * case.rtol)
        assert len(failures(replace(case, expect=expect))) == 1


def test_structure_is_exact_and_kstar_is_a_bound():
    case = replace(SUITE["structure-12-tips-0-hybrids"], rtol=0.5)
    assert not failures(replace(case, expect={"kstar_at_most": 5, "treechild": True}))
    for expect in ({"kstar_at_most": 1}, {"tips": 13}, {"level": 1}, {"treechild": False}):
        assert failures(replace(case, expect=expect))


@pytest.mark.parametrize(
    ("name", "expect", "why"),
    [
        ("ancestral-bm-flat", {"nodes": {"nowhere": {"mean": [1.0]}}}, "no such value"),
        ("ancestral-bm2-flat-missing", {"nodes": {"root": {"mean": [1.0]}}}, "shape"),
        ("fit-bm-ml", {"lambda": 0.5}, "no such value"),
        ("fit-bm3-ml", {"sigma": [1.0] * 9}, "shape"),
        ("loglik-bm-fixed", {"loglik": 0}, "expected 0"),
    ],
)
def test_what_cannot_be_compared_fails(name, expect, why):
    (failure,) = failures(replace(SUITE[name], expect=expect))
    assert why in failure


def test_a_number_stands_for_a_matrix_of_one():
    case = SUITE["fit-bm-ml"]
    assert not failures(replace(case, expect={"sigma": case.expect["sigma"][0][0]}))


def test_a_refusal_by_the_engine_is_a_failure():
    case = SUITE["loglik-bm-fixed"]
    (failure,) = failures(replace(case, arguments=SUITE["loglik-star"].arguments))
    assert failure.startswith("loglik-bm-fixed: ")


def test_nan_fails(monkeypatch):
    monkeypatch.setattr(conformance, "answer", lambda _: {"loglik": math.nan})
    assert failures(SUITE["loglik-bm-fixed"])
