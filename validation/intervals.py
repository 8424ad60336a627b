"""How often 95% intervals cover the truth, on ten taxa. See docs/fitting.md."""

import sys
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

import gbp
from gbp.network.times import mean_depths

TAXA = 10
SLOPE = 0.5
CORRELATED = [[1.0, 0.6], [0.6, 2.0]]

# The truth, whether to regress on a predictor, the data sets, and the replicates for each.
SURVEYS = {
    "regression": (gbp.Brownian(1.0), True, 400, 199),
    "two-traits": (gbp.Brownian(CORRELATED), False, 400, 199),
    "lambda": (gbp.PagelLambda(1.0, lam=0.6), True, 200, 79),
    "ou": (gbp.OrnsteinUhlenbeck(1.0, alpha=2.0), True, 200, 79),
}


def data_set(truth, regress, seed):
    """A new network of height 1 for each data set, with a hybrid in every other one."""
    network = gbp.random_network(TAXA, seed % 2, seed=seed)
    network = replace(network, length=network.length / mean_depths(network).max())
    columns = gbp.simulate(network, truth, seed=2 * seed).to_dict()
    if not regress:
        return network, columns, {}
    x = gbp.simulate(network, gbp.Brownian(1.0), seed=2 * seed + 1).values[:, 0]
    columns = {"taxon": columns["taxon"], "x": x, "y": SLOPE * x + columns["trait1"]}
    return network, columns, {"response": "y", "predictors": ["x"]}


def covered(fit, truth):
    """For each parameter, or entry of one, whether its interval holds the true value."""
    found = {}
    for key, value in truth.to_dict().items():
        if key in ("sigma", "lambda", "alpha"):
            inside = (fit.intervals[key]["lower"] <= np.array(value)) & (
                np.array(value) <= fit.intervals[key]["upper"]
            )
            for index in np.ndindex(inside.shape):
                if index == tuple(sorted(index)):
                    found[key + str(list(index)) * (inside.size > 1)] = inside[index]
    if fit.coef is not None:
        ends = fit.intervals["slopes"]["x"]
        found["slope"] = ends["lower"] <= SLOPE <= ends["upper"]
        found["slope, by t"] = fit.lower[1] <= SLOPE <= fit.upper[1]
    return found


def survey(name, truth, regress, sets, replicates):
    counts = Counter()
    for seed in range(sets):
        network, columns, options = data_set(truth, regress, seed)
        how = {"bootstrap": replicates, "seed": seed, "jobs": 1, "progress": False}
        fit = gbp.fit(network, columns, truth.name, **options, **how)
        counts.update({key: int(hit) for key, hit in covered(fit, truth).items()})
    shown = "; ".join(f"{key} {count / sets:.1%}" for key, count in counts.items())
    print(f"{name}, {sets} data sets of {replicates} replicates: {shown}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gbp.InputWarning)
    for name in sys.argv[1:] or SURVEYS:
        survey(name, *SURVEYS[name])
