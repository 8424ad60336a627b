"""Whole fits, planning included."""

import warnings
from functools import partial

import numpy as np

import gbp

from .common import Timed, sizes
from .datasets import case

_FITS = {"bm": ("bm", 0.0), "bm, 30% missing": ("bm", 0.3), "ou": ("ou", 0.0)}


class Fit(Timed):
    param_names = ("network", "model", "p")
    params = (
        sizes(["level3-100-30", "tree-3000"], ["tree-30000", "arg-300-360"]),
        list(_FITS),
        sizes([2], [1, 4]),
    )

    def setup(self, network, model, p):
        warnings.simplefilter("ignore", gbp.InputWarning)
        kind, missing = _FITS[model]
        problem = case(network, kind, p, missing)
        self.measure(partial(gbp.fit, problem.network, problem.traits, kind))


def regressions(network: str) -> dict:
    """Whole calls, from a dict of columns: on one number without a formula, and on 10 levels."""
    problem = case(network, "bm", 1)
    rng = np.random.default_rng(0)
    n = len(problem.network.tips)
    table = {
        "taxon": problem.network.taxa,
        "y": gbp.simulate(problem.network, problem.model).values[:, 0],
    }
    number = table | {"x": rng.normal(size=n)}
    factor = table | {"g": [f"island {i}" for i in rng.integers(10, size=n)]}
    return {
        "one number": partial(gbp.fit, problem.network, number, response="y", predictors=["x"]),
        "factor": partial(gbp.fit, problem.network, factor, formula="y ~ g"),
    }


class Regression(Timed):
    param_names = ("network", "predictor")
    params = (sizes(["tree-3000"], ["tree-100000"]), ["one number", "factor"])

    def setup(self, network, predictor):
        self.measure(regressions(network)[predictor])
