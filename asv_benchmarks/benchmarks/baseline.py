"""The other routes to the likelihood, on the networks of the exact pass where they fit."""

from baselines import closed_form, dense, sparse

from . import exact
from .cholmod import Cholmod
from .common import Timed, on_new_models, sizes
from .datasets import case

_SMALL = sizes(["level3-100-30", "arg-300-360", "muller"], ["tree-1000", "arg-1000-100"])


class _Grid:
    param_names = ("network", "p")
    params = (_SMALL, sizes([1, 4], [2, 8]))


class Dense(_Grid, Timed):
    def setup(self, network, p):
        problem = case(network, "ou", p)
        self.measure(on_new_models(dense.Dense(*problem.plain()), problem, plain=True))


class ClosedForm(_Grid, Timed):
    """Making one is nearly all of its work, so that is timed too."""

    def setup(self, network, p):
        problem = case(network, "bm", p)
        inputs = *problem.plain(), problem.model.to_dict()
        self.measure(lambda: closed_form.loglik(*inputs))


class Sparse(_Grid, Timed):
    params = exact.Pass.params

    def setup(self, network, p):
        problem = case(network, "ou", p)
        self.measure(on_new_models(sparse.Sparse(*problem.plain()), problem, plain=True))


class BareCholmod(_Grid, Timed):
    """With CHOLMOD's own choice of mode. `targets.py` searches for the best."""

    params = exact.Pass.params

    def setup(self, network, p):
        problem = case(network, "ou", p)
        self.measure(Cholmod(problem).baseline.bare(problem.model.to_dict()))
