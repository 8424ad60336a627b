"""The scripts behind the shipped answers agree with other software, and with what is shipped."""

import numpy as np
import pytest

from gbp.suite.cases import leaves, load_cases, parse_case
from tests.support import REFERENCE, reference_cases
from validation.make_cases import answer
from validation.recipes import Problem, recipes

SUITE = {case.id: case for case in load_cases()}
SAMPLE = [
    *[name for name in SUITE if not name.startswith(("fit", "energy"))][::8],
    "fit-regression-missing-reml",
    "energy-bm",
]


def recomputed(case):
    arguments = dict(case.arguments)
    columns = arguments.pop("traits", {})
    return dict(leaves(answer(Problem(case.task, case.network.edges(), columns, arguments, 0))))


def test_the_suite_has_the_cases_of_the_script():
    assert list(SUITE) == list(recipes())


@pytest.mark.parametrize("name", SAMPLE)
def test_shipped_answers_are_the_scripts(name):
    """Reading rescales the gammas in double precision, which moves an answer by rounding."""
    assert recomputed(SUITE[name]) == pytest.approx(dict(leaves(SUITE[name].expect)), rel=1e-13)


OUTSIDE = {
    "net4-fit-reml",
    "net4-fit-diagonal-missing",
    "net4-shift-regression-ml",
    "net6-lambda-reml",
    "within-star-reml-missing",
    "lazaridis-energy",
    "lipson-energy",
    "structure-nielsen-2023",
    "structure-sikora-2019",
}


@pytest.mark.parametrize("entry", reference_cases(lambda case: case["id"] in OUTSIDE))
def test_other_softwares_answers(entry):
    case = parse_case(entry, REFERENCE)
    got = recomputed(case)
    for place, want in leaves(case.expect):
        np.testing.assert_allclose(got[place], want, rtol=case.rtol, err_msg=str(place))
