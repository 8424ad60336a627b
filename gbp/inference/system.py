"""A model joined to observations, in whichever form an engine asks for."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.inference.observations import Observations
from gbp.models import Model
from gbp.models.factors import Factors
from gbp.models.kronecker import is_separable, shape_of, unit_process
from gbp.propagation.solution import Kronecker


class ModelSystem(NamedTuple):
    """The `System` of one model on some observations."""

    observations: Observations
    model: Model

    def general(self) -> tuple[Factors, Floats]:
        return self.observations.factors(self.model), self.observations.values

    def kronecker(self) -> Kronecker | None:
        observations, model = self
        if not (is_separable(model) and observations.complete and not observations.has_error):
            return None
        shape = shape_of(model)
        if shape and model.p == 1:  # the pass would be no smaller, and could seldom be reused
            return None
        means = observations.means(model)[:, :, 0]
        flat_root = model.root == "flat"
        used = np.count_nonzero(means, axis=1) > 0
        used[0] = not flat_root

        def unit() -> tuple[Factors, Floats]:
            m = int(used.sum())
            columns = np.zeros((len(means), 1, m + model.p))
            columns[used, 0, :m] = np.eye(m)
            factors, _ = observations.factors_for(unit_process(model), columns)
            return factors, observations.place(np.pad(observations.rows, ((0, 0), (m, 0)))[:, None])

        return Kronecker(
            unit,
            key=(type(model), shape, used.tobytes()),
            weights=np.concatenate([means[used], np.eye(model.p)]),
            sigma=getattr(model, model.rate_parameter().attribute),
            contrasts=len(observations.rows) - flat_root,
        )
