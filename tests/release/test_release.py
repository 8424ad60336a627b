"""The two promises: a program of the first release still runs, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import pandas
import pytest

import gbp
from tests.release import program
from tests.support import EXACT

STORED = Path(__file__).parent / "stored"
ANSWERS = json.loads((STORED / "answers.json").read_text())
NETWORK = gbp.read_network(STORED / "net.nwk")
TRAITS = gbp.read_traits(STORED / "traits.csv")

ITERATED = 1e-5  # where an optimiser or the messages stop, with a margin of ten

# These must still be there, but their values may change. The first count the work that was done.
FREE = {"evaluations", "optimiser", "iterations", "messages", "residuals", "energies"}
# The others were wrong or incomplete, and have been corrected: percentile intervals covered too
# little, a fit on a graph without cycles was called approximate, and some caveats were lacking.
FREE |= {"lower", "upper", "approximate", "warnings"}


def differences(old, new, tolerance, path=(), free=frozenset()):
    """Where `new` lacks something that `old` has, or has another value. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key not in new:
                yield (*path, key), old[key], "absent"
            elif key not in free:
                yield from differences(old[key], new[key], tolerance, (*path, key), free)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, tolerance, (*path, i), free)
    elif new != (pytest.approx(old, tolerance, tolerance) if isinstance(old, float) else old):
        yield path, old, new


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    return program.answers(tmp_path_factory.mktemp("program"))


def test_the_program_gives_the_same_answers(answers):
    iterated = {"fits", "calibration", "paper", "by hand"}
    for part, old in ANSWERS.items():
        tolerance, free = (ITERATED, FREE) if part in iterated else (EXACT, {"energy"})
        assert list(differences(old, answers[part], tolerance, (part,), free)) == []
    for name, old in ANSWERS["models"].items():
        assert answers["models"][name]["energy"] == pytest.approx(old["energy"], abs=ITERATED)
    for name, old in ANSWERS["fits"].items():
        assert set(old["saved"]["warnings"]) <= set(answers["fits"][name]["saved"]["warnings"])


def test_the_comparison_notices_a_lost_key_and_a_changed_number():
    old = {"a": [1.0, 2.0], "b": "text"}
    assert list(differences(old, old | {"c": 0}, EXACT)) == []
    found = differences(old, {"a": [1.0, 2.001]}, EXACT)
    assert [path for path, _, _ in found] == [("a", 1), ("b",)]


@pytest.mark.parametrize("name", ANSWERS["models"])
def test_a_parameter_file_opens_whole(name):
    path = STORED / f"params-{name}.json"
    saved = json.loads(path.read_text())
    assert gbp.model_from_dict(saved).to_dict() == saved
    printed = program.command("loglik", STORED / "net.nwk", STORED / "traits.csv", "--params", path)
    assert printed["loglik"] == pytest.approx(ANSWERS["models"][name]["loglik"], rel=EXACT)


@pytest.mark.parametrize("name", program.FITS)
def test_a_saved_fit_opens_whole(name):
    saved = json.loads((STORED / f"fit-{name}.json").read_text())
    assert gbp.model_from_dict(saved).to_dict() == saved["params"]
    how = {key: value for key, value in program.FITS[name].items() if key in ("method", "graph")}
    assert gbp.loglik(NETWORK, TRAITS, saved, **how) == pytest.approx(saved["loglik"], rel=1e-7)


def test_a_case_file_passes():
    assert program.command("verify", STORED / "cases.json")["passed"]


def test_a_study_folder_resumes_and_keeps_its_results(tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    done = sorted((folder / "tasks").iterdir())
    done.pop(0).unlink()
    kept = [path.read_bytes() for path in done]
    printed = program.command("study", STORED / "net.nwk", *program.STUDY, "--out", folder)
    assert printed["resumed"] == len(done)
    assert [path.read_bytes() for path in done] == kept
    for name in "estimates.csv", "surfaces.csv":
        old, new = (pandas.read_csv(place / name) for place in (STORED / "study", folder))
        # The last bit of a logarithm depends on the processor, in the release too.
        pandas.testing.assert_frame_equal(new, old, rtol=1e-14, atol=0)
