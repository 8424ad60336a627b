"""The clique tree, under OU so that no shortcut applies. Every release can run these."""

from functools import partial

import gbp

from .common import Timed, on_new_models, sizes
from .datasets import case

NETWORKS = sizes(
    ["level3-100-30", "tree-10000", "arg-300-360", "muller"],
    ["tree-1000", "tree-100000", "level3-10000-3000", "arg-1000-100", "arg-1000-1200"],
)


class _Grid:
    param_names = ("network", "p")
    params = (NETWORKS, sizes([1, 4], [2, 8]))


class FirstValue(_Grid, Timed):
    """With the ordering and the planning."""

    def setup(self, network, p):
        problem = case(network, "ou", p)
        self.measure(partial(gbp.loglik, problem.network, problem.traits, problem.model))


class Pass(_Grid, Timed):
    def setup(self, network, p):
        problem = case(network, "ou", p)
        self.measure(on_new_models(gbp.Likelihood(problem.network, problem.traits), problem))


class Gradient(_Grid, Timed):
    def setup(self, network, p):
        problem = case(network, "ou", p)
        like = gbp.Likelihood(problem.network, problem.traits)
        self.measure(on_new_models(like.gradient, problem))
