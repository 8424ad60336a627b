"""Warnings for estimates on the boundary of their range."""

import numpy as np

from gbp.arrays import Floats
from gbp.inference.fitting.spec import Spec, in_regime
from gbp.inference.observations import Observations
from gbp.models.base import Params

NEAR = 1e-6
"""An estimate this near to a bound, relative to the data's variance or the height, is at it."""


UNBOUNDED = (
    "with several optima, the restricted likelihood grows without bound as alpha goes to 0, and "
    "these data give it no other peak: fit by maximum likelihood instead"
)


def escapes(spec: Spec, params: Params, height: float) -> bool:
    """Whether a REML fit has run off to where the regimes' optima have no effect on the data."""
    alphas = (in_regime(params, r)["alpha"] for r in spec.owners("alpha"))
    return spec.reml and spec.has_several_optima and any(_is_nil(a, height) for a in alphas)


def _is_nil(alpha: Floats, height: float) -> bool:
    return bool(np.linalg.eigvals(alpha).real.min() * height < NEAR)


def at_bounds(observations: Observations, spec: Spec, params: Params, height: float) -> list[str]:
    """Say which estimates are at a bound, and what that means."""
    spread = np.sqrt(np.nanvar(observations.rows, axis=0))
    network = observations.network
    tip_edges = network.length[np.isin(network.child, observations.tips)]
    shortest = max(float(tip_edges.min()), 1e-5 * height)

    def singular(covariance: Floats) -> bool:
        return bool(np.linalg.eigvalsh(covariance / np.outer(spread, spread))[0] < NEAR)

    def reason(key: str, value: Floats) -> str | None:
        if key == "lambda" and min(value, 1 - value) < NEAR:
            return (
                "0: no phylogenetic signal" if value < NEAR else "1: Brownian motion fits as well"
            )
        if key == "rate" and -value * height < NEAR:
            return "0: Brownian motion fits as well"
        if key == "sigma" and singular(value * height):
            return "0 in some direction: the traits do not vary along the network in it"
        if key == "noise" and spec.estimates_noise and singular(value):
            return "0 in some direction: the data show no measurement error in it"
        if key == "alpha":
            if _is_nil(value, height) and spec.has_several_optima:
                return "0 in some direction: the regimes' theta cannot be estimated, only a trend"
            if _is_nil(value, height):
                return "0 in some direction: Brownian motion fits as well in it"
            if np.linalg.eigvals(value).real.max() * shortest > 4:
                return "of infinity, in effect: even sister taxa are independent"
        return None

    warnings = []
    for r, where in enumerate(["", *(f" of regime {x.selection.name}" for x in spec.regimes)]):
        for key, value in in_regime(params, r).items():
            if why := reason(key, value):
                warnings.append(f"the estimate of {key}{where} is at its bound {why}")
    return warnings
