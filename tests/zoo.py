"""A small reticulate network, and one set of parameters for each kind of model."""

import numpy as np

import gbp

# Time-consistent, with a zero-length edge, a polytomy and a hybrid of three parents.
NETWORK = gbp.parse_network(
    "(((A:2,(B:0.5,C:0.5)BC:0.5,#H2:1::0.2)u:0,((D:1,E:1)DE:0.5)#H1:0.5::0.7)v:1,"
    "((#H1:0.25::0.3,(F:1)#H2:0.75::0.5)w:0.75,(G:1.5,#H2:0.5::0.3)x:1)y:0.5)r;"
)
SIGMA = [[1.5, -0.4], [-0.4, 0.7]]
NOISE = [[0.2, 0.05], [0.05, 0.1]]
BM = {"model": "bm", "mu": [1.0, -2.0], "sigma": SIGMA}
OU = BM | {"model": "ou", "alpha": [[1.2, 0.9], [-0.6, 0.4]], "theta": [0.3, 0.8]}


def _linear():
    rng, nodes = np.random.default_rng(0), {}
    for parent, child, _, _ in NETWORK.edges():
        root = rng.normal(size=(2, 2))
        node = {"q": {}, "omega": rng.normal(size=2).tolist(), "V": (root @ root.T).tolist()}
        nodes.setdefault(child, node)["q"][parent] = rng.normal(size=(2, 2)).tolist()
    nodes["A"]["q"] = nodes["A"]["q"]["u"]
    return {"model": "linear", "mu": [1.0, -2.0], "nodes": nodes}


MODELS = {
    "bm": BM,
    "bm-flat": BM | {"root": "flat"},
    "bm-random": BM | {"root": {"variance": NOISE}},
    "bm-trend": BM | {"trend": [0.5, -0.25]},
    "bm-noise": BM | {"noise": NOISE},
    "bm-regimes": BM
    | {"regimes": [{"clade": ["D", "E"], "sigma": NOISE}, {"edges": ["A"], "trend": [1.0, 2.0]}]},
    "ou": OU,
    "ou-flat": OU | {"root": "flat"},
    "ou-stationary": OU | {"root": "stationary", "noise": NOISE},
    "ou-defective": OU | {"alpha": [[2.0, 1.0], [0.0, 2.0]]},
    "ou-singular": OU | {"alpha": [[1.0, 2.0], [0.5, 1.0]]},
    "ou-zero": OU | {"alpha": [[0.0, 0.0], [0.0, 0.0]]},
    "ou-regimes": OU
    | {
        "regimes": [
            {"clade": "y", "stem": False, "theta": [2.0, 1.0], "alpha": SIGMA},
            {"edges": [["v", "H1"]], "sigma": NOISE},
        ]
    },
    "ou-1": {"model": "ou", "mu": [1.0], "sigma": [[2.0]], "alpha": [[0.7]], "theta": [-1.0]},
    "ou-1-weak": {"model": "ou", "mu": [1.0], "sigma": [[2.0]], "alpha": [[1e-9]], "theta": [3.0]},
    "eb": BM | {"model": "eb", "rate": -0.6},
    "eb-regimes": BM | {"model": "eb", "rate": 0.0, "regimes": [{"clade": "u", "rate": 0.4}]},
    "lambda": BM | {"model": "lambda", "lambda": 0.6},
    "linear": _linear(),
}


def data(params, missing=True, offset=0.0):
    """Columns for these parameters: with gaps if asked, and with individuals if there is noise."""
    taxa = list(NETWORK.taxa) + ["B", "B", "G"] * ("noise" in params)
    values = np.random.default_rng(1).normal(size=(len(params["mu"]), len(taxa))) + offset
    if missing:
        values[0, 1] = values[-1, 4] = values[:, 2] = np.nan
    return {"taxon": taxa} | {f"y{i}": column.tolist() for i, column in enumerate(values)}
