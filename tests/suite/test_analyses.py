"""Other packages' analyses, where the folder of their answers is at hand."""

import copy
import json
from dataclasses import replace

import pytest

from gbp.suite.cases import leaves, load_cases, parse_case
from gbp.suite.conformance import run_case
from tests.support import REFERENCE, needs_shared

FILE = REFERENCE / "analyses.json"


def passes(case):
    return all(check.passed for check in run_case(case))


@needs_shared
def test_every_case_passes_and_every_kind_of_value_is_checked():
    changed = set()
    for case in load_cases(FILE):
        assert passes(case), case.id
        for place, value in leaves(case.expect):
            kind = place[0], place[-1] if place[0] == "anova" else place[2:3]
            if kind not in changed:
                changed.add(kind)
                expect = part = copy.deepcopy({place[0]: case.expect[place[0]]})
                for key in place[:-1]:
                    part = part[key]
                wrong = (
                    value + "x" if isinstance(value, str) else value * (1 + 3 * case.rtol) or 0.01
                )
                part[place[-1]] = wrong
                assert not passes(replace(case, expect=expect)), (case.id, place)
    kinds = {key for entry in json.loads(FILE.read_text()) for key in entry["expect"]}
    assert {kind for kind, _ in changed} == kinds


@pytest.mark.parametrize("extra", [{"weights": [1, 2]}, {"against": {"weights": [1, 2]}}])
def test_an_unknown_argument_fails_the_case(extra):
    entry = {"id": "a", "network": "(A:1,B:1);", "traits": {"taxon": ["A", "B"], "y": [1, 3]}}
    entry |= {"task": "fit", "model": "bm", "reml": False, "expect": {"mu": 2}, "rtol": 1e-9}
    assert passes(parse_case(entry))
    (check,) = run_case(parse_case(entry | extra))
    assert not check.passed and "weights" in check.detail
