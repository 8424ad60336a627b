"""A user's program, written against the first release. It must keep working unchanged.

`stored/` holds what it wrote at commit 550508e, less the study's pictures. It was run there as
``python program.py FOLDER``. Neither this file nor that folder is edited to suit a later change.
"""

import contextlib
import io
import json
import sys
import warnings
from pathlib import Path

import numpy as np

import gbp
from gbp.cli import main
from gbp.propagation.loopy import Belief, Beliefs

NEWICK = (
    "(((A:2,(B:0.5,C:0.5)BC:1.5)u:0.5,((D:1,E:1)DE:1)#H1:0.5::0.7)v:1,"
    "((#H1:0.5::0.3,(F:1,G:1)FG:1.5)w:0.5,(I:2,(J:1.2,K:1.2)JK:0.8)x:1)y:0.5)r;"
)
TABLE = """taxon,size,speed
A,1.9,4.1
B,2.6,5.2
C,2.4,4.6
D,0.8,3.9
E,1.3,3.1
F,-0.7,2.2
G,-0.2,2.9
I,0.4,1.1
J,1.1,2.4
K,0.3,2.0
"""
SIGMA = [[1.5, -0.4], [-0.4, 0.7]]
CLADE = {"name": "left", "clade": ["A", "B"]}

FITS = {
    "bm": {},
    "reml": {"reml": True},
    "diagonal": {"diagonal": True, "noise": 0.01},
    "regimes": {"regimes": [CLADE | {"vary": "sigma"}], "response": "size"},
    "ou": {"model": "ou", "response": "size"},
    "eb": {"model": "eb", "response": "speed"},
    "regression": {"model": "lambda", "response": "speed", "predictors": ["size"]},
    "loopy": {"method": "loopy", "graph": "bethe"},
    "bootstrap": {"response": "speed", "predictors": ["size"], "bootstrap": 12, "jobs": 1},
}


def models(network):
    nodes = {name: {"q": 0.9, "omega": 0.1, "V": SIGMA} for name in network.names[1:]}
    nodes["H1"]["q"] = {"v": 0.5, "w": 0.6}
    pull = [[1.2, 0.9], [-0.6, 0.4]]
    return {
        "bm": gbp.Brownian(SIGMA, [1, 3]),
        "trend": gbp.Brownian(SIGMA, mu=1, trend=[0.2, 0.1], root={"variance": 0.5}),
        "flat": gbp.Brownian(sigma=SIGMA, root="flat", noise=0.1),
        "regimes": gbp.Brownian(SIGMA, regimes=[CLADE | {"sigma": 3.0}]),
        "ou": gbp.OrnsteinUhlenbeck(SIGMA, 0.5, alpha=pull, theta=[1, 3]),
        "stationary": gbp.OrnsteinUhlenbeck(SIGMA, alpha=0.7, theta=2, root="stationary"),
        "eb": gbp.EarlyBurst(SIGMA, 2, rate=-0.3),
        "lambda": gbp.PagelLambda(SIGMA, 2, lam=0.6),
        "linear": gbp.LinearGaussian(nodes, mu=[1, 3]),
    }


def command(*words):
    """What the command prints with --json."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*map(str, words), "--json"]) == 0
    return json.loads(printed.getvalue())


def of_model(network, traits, model):
    value, gradient = gbp.Likelihood(network, traits).gradient(model)
    return {
        "params": model.to_dict(),
        "loglik": gbp.loglik(network, traits, model),
        "from a dict": gbp.loglik(network, traits, gbp.model_from_dict(model.to_dict())),
        "gradient": [value, gradient],
        "simulated": gbp.simulate(network, model, seed=7).to_dict(),
        "root": gbp.ancestral(network, traits, model).to_dict()["nodes"]["r"],
        "hybrid": gbp.ancestral(network, traits, model, flat_root=True).nodes["H1"],
        "energy": gbp.calibrate(network, traits, model, graph="bethe").energy,
    }


def of_fit(fit):
    named = "mu sigma trend alpha theta rate lam noise regimes traits loglik aic coef se pvalues"
    return {"saved": fit.to_dict(), "fields": {name: getattr(fit, name) for name in named.split()}}


def by_hand(network, traits, model):
    beliefs = gbp.beliefs(network, traits, model, "bethe")
    assert isinstance(beliefs, Beliefs)
    assert isinstance(beliefs.clusters[0], Belief)
    beliefs.regularise_all()
    for _ in range(30):
        beliefs.iterate()
    return beliefs.energy()


def answers(folder):
    """Everything that the program computes. It writes its inputs to `folder`."""
    newick, table, params = (Path(folder, name) for name in ("net.nwk", "traits.csv", "bm.json"))
    newick.write_text(NEWICK + "\n")
    table.write_text(TABLE)
    network, traits = gbp.read_network(newick), gbp.read_traits(table)
    zoo = models(network)
    params.write_text(json.dumps(zoo["bm"].to_dict()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gbp.InputWarning)
        found = {
            "models": {name: of_model(network, traits, model) for name, model in zoo.items()},
            "fits": {name: of_fit(gbp.fit(network, traits, **how)) for name, how in FITS.items()},
            "describe": gbp.describe(network, 2).to_dict(),
            "calibration": gbp.calibrate(network, traits, zoo["ou"], "joingraph", 3).to_dict(),
            "paper": gbp.calibrate(network, traits, zoo["bm"], "bethe", mode="paper").energy,
            "by hand": by_hand(network, traits, zoo["ou"]),
            "random": [
                made.edges()
                for made in (
                    gbp.random_tree(5, seed=1),
                    gbp.random_network(5, 2, seed=1),
                    gbp.random_arg(4, 3, seed=1),
                )
            ],
            "commands": {
                "info": command("info", newick),
                "loglik": command("loglik", newick, table, "--params", params),
                "fit": command("fit", newick, table, "--reml", "--diagonal"),
                "ancestral": command("ancestral", newick, table),
            },
        }
    return json.loads(json.dumps(found, default=np.ndarray.tolist))


def store(folder):
    """Write the answers, and one of each thing that a user keeps."""
    found = answers(folder)
    (folder / "answers.json").write_text(json.dumps(found) + "\n")
    network, traits = gbp.parse_network(NEWICK), gbp.read_traits(folder / "traits.csv")
    for name, how in FITS.items():
        gbp.fit(network, traits, **how).save(folder / f"fit-{name}.json")
    cases = []
    for name, model in models(network).items():
        (folder / f"params-{name}.json").write_text(json.dumps(model.to_dict()) + "\n")
        case = {"id": name, "network": NEWICK, "traits": traits.to_dict(), "task": "loglik"}
        expect = {"loglik": found["models"][name]["loglik"]}
        cases.append(case | {"params": model.to_dict(), "expect": expect, "rtol": 1e-9})
    (folder / "cases.json").write_text(json.dumps(cases) + "\n")
    command("verify", folder / "cases.json")
    command("study", folder / "net.nwk", *STUDY, "--out", folder / "study")


STUDY = ("--quick", "--replicates", 1, "-k", 3, "-p", 1, "--jobs", 1)

if __name__ == "__main__":
    store(Path(sys.argv[1]))
