"""The analyses on the command line: `fit`, `report`, `signal` and `ancestral`."""

import shutil
from pathlib import Path

import pytest

import gbp
from gbp.suite import example

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

DATA = "birds.nwk birds.csv"
NETWORK = gbp.read_network(example.BIRD_NETWORK)
TRAITS = gbp.read_traits(example.BIRD_TRAITS, factors=["island"])


@pytest.fixture(autouse=True)
def birds(folder):
    shutil.copy(example.BIRD_NETWORK, folder)
    shutil.copy(example.BIRD_TRAITS, folder)
    header, *rows = Path("birds.csv").read_text().splitlines()
    Path("errors.csv").write_text("\n".join([header + ",sd,n", *(row + ",0.3,4" for row in rows)]))


def test_the_command_prints_what_the_library_does(run):
    fit = gbp.fit(NETWORK, TRAITS, "lambda", formula="log(wing)~mass+island")
    line = f"fit {DATA} --model lambda --formula log(wing)~mass+island"
    assert run(f"{line} -o fit.json").out == f"{fit}\n" == run(f"report {DATA} fit.json").out
    plots = "--plot a.svg --plot-residuals b.svg --plot-profile c.svg"
    found = run(f"{line} --anova --profile lambda --predict --residuals {plots} --json").json()
    tables = fit.anova(), fit.profile("lambda"), fit.predict(), fit.residuals()
    keys = "anova", "profile", "predictions", "residuals"
    assert [found[key] for key in keys] == [table.to_dict() for table in tables]
    assert len(list(Path().glob("?.svg"))) == 3


@pytest.mark.parametrize(
    "flags",
    [
        "--response wing --predictors island,mass",
        "--formula cbind(wing,beak)~island*log(mass)",
        "--traits beak --hybrid-shifts H1,H3",
        "--traits beak --se beak sd",
        "--traits beak --summaries beak sd n",
    ],
)
def test_a_saved_fit_serves_as_params(run, refusal, flags):
    saved = run(f"fit birds.nwk errors.csv {flags} -o fit.json --json").json()
    line = "birds.nwk errors.csv --params fit.json"
    assert float(run(f"loglik {line}").out) == pytest.approx(saved["loglik"])
    if "--se" in flags:
        assert "standard errors (se)" in refusal(f"loglik {line} --method dense")
    else:
        assert float(run(f"loglik {line} --method dense").out) == pytest.approx(saved["loglik"])
    compared = run(f"compare {line} --json").json()["methods"]["cliquetree"]
    assert compared["loglik"] == pytest.approx(saved["loglik"])
    assert ("adjusted" in run(f"ancestral {line}").out) == ("island" in flags)


def test_several_models_and_saved_fits(run, refusal):
    found = run(f"fit {DATA} --traits beak --model white,bm,delta -o best.json --json").json()
    best = min(found["rows"], key=lambda row: row["aic"])["model"]
    assert gbp.load_fit("best.json").to_dict() == found["fits"][best]
    assert [row["larger"] for row in found["tests"]["rows"]] == ["delta"]
    run(f"fit {DATA} --traits beak --reml -o a.json")
    shifted = run(f"fit {DATA} --traits beak --reml --hybrid-shifts each -o b.json --anova --json")
    assert "different means" in refusal(f"report {DATA} a.json b.json")
    (test,) = run(f"report {DATA} a.json b.json --test --json").json()["rows"]
    assert test["f"] == pytest.approx(shifted.json()["anova"]["rows"][0]["f"])
    assert "restricted" in run(f"loglik {DATA} --params b.json").err


def test_signal(run):
    want = gbp.signal(NETWORK, TRAITS, permutations=19, seed=2).to_dict()
    assert run(f"signal {DATA} --permutations 19 --seed 2 --json").json() == want
    (row,) = run("signal birds.nwk errors.csv --traits beak --se beak sd --json").json()["rows"]
    assert row["K_pvalue"] is None and row["K"] != want["rows"][2]["K"]


def test_ancestral_takes_a_model_and_finds_ancestors(run):
    pair = "Simula_alba", "Simula_viridis"
    files = "--nexus a.nex --major-tree --phenogram a.pdf"
    found = run(
        f"ancestral {DATA} --traits wing --model kappa --mrca {','.join(pair)} {files} --json"
    )
    fit = gbp.fit(NETWORK, TRAITS.select(["wing"]), "kappa", reml=True)
    want = gbp.ancestral(NETWORK, TRAITS, fit).common_ancestor(pair)
    assert found.json()["mrca"] == [want | {"tips": list(pair)}]
    assert len(gbp.read_network("a.nex").tips) == 40 and Path("a.pdf").exists()


@pytest.mark.parametrize(
    ("line", "mention"),
    [
        (f"fit {DATA} --formula wing~exec(mass)", "not allowed"),
        (f"fit {DATA} --model bm,ou --anova", "one fit"),
        (f"fit {DATA} --model bm,brown", "brown"),
        (f"fit {DATA} --plot-profile a.png", "--profile"),
        (f"fit {DATA} --traits beak --profile lambda", "sigma"),
        (f"fit {DATA} --traits beak --plot a.png", "no predictor"),
        (f"fit {DATA} --se beak sd --se beak n", "twice"),
        (f"report {DATA} one.json", "not a saved fit"),
        (f"ancestral {DATA} --params one.json --model ou", "--model"),
        (f"ancestral {DATA} --nexus birds.nwk", "one of the inputs"),
    ],
)
def test_bad_options(refusal, line, mention):
    assert mention in refusal(line)
