"""Whole fits, planning included."""

from functools import partial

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
        kind, missing = _FITS[model]
        problem = case(network, kind, p, missing)
        self.measure(partial(gbp.fit, problem.network, problem.traits, kind))
