"""Join graphs of size k, under OU so that no shortcut applies."""

from functools import partial

import gbp

from . import costs, engines
from .common import Timed, sizes, unit
from .datasets import case


class _Grid:
    param_names = ("network", "k", "p")
    params = (
        sizes(["arg-100-120", "muller"], ["arg-1000-100", "arg-1000-1200"]),
        sizes([3, 11], [6, 25]),
        sizes([1, 4]),
    )


class Plan(Timed):
    param_names = ("network", "k")
    params = (sizes(["arg-100-120", "arg-3000-3600"], ["arg-30000-36000"]), _Grid.params[1])

    def setup(self, network, k):
        self.measure(partial(engines.cluster_graph, case(network).network, k))


class Sweep(_Grid, Timed):
    number = 3  # and then setup starts again from fresh beliefs
    warmup_time = 0.0

    def setup(self, network, k, p):
        self.measure(engines.sweeper(case(network, "ou", p), k))


class Calibration(_Grid, Timed):
    def setup(self, network, k, p):
        self.measure(partial(costs.calibrate, case(network, "ou", p), k))

    @unit("messages")
    def track_messages(self, network, k, p):
        return self._run().messages


class Energy(_Grid):
    def setup(self, network, k, p):
        self.problem = case(network, "ou", p)

    @unit("|FE / LL - 1|")
    def track_error(self, network, k, p):
        inputs = self.problem.network, self.problem.traits, self.problem.model
        return abs(gbp.loglik(*inputs, method="loopy", k=k) / gbp.loglik(*inputs) - 1)


class Corrected(Timed):
    """The whole call, planning and calibration included."""

    param_names = ("network", "p")
    params = (sizes(["arg-100-120", "arg-1000-1200"], ["arg-10000-12000"]), sizes([1, 2]))

    def setup(self, network, p):
        problem = case(network, "ou", p)
        inputs = problem.network, problem.traits, problem.model
        self.measure(partial(gbp.loglik, *inputs, method="loopy", k=3, correct=True))

    @unit("stated error")
    def track_error(self, network, p):
        return self._run().error
