"""`gbp.reference`: other software's answers, its refusals, its examples and its size."""

import doctest
import importlib
import inspect
import json
from functools import partial
from pathlib import Path

import pytest

import gbp
from gbp import reference
from gbp.reference import propagation
from tests.support import EXACT, REFERENCE, needs_shared

SOURCES = sorted(Path(reference.__file__).parent.glob("*.py"))
NETWORK = gbp.parse_network("((A:1,(B:1)#H1:0.5::0.4)u:1,(#H1:0.5::0.6,C:1)v:1)r;")
DATA = {"taxon": ["A", "B", "C"], "x": [1.0, 2.0, 4.0]}
MODEL = gbp.Brownian(1.0)


@pytest.mark.parametrize("name", [path.stem for path in SOURCES if path.stem != "__init__"])
def test_the_examples_run(name):
    failed, tried = doctest.testmod(importlib.import_module(f"gbp.reference.{name}"))
    assert tried > failed == 0


def test_it_stays_short_enough_to_read():
    assert sum(len(path.read_text(encoding="utf-8").splitlines()) for path in SOURCES) <= 900
    for name in "send", "join_graph", "factored_energy", "theorem_1_gap":
        assert len(inspect.getsourcelines(getattr(reference, name))[0]) <= 40


@needs_shared
@pytest.mark.parametrize("index", range(3))  # the fourth is Müller's, which takes a minute
def test_the_authors_energies_on_their_own_graphs(index):
    case = json.loads((REFERENCE / "graphs.json").read_text(encoding="utf-8"))[index]
    problem = gbp.parse_network(case["network"]), case["traits"], case["params"]
    gap = reference.loglik(*problem, case["graph"]) - reference.loglik(*problem)
    assert gap == pytest.approx(case["expect"]["gap"], rel=case["rtol"])
    constant = reference.theorem_1_gap(problem[0], case["graph"], p=len(case["params"]["mu"]))
    assert constant == pytest.approx(gap, abs=1e-7)


def test_a_regression_far_from_zero():
    data = {"taxon": ["A", "B", "C"], "x": [1.0, 2.0, 4.0], "y": [1e8, 1e8 + 1, 1e8 - 2]}
    model = gbp.Brownian(1.0, mu=1e8, traits=["y"], slopes={"x": 0.5})
    want = gbp.loglik(NETWORK, data, model)
    assert reference.loglik(NETWORK, data, model) == pytest.approx(want, rel=EXACT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": "chordal"}, "expected a kind"),
        ({"graph": "joingraph", "k": 2}, "needs a cluster of 3 nodes"),
        ({"graph": {"clusters": [["z"]], "edges": [], "sepsets": []}}, "'z'"),
        ({"graph": {"clusters": [["r"]], "edges": [], "sepsets": []}}, "contains u with all"),
        ({"graph": gbp.cluster_graph(NETWORK).to_dict() | {"edges": [], "sepsets": []}}, "a tree"),
    ],
)
def test_a_bad_graph_is_refused(options, message):
    with pytest.raises(gbp.InputError, match=message):
        reference.loglik(NETWORK, DATA, MODEL, **options)


@pytest.mark.parametrize("length", [0, 1e-12])
def test_edges_too_short_for_the_canonical_form_are_refused(length):
    text = f"(((((A:1,B:1)x:{length})w:{length})v:{length})u:{length},C:1)r;"
    with pytest.raises(gbp.InputError, match="variance of u given its parents is zero"):
        reference.loglik(gbp.parse_network(text), DATA, MODEL)


def test_a_graph_that_does_not_calibrate_gives_no_number(monkeypatch):
    monkeypatch.setattr(propagation, "calibrate", partial(reference.calibrate, iterations=60))
    network = gbp.parse_network("(((a:1,b:1)#H1:1::0.5)u:1,(#H1:1::0.5)v:1)r;")
    problem = network, {"taxon": ["a", "b"], "x": [0.0, 1.0]}, gbp.Brownian(1.0, root="flat")
    with pytest.raises(gbp.ConvergenceError):
        reference.loglik(*problem, "bethe")
