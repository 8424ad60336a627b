"""The clique tree, under OU so that no shortcut applies."""

import gbp

from . import costs, engines
from .common import Timed, on_new_models, sizes, unit
from .datasets import case

NETWORKS = sizes(
    ["level3-100-30", "tree-10000", "arg-300-360", "muller"],
    ["tree-1000", "tree-100000", "level3-10000-3000", "arg-1000-100", "arg-1000-1200"],
)


class _Grid:
    param_names = ("network", "p")
    params = (NETWORKS, sizes([1, 4], [2, 8]))


class Plan(_Grid, Timed):
    def setup(self, network, p):
        self.measure(engines.planner(case(network, "ou", p)))


class Pass(_Grid, Timed):
    def setup(self, network, p):
        problem = case(network, "ou", p)
        self.measure(on_new_models(gbp.Likelihood(problem.network, problem.traits), problem))


class Gradient(_Grid, Timed):
    def setup(self, network, p):
        problem = case(network, "ou", p)
        like = gbp.Likelihood(problem.network, problem.traits)
        self.measure(on_new_models(like.gradient, problem))


class Flops(_Grid):
    def setup(self, network, p):
        self.problem = case(network, "ou", p)
        self.cost = costs.exact_cost(self.problem)

    @unit("messages")
    def track_messages(self, network, p):
        return self.cost.s

    @unit("s (kp)^3")
    def track_bound(self, network, p):
        return self.cost.bound

    @unit("sum of (mp)^3")
    def track_implied(self, network, p):
        return self.cost.implied

    @unit("(np)^3")
    def track_dense_bound(self, network, p):
        return costs.dense_cost(self.problem)
