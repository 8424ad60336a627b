"""How often a longer search beats the default fit of OU. See docs/fitting.md.

``several`` sets 20 random restarts against fits of two or three traits. The restarts climb the
same likelihood, but draw their own points: every coordinate is normal, with a spread of 1 or 2.
``one`` sets a grid of 300 values of alpha against fits of one trait.
"""

import sys
import time
import warnings

import numpy as np

import gbp
from gbp.inference.fitting.bounds import Bounds
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.numerical import climb
from gbp.inference.fitting.spec import Spec
from gbp.io import match_traits
from gbp.network.times import mean_depths

RESTARTS = 20
MARGIN = 0.01


def simulated(seed, tips, traits):
    """A tree or a network, and traits under OU, of any strength, with or without rotation."""
    rng = np.random.default_rng(seed)
    n, p = int(rng.integers(tips[0], tips[1] + 1)), int(rng.choice(traits))
    network = gbp.random_network(n, int(rng.choice([0, 0, 3])), seed=int(rng.integers(2**31)))
    root, pull, turn = rng.normal(size=(3, p, p))
    alpha = pull @ pull.T / p + 0.2 * np.eye(p) + rng.choice([0, 0, 1]) * (turn - turn.T)
    alpha *= 10 ** rng.uniform(-0.5, 1) / mean_depths(network).max()
    model = gbp.OrnsteinUhlenbeck(root @ root.T / p + 0.2 * np.eye(p), alpha=alpha, theta=2)
    return network, gbp.simulate(network, model, seed=int(rng.integers(2**31)))


def profile_of(network, traits):
    return Estimator(network, match_traits(network, traits), Spec(gbp.OrnsteinUhlenbeck)).profile()


def best_restart(network, traits, seed):
    profile, rng = profile_of(network, traits), np.random.default_rng(seed)
    bounds, heights = Bounds(profile), []
    while len(heights) < RESTARTS:
        start = profile.attempt(rng.normal(0, 1 + len(heights) % 2, profile.coordinates.size))
        if start is not None:
            point = climb(profile, start).point
            heights.append(-np.inf if bounds.collapse(point) else point.value)
    return max(heights)


def best_on_a_grid(network, traits, seed):
    profile = profile_of(network, traits)
    points = (profile.attempt(x, gradient=False) for x in np.linspace(1e-4, 8, 300)[:, None])
    return max(point.value for point in points if point)


def survey(name, sets, tips, traits, rival, first_seed):
    gains, seconds, starts = [], [], []
    for seed in range(first_seed, first_seed + sets):
        network, data = simulated(seed, tips, traits)
        began = time.process_time()
        fit = gbp.fit(network, data, "ou", progress=False)
        seconds.append(time.process_time() - began)
        starts.append(fit.starts)
        gains.append(rival(network, data, seed) - fit.loglik)
    print(
        f"{name}: beaten by over {MARGIN} on {np.sum(np.array(gains) > MARGIN)} of {sets}, "
        f"by at most {max(*gains, 0):.2g}. A fit had a median of {np.median(starts):g} starts "
        f"and took a median of {np.median(seconds):.2g} s, at most {max(seconds[1:]):.2g} s."
    )


SURVEYS = {
    "several": (60, (25, 60), (2, 3), best_restart),
    "one": (600, (8, 40), (1,), best_on_a_grid),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", gbp.InputWarning)
    for name in sys.argv[1:] or SURVEYS:
        survey(name, *SURVEYS[name], first_seed=5000)
