"""Reading files of cases."""

import json

import pytest

from gbp.errors import InputError
from gbp.suite.cases import TASKS, format_cases, load_cases

CASE = {
    "id": "one",
    "network": "(A:1,B:2);",
    "traits": {"taxon": ["A", "B"], "y": [1, 2]},
    "task": "loglik",
    "params": {"model": "bm", "mu": [0], "sigma": [[1]]},
    "expect": {"loglik": -3.684450656689318},
    "rtol": 1e-9,
}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "cases.json"
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return load_cases(path)

    return load


def test_the_shipped_suite_covers_every_task_and_model():
    cases = load_cases()
    assert len(cases) >= 100
    assert {case.task for case in cases} == set(TASKS)
    models = {case.arguments["params"]["model"] for case in cases if case.task == "loglik"}
    assert models == {"bm", "ou", "eb", "lambda", "linear"}


@pytest.mark.parametrize(
    "content", [[CASE], {"format_version": 1, "cases": [CASE]}, format_cases([CASE])]
)
def test_a_plain_list_is_version_one(load, content):
    (case,) = load(content)
    assert (case.id, case.network.taxa, case.expect) == ("one", ("A", "B"), CASE["expect"])


def test_paths_are_relative_to_the_file_and_gammas_are_rescaled(load, tmp_path):
    (tmp_path / "nets").mkdir()
    text = "(A:1,B:1);\n((A:1,(C:1)#H1:1::0.1):1,(B:1,#H1:1::0.3):1);\n"
    (tmp_path / "nets" / "two.phy").write_text(text)
    first, second = load(
        [
            CASE | {"network": "nets/two.phy"},
            CASE | {"id": "two", "network": "nets\\two.phy", "network_index": 1},
        ]
    )
    assert len(first.network.hybrids) == 0
    assert sorted(second.network.gamma)[:2] == pytest.approx([0.25, 0.75])


def test_vectors_of_one_as_r_writes_them(load):
    fit = {"task": "fit", "params": None, "model": "bm", "reml": True, "predictors": "x"}
    (case,) = load([CASE | fit | {"traits": {"taxon": "A", "y": 1}}])
    assert case.arguments["predictors"] == ["x"]
    assert case.arguments["traits"] == {"taxon": ["A"], "y": [1]}


def test_an_unknown_key_is_reported(load):
    (case,) = load([CASE | {"root": "flat"}])
    assert case.unknown == ("root",)


@pytest.mark.parametrize(
    ("content", "why"),
    [
        ("[{]", "line 1, column 3: not valid JSON"),
        ([], "no cases"),
        (CASE, "expected a list of cases"),
        ({"format_version": 2, "cases": [CASE]}, "format version 2.*upgrade"),
        ({"format_version": "1", "cases": [CASE]}, "expected a number"),
        ([3], "case 1: expected an object"),
        ([CASE, CASE], "2 cases have the id 'one'"),
    ],
)
def test_bad_files(load, content, why):
    with pytest.raises(InputError, match=f"cases.json.*{why}"):
        load(content)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"task": "likelihood"}, "expected one of loglik"),
        ({"task": ["loglik"]}, "expected text"),
        ({"params": None}, "needs params"),
        ({"params": {"model": "bm", "mu": 0}}, "needs sigma"),
        ({"traits": [1, 2]}, "expected an object"),
        ({"rtol": None}, "rtol is None"),
        ({"rtol": -1e-9}, "rtol is"),
        ({"rtol": 1}, "rtol is"),
        ({"rtol": float("nan")}, "rtol is"),
        ({"network": "absent.phy"}, "absent.phy: cannot read"),
        ({"network": "(A:1,B:2;"}, "column"),
        ({"network_index": True}, "whole number"),
        ({"network_index": 1}, "index"),
        ({"expect": {}}, "checks nothing"),
        ({"expect": {"loglik": []}}, "expect.loglik is empty"),
        ({"expect": {"logLik": -1.0}}, "this task gives loglik"),
        ({"expect": {"loglik": None}}, "expected a finite number"),
        ({"expect": {"loglik": "-1"}}, "expected a finite number"),
        ({"expect": {"loglik": float("inf")}}, "expected a finite number"),
        ({"expect": {"loglik": 10**400}}, "expected a finite number"),
        ({"task": "ancestral", "expect": {"nodes": {}}}, "checks nothing"),
        ({"task": "ancestral", "expect": {"nodes": {"A": {}}}}, "checks nothing"),
        ({"task": "ancestral", "expect": {"nodes": {"A": {"sd": [1]}}}}, '"mean" or "var"'),
    ],
)
def test_bad_cases_are_named(load, change, why):
    with pytest.raises(InputError, match=rf"cases.json, case 2 \('two'\): .*{why}"):
        load([CASE, CASE | {"id": "two"} | change])
