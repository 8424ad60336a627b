"""`compare` and `loglik`."""

import numpy as np
import pytest

import gbp
from baselines.dense import Dense
from gbp.suite.methods import LOOPY, METHODS
from tests.support import EXACT, REFERENCE, needs_shared

EXACT_METHODS = ["cliquetree", "dense", "cholmod", "closed-form"]
MULLER = REFERENCE / "networks" / "muller_2022.phy"


def test_the_example_runs_every_method_and_is_really_loopy(run):
    result = run("compare --json").json()
    assert result["agree"] and result["compared"] == EXACT_METHODS
    assert all(row["seconds"] > 0 for row in result["methods"].values())
    loopy = result["methods"]["loopy"]
    assert loopy["approximate"] and loopy["loops"] and 1e-5 < loopy["deviation"] < 1e-2
    assert result["methods"]["cholmod"]["binding"] in ("scikit-sparse", "cvxopt")


def test_the_table_labels_the_approximation_and_explains_a_skip(run, write):
    write("ou.json", {"model": "ou", "mu": 0, "sigma": 1, "alpha": 0.5, "theta": 1})
    out = run("compare net.nwk one.csv --params ou.json -k 3").out
    rows = {line.split()[0]: line for line in out.splitlines() if line}
    assert "approximate, k = 3" in rows["loopy"]
    assert "skipped" in rows["closed-form"] and "Brownian" in rows["closed-form"]
    assert "The 3 exact methods agree" in out


@needs_shared
@pytest.mark.parametrize("p", [1, 4])
@pytest.mark.parametrize("name", ["sikora_2019", "lipson_2020b", "muller_2022"])
def test_four_methods_agree_on_the_papers_networks(run, write, name, p):
    network = REFERENCE / "networks" / f"{name}.phy"
    write("p.json", {"model": "bm", "mu": [0] * p, "sigma": (np.eye(p) + 0.5).tolist()})
    run("simulate --rescale-gamma --params p.json --seed 1 --out t.csv", network)
    result = run("compare --rescale-gamma --json", network, "t.csv").json()
    values = [result["methods"][method]["loglik"] for method in EXACT_METHODS]
    assert result["agree"]
    assert values == pytest.approx([values[0]] * 4, rel=EXACT, abs=0)


@needs_shared
def test_a_loopy_run_that_does_not_converge_is_never_a_number(run):
    run("simulate --rescale-gamma --params one.json --out t.csv", MULLER)
    flags = "--rescale-gamma --params one.json --mode paper -k 3"
    result = run(f"compare {flags} --json", MULLER, "t.csv", status=1).json()
    assert result["agree"] and "loglik" not in result["methods"]["loopy"]
    alone = run(f"loglik {flags} --method loopy", MULLER, "t.csv", status=1)
    assert alone.out == "" and "did not converge" in alone.err
    alone = run(f"loglik {flags} --method loopy --json", MULLER, "t.csv", status=1)
    assert alone.json() == {"method": "loopy", "loglik": None, "converged": False}


def test_disagreement_exits_with_1(run, monkeypatch):
    right = Dense.__call__
    monkeypatch.setattr(Dense, "__call__", lambda *args: right(*args) * (1 + 1e-8))
    assert "DISAGREE" in run("compare", status=1).out


def test_compare_needs_both_files(refusal):
    assert "table of traits" in refusal("compare net.nwk")


@pytest.mark.parametrize("method", METHODS)
def test_loglik_by_every_method(run, method):
    network, traits = gbp.read_network("net.nwk"), gbp.read_traits("two.csv")
    expected = gbp.loglik(network, traits, gbp.Brownian([[1, 0.3], [0.3, 2]], mu=[0, 1]))
    line = f"loglik net.nwk two.csv --params two.json --method {method}"
    result, text = run(f"{line} --json").json(), run(line).out
    assert result["loglik"] == pytest.approx(expected, rel=EXACT)
    assert float(text.split()[0]) == result["loglik"]
    assert result["approximate"] == ("approximate" in text) == (method in LOOPY)


def test_loglik_refuses_a_method_that_cannot_apply(refusal, write):
    write("gaps.csv", "taxon,x,y\nA,1,NA\nB,2,1\nC,0,2\nD,1,1\nE,2,0\n")
    assert "missing" in refusal("loglik net.nwk gaps.csv --params two.json --method closed-form")


@pytest.mark.parametrize("flags", ["-k 3", "--graph bethe", "--mode paper"])
def test_loopy_options_are_not_ignored_in_silence(refusal, flags):
    assert "--method loopy" in refusal(f"loglik net.nwk one.csv --params one.json {flags}")


def test_too_small_a_k_is_refused_with_the_smallest_that_works(refusal):
    assert "3" in refusal("compare net.nwk one.csv -k 2")


def test_clusters_from_a_file(run, write, refusal):
    line = "loglik net.nwk one.csv --params one.json --json"
    write("all.json", [gbp.read_network("net.nwk").names])
    own = run(f"{line} --method loopy --graph all.json").json()
    assert own["loglik"] == pytest.approx(run(line).json()["loglik"], rel=EXACT)
    write("bad.json", [["A", "nobody"]])
    message = refusal(f"{line} --method loopy --graph bad.json")
    assert "bad.json" in message and "nobody" in message
    assert "bethe" in refusal(f"{line} --method loopy --graph beth")


def test_the_graph_that_info_prints_is_used_with_its_edges(run, write, refusal):
    line = "loglik example.nwk example.csv --params bm.json --json --method loopy"
    write("bm.json", run("fit example.nwk example.csv --json").json())
    write("info.json", printed := run("info example.nwk -k 3 --json").json())
    assert run("info example.nwk --graph info.json --json").json() == printed
    want = run(f"{line} -k 3").json()["loglik"]
    assert run(f"{line} --graph info.json").json()["loglik"] == pytest.approx(want, rel=EXACT)
    write(
        "cut.json",
        printed["graph"] | {key: printed["graph"][key][1:] for key in ("edges", "sepsets")},
    )
    assert "cut.json: running intersection fails for" in refusal(f"{line} --graph cut.json")
