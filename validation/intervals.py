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

# The model of the residuals, the data sets, and the replicates for each.
SURVEYS = {
    "bm": (gbp.Brownian(1.0), 400, 199),
    "lambda": (gbp.PagelLambda(1.0, lam=0.6), 200, 39),
    "ou": (gbp.OrnsteinUhlenbeck(1.0, alpha=2.0), 200, 39),
}


def data_set(truth, seed):
    """A new network of height 1 for each data set, with a hybrid in every other one."""
    network = gbp.random_network(TAXA, seed % 2, seed=seed)
    network = replace(network, length=network.length / mean_depths(network).max())
    columns = gbp.simulate(network, truth, seed=2 * seed).to_dict()
    x = gbp.simulate(network, gbp.Brownian(1.0), seed=2 * seed + 1).values[:, 0]
    columns = {"taxon": columns["taxon"], "x": x, "y": SLOPE * x + columns["trait1"]}
    return network, columns, {"response": "y", "predictors": ["x"]}


def covered(fit, truth):
    """For each parameter, whether its interval holds the true value."""
    params = truth.to_dict()
    found = {
        key: holds(fit.intervals[key], params[key])
        for key in ("sigma", "lambda", "alpha")
        if key in params
    }
    found["slope"] = holds(fit.intervals["slopes"]["x"], SLOPE)
    found["slope, by t"] = fit.lower[1] <= SLOPE <= fit.upper[1]
    return found


def holds(ends, value):
    return np.ravel(ends["lower"])[0] <= np.ravel(value)[0] <= np.ravel(ends["upper"])[0]


def survey(name, truth, sets, replicates):
    counts = Counter()
    for seed in range(sets):
        network, columns, options = data_set(truth, seed)
        how = {"bootstrap": replicates, "seed": seed, "jobs": 1, "progress": False}
        fit = gbp.fit(network, columns, truth.name, **options, **how)
        counts.update({key: int(hit) for key, hit in covered(fit, truth).items()})
    shown = "; ".join(f"{key} {count / sets:.1%}" for key, count in counts.items())
    print(f"{name}, {sets} data sets of {replicates} replicates: {shown}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gbp.InputWarning)
    for name in sys.argv[1:] or SURVEYS:
        survey(name, *SURVEYS[name])
