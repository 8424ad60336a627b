"""The loop correction of a fit: computed once, at the maximum of the factored energy."""

from dataclasses import replace

import numpy as np

from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.spec import Values
from gbp.inference.system import ModelSystem
from gbp.propagation.loopy.correction import DEFAULT_ERROR, Correct
from gbp.propagation.solution import Correction


def correction_at(estimator: Estimator, values: Values, correct: Correct) -> Correction:
    """What the fit's energy lacks at these parameters. The mean plays no part, nor does REML."""
    if estimator.traits_share_nothing():
        return _trait_by_trait(estimator, values, correct)
    spec = estimator.spec
    observations = estimator.observations
    engine = replace(spec.method, mode="robust", correct=correct).engine(observations.families)
    model = spec.model(spec.estimated(values, (), ()))
    correction = engine.solve(ModelSystem(observations, model)).require_converged().correction
    assert correction is not None
    return correction


def _trait_by_trait(estimator: Estimator, values: Values, correct: Correct) -> Correction:
    """Traits that were fitted one by one each had a graph of their own, and share the error."""
    p = estimator.observations.p
    is_number = not isinstance(correct, bool | np.bool_ | str)
    each: Correct = float(correct) / p if is_number else correct
    total = np.zeros(2)
    for t in range(p):
        one = slice(t, t + 1)
        own = {slot: value[(one,) * value.ndim] for slot, value in values.items()}
        total += correction_at(estimator.changed(traits=one), own, each)
    correction = Correction(*total.tolist())
    if correct is True and correction.error > DEFAULT_ERROR:
        return _trait_by_trait(estimator, values, DEFAULT_ERROR)
    return correction
