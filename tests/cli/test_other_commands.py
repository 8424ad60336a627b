"""`ancestral`, `simulate`, `info` and `verify`."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import gbp


def states(text):
    return {(row["node"], row["trait"]): row for row in csv.DictReader(io.StringIO(text))}


def test_ancestral_without_params_fits_by_reml_and_says_so(run):
    network, traits = gbp.read_network("net.nwk"), gbp.read_traits("two.csv")
    expected = gbp.ancestral(network, traits, gbp.fit(network, traits, reml=True))
    outcome = run("ancestral net.nwk two.csv")
    assert "REML" in outcome.err
    root = states(outcome.out)["root", "y"]
    assert (float(root["mean"]), float(root["var"])) == (expected.mean[0, 1], expected.var[0, 1])
    assert run("ancestral net.nwk two.csv --json").json()["nodes"] == expected.nodes
    assert run("ancestral net.nwk two.csv --out states.csv").out == ""
    assert Path("states.csv").read_text() == outcome.out


def test_a_flat_root_has_a_variance_and_a_fixed_one_has_none(run):
    fixed = run("ancestral net.nwk one.csv --params one.json")
    assert float(states(fixed.out)["root", "x"]["var"]) == 0 and "--flat-root" in fixed.err
    flat = run("ancestral net.nwk one.csv --params one.json --flat-root")
    assert float(states(flat.out)["root", "x"]["var"]) > 0


def test_the_plot_is_of_the_chosen_trait(run, refusal):
    run("ancestral net.nwk two.csv --plot y.svg --plot-trait y --plot-topology")
    picture = Path("y.svg").read_text()
    assert ">y</text>" in picture and "not to scale" in picture
    assert "x, y" in refusal("ancestral net.nwk two.csv --plot z.svg --plot-trait z")
    assert ".png" in refusal("ancestral absent.nwk two.csv --plot z.doc")


def test_simulated_traits_read_back_whatever_their_names(run, write):
    write("odd.nwk", "(('=1+1':1,'a,b':1):1,('Müller 猫':1,'[red]x':1):1);")
    network = gbp.read_network("odd.nwk")
    expected = gbp.simulate(network, gbp.Brownian(2, mu=0.5), seed=4)
    text = run("simulate odd.nwk --params one.json --seed 4").out
    assert "\n=" not in text
    write("t.csv", text)
    back = gbp.read_traits("t.csv", network)
    assert back.taxa == expected.taxa and np.array_equal(back.values, expected.values)
    assert run("simulate odd.nwk --params one.json --seed 4 --json").json() == expected.to_dict()
    assert run("simulate odd.nwk --params one.json --seed 5").out != text


def test_simulated_individuals_are_compared_with_noise(run, write, refusal):
    write("noisy.json", {"model": "bm", "mu": 0, "sigma": 1, "noise": 0.2})
    run("simulate example.nwk --params noisy.json --individuals 3 --out t.csv")
    assert "noise" in run("compare example.nwk t.csv --json").json()["params"]
    assert "measurement error" in run("ancestral example.nwk t.csv").err
    assert "memory" in refusal(f"simulate net.nwk --params noisy.json --individuals {10**13}")


def test_info_needs_no_lengths_and_takes_the_number_of_traits(run, write):
    write("bare.nwk", "((A,(B)#H1),(#H1,C));")
    expected = gbp.describe(gbp.read_network("bare.nwk"), 4)
    assert run("info bare.nwk -p 4 --json").json() == expected.to_dict()
    text = run("info bare.nwk -p 4").out
    costs = expected.cost_cliquetree, expected.cost_loopy, expected.cost_dense
    assert all(f"{cost:.1e}" in text for cost in costs)


def test_info_exports_a_cluster_graph(run, write):
    graph = gbp.cluster_graph(gbp.read_network("example.nwk"), k=3)
    assert "loopy, so approximate" in run("info example.nwk -k 3 --dot g.dot").out
    assert Path("g.dot").read_text() == graph.to_dot()
    write("g.json", run("info example.nwk -k 3 --json").json()["graph"])
    assert run("info example.nwk --graph g.json --json").json()["graph"]["k"] == 3


@pytest.mark.parametrize(("error", "status"), [(0, 0), (1e-8, 1)])
def test_verify_runs_a_file_of_cases(run, write, error, status):
    case = {
        "id": "cherry",
        "network": "(A:1,B:1);",
        "traits": {"taxon": ["A", "B"], "x": [1, -1]},
        "task": "loglik",
        "params": {"model": "bm", "mu": [0], "sigma": [[1]]},
        "expect": {"loglik": (-np.log(2 * np.pi) - 1) * (1 + error)},
        "rtol": 1e-9,
    }
    write("cases.json", [case])
    assert run("verify cases.json --json", status=status).json()["passed"] == (not status)
    text = run("verify cases.json", status=status).out
    assert "numba" in text and ("cherry" in text) == ("FAIL" in text) == bool(status)
