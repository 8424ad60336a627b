"""One awkward network, with data and parameters for every model, and the methods to try on it."""

import os
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest

from baselines.dense import Dense
from baselines.precise import Precise
from baselines.sparse import Sparse

# Where the variable is set, the tests run without the binding, and so fail.
needs_scikit_sparse = pytest.mark.skipif(
    find_spec("sksparse") is None and not os.environ.get("PHYLOGBP_REQUIRE_CHOLMOD"),
    reason="scikit-sparse is absent",
)
BINDINGS = [pytest.param("scikit-sparse", marks=needs_scikit_sparse), "cvxopt"]
SPARSE = [
    pytest.param(
        partial(Sparse, binding="scikit-sparse"), id="scikit-sparse", marks=needs_scikit_sparse
    ),
    pytest.param(partial(Sparse, binding="cvxopt"), id="cvxopt"),
]
DOUBLE = [pytest.param(Dense, id="dense"), *SPARSE]
GENERAL = [*DOUBLE, pytest.param(Precise, id="precise")]

# Time-consistent, with a chain of zero lengths, a hybrid of three parents, a hybrid of zero
# variance, parallel edges and a tip without data. The edges are not in topological order.
EDGES = [
    ("H2", "D", 1.0, 1.0),
    ("r", "u", 1.0, 1.0),
    ("r", "v", 1.0, 1.0),
    ("r", "z", 0.0, 1.0),
    ("z", "F", 3.0, 1.0),
    ("u", "u1", 0.0, 1.0),
    ("u1", "u2", 0.0, 1.0),
    ("u2", "H1", 0.0, 0.3),
    ("v", "H1", 0.0, 0.7),
    ("u1", "A", 2.0, 1.0),
    ("H1", "B", 2.0, 1.0),
    ("H1", "H2", 1.0, 0.2),
    ("v", "H2", 1.0, 0.5),
    ("z", "H2", 2.0, 0.3),
    ("v", "H3", 0.5, 0.4),
    ("v", "H3", 0.5, 0.6),
    ("H3", "C", 1.5, 1.0),
    ("H3", "E", 1.5, 1.0),
]
TAXA = ["C", "A", "B", "D", "F"]
COMPLETE = {"taxon": TAXA, "x": [0.3, 1.2, -0.4, 2.2, 0.9], "y": [1.0, -2.0, 0.5, 0.1, 1.7]}
GAPS = {"taxon": TAXA, "x": [0.3, None, -0.4, 2.2, 0.9], "y": [1.0, -2.0, np.nan, 0.1, 1.7]}
INDIVIDUALS = {
    "taxon": [*TAXA, "A", "C", "A"],
    "x": [*GAPS["x"], 1.0, 0.5, None],
    "y": [*GAPS["y"], -1.5, None, None],
}

SIGMA = [[2.0, 0.5], [0.5, 1.0]]
NOISE = [[0.2, -0.05], [-0.05, 0.1]]
BM = {"model": "bm", "mu": [1.0, -1.0], "sigma": SIGMA}
OU = BM | {"model": "ou", "alpha": [[0.6, 0.9], [-0.4, 0.3]], "theta": [2.0, 0.5]}


def _linear():
    rng = np.random.default_rng(0)
    nodes = {}
    for parent, child, _, _ in EDGES:
        node = nodes.setdefault(child, {"q": {}, "omega": rng.normal(size=2), "V": SIGMA})
        node["q"][parent] = rng.normal(size=(2, 2))
    nodes["u"] = {"q": [[1.0, 0.5], [0.0, 2.0]], "V": [[1.0, 2.0], [2.0, 4.0]]}
    nodes["u1"]["V"] = [[0.0, 0.0], [0.0, 1.0]]
    nodes["H1"]["V"] = np.zeros((2, 2))
    return {"model": "linear", "mu": [1.0, -1.0], "nodes": nodes}


MODELS = {
    "bm": BM,
    "bm-trend": BM | {"trend": [0.3, -0.2]},
    "bm-flat": BM | {"root": "flat"},
    "bm-random": BM | {"root": {"variance": NOISE}},
    "bm-singular-root": BM | {"root": {"variance": [[1.0, 1.0], [1.0, 1.0]]}},
    "bm-noise": BM | {"noise": NOISE},
    "bm-regimes": BM | {"regimes": [{"clade": ["C", "E"], "sigma": NOISE, "trend": [1.0, 2.0]}]},
    "ou": OU,
    "ou-flat-noise": OU | {"root": "flat", "noise": NOISE},
    "ou-stationary": OU | {"root": "stationary", "mu": None},
    "ou-defective": OU | {"alpha": [[0.5, 1.0], [0.0, 0.5]]},
    "ou-singular": OU | {"alpha": [[1.0, 1.0], [1.0, 1.0]]},
    "ou-zero": OU | {"alpha": [[0.0, 0.0], [0.0, 0.0]]},
    "ou-tiny": OU | {"alpha": [[1e-13, 2e-14], [0.0, 3e-13]], "theta": [1e12, -1e12]},
    "ou-huge": OU | {"alpha": [[4e5, 1e5], [-2e5, 3e5]]},
    "ou-stiff": OU | {"alpha": [[1e9, 0.0], [1.0, 0.1]]},
    "ou-regimes": OU | {"regimes": [{"edges": ["H2", ["v", "H3"]], "theta": [0.0, 9.0]}]},
    "eb": BM | {"model": "eb", "rate": -0.7},
    "eb-zero": BM | {"model": "eb", "rate": 0.0},
    "eb-regimes": BM | {"model": "eb", "rate": 1e-12, "regimes": [{"clade": "v", "rate": -1.0}]},
    "lambda": BM | {"model": "lambda", "lambda": 0.6},
    "lambda-zero": BM | {"model": "lambda", "lambda": 0.0, "root": "flat"},
    "linear": _linear(),
}


def columns_for(params):
    return INDIVIDUALS if "noise" in params else GAPS
