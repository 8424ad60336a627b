"""`fit`."""

import inspect
import json
from dataclasses import replace
from pathlib import Path

import pytest

import gbp
from gbp.cli import fit as command

DATA = "example.nwk example.csv"
ISLAND = [{"clade": ["Ficta_hirsuta", "Ficta_insularis"], "name": "island"}]


def library_fit(**options):
    return gbp.fit(gbp.read_network("example.nwk"), gbp.read_traits("example.csv"), **options)


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--reml --diagonal", {"reml": True, "diagonal": True}),
        (
            "--model ou --root stationary --starts 2",
            {"model": "ou", "root": "stationary", "starts": 2},
        ),
        ("--model ou --alpha-form scalar", {"model": "ou", "alpha_form": "scalar"}),
        ("--noise", {"noise": True}),
        ("--known-noise v.json", {"noise": [[0.1, 0], [0, 0.2]]}),
        ("--root-variance v.json", {"root": {"variance": [[0.1, 0], [0, 0.2]]}}),
        ("--regimes r.json --diagonal", {"regimes": ISLAND, "diagonal": True}),
        ("--method loopy -k 3", {"method": "loopy", "k": 3}),
        ("--method loopy --graph bethe", {"method": "loopy", "graph": "bethe"}),
        ("--no-closed-form", {"closed_form": False}),
        ("--bootstrap 5 --seed 3 --jobs 1", {"bootstrap": 5, "seed": 3, "jobs": 1}),
        (
            "--response height --predictors leaf_length --known-noise 0.5",
            {"response": "height", "predictors": ["leaf_length"], "noise": 0.5},
        ),
    ],
)
def test_options_reach_the_library(run, write, flags, options):
    write("v.json", [[0.1, 0], [0, 0.2]])
    write("r.json", ISLAND)
    expected = library_fit(**options)
    assert run(f"fit {DATA} {flags} --json").json() == expected.to_dict()
    text = run(f"fit {DATA} {flags}").out
    assert f"{expected.loglik:.6f}" in text and f"{expected.sigma[0, 0]:.6g}" in text
    assert ("approximate" in text) == expected.approximate


def test_every_argument_of_fit_is_an_option(run):
    flags = run("fit --help").out.replace("--no-", "--").replace("-k K", "--k")
    arguments = set(inspect.signature(gbp.fit).parameters) - {"network", "traits", "progress"}
    assert [name for name in arguments if f"--{name.replace('_', '-')}" not in flags] == []


@pytest.mark.parametrize("flags", ["--reml", "--response height --predictors leaf_length"])
@pytest.mark.parametrize("method", ["cliquetree", "dense"])
def test_a_saved_fit_serves_as_params(run, flags, method):
    run(f"fit {DATA} {flags} --out fit.json")
    again = run(f"loglik {DATA} --params fit.json --method {method}")
    assert float(again.out) == pytest.approx(json.loads(Path("fit.json").read_text())["loglik"])


def test_a_regression_shows_standard_errors_and_intervals(run):
    fit = library_fit(response="height", predictors=["leaf_length"], bootstrap=10, jobs=1)
    out = run(f"fit {DATA} --response height --predictors leaf_length --bootstrap 10 --jobs 1").out
    (row,) = (line.split() for line in out.splitlines() if line.startswith("leaf_length"))
    ends = fit.intervals["slopes"]["leaf_length"]
    expected = [fit.coef[1], fit.se[1], fit.t[1], fit.pvalues[1], ends["lower"], ends["upper"]]
    assert [float(word) for word in row[1:] if word != "to"] == pytest.approx(expected, rel=6e-3)


def test_a_fit_that_did_not_converge_never_passes_for_one(run, monkeypatch):
    stalled = replace(library_fit(), converged=False)
    monkeypatch.setattr(command, "fit", lambda *args, **options: stalled)
    assert "not estimates" in run(f"fit {DATA} --out fit.json", status=1).out
    assert "did not converge" in run(f"loglik {DATA} --params fit.json").err


@pytest.mark.parametrize(
    ("flags", "mention"),
    [
        ("--predictors height", "--response"),
        ("--response weight", "weight"),
        ("--response height --predictors height", "twice"),
        ("--known-noise some", "--known-noise"),
        ("--known-noise one.json", "one.json"),
        ("--regimes one.json", "one.json"),
        ("--bootstrap -1", "--bootstrap"),
        ("-k 3", "--method loopy"),
    ],
)
def test_bad_options(refusal, flags, mention):
    assert mention in refusal(f"fit {DATA} {flags}")
