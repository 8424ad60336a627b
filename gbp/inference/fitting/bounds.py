"""Estimates at the end of their range, and peaks that are not peaks."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gbp.arrays import Floats
from gbp.errors import listing
from gbp.inference.fitting.profile import Point, Profile
from gbp.inference.fitting.spec import Slot, Values
from gbp.models import Parameter

NEAR = 1e-6
"""An estimate this near to a bound, relative to the data's variance or the height, is at it."""

_VANISHED = 1e-8  # a variance below this share of the data's may be on its way to zero
_NO_DECAY = 1e-3  # below this many decays in a height, a rotation goes on for ever, in effect
_ROTATION = 0.01  # radians in a height, above which an eigenvalue counts as complex
_SIMPLER = 'alpha_form="symmetric" (--alpha-form symmetric)'


class Bounds:
    """Judges estimates by the scales of one fit's data and network."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._spec = profile.spec
        self._scales = profile.coordinates.scales
        self._observations = profile.design.observations
        self._spread = self._observations.standard_deviations()

    def reached(self, estimates: Values) -> dict[Slot, str]:
        """Say which estimates are at a bound, and what that means."""
        found = {}
        for slot, value in estimates.items():
            if slot not in self._spec.held and (bound := self._bound(slot.parameter, value)):
                found[slot] = f"the estimate of {self._spec.describe(slot)} is at its bound {bound}"
        return found

    def oscillations(self, estimates: Values) -> Iterator[str]:
        """Say which pulls make the traits circle their optimum."""
        for slot, value in estimates.items():
            if slot.parameter.kind != "pull" or len(value) == 1:
                continue
            eigenvalue = max(np.linalg.eigvals(value), key=lambda z: z.imag)
            if eigenvalue.imag * self._scales.height > _ROTATION:
                yield (
                    f"the estimate of {self._spec.describe(slot)} oscillates: it has the "
                    f"eigenvalues {eigenvalue.real:.3g} ± {eigenvalue.imag:.3g}i, so the traits "
                    f"circle their optimum once in {2 * math.pi / eigenvalue.imag:.3g} units of "
                    f"time. With few taxa that is often chance; {_SIMPLER} rules it out"
                )

    def unbounded_restriction(self, point: Point) -> str | None:
        """Why a REML fit has no maximum here, if it has run to where optima have no effect."""
        if not (self._spec.reml and self._spec.has_several_optima):
            return None
        for (parameter, _), value in point.values.items():
            if parameter.kind == "pull" and self._is_nil(value):
                return (
                    "with several optima, the restricted likelihood grows without bound as "
                    f"{parameter.name} goes to 0, and these data give it no other peak: fit by "
                    "maximum likelihood instead"
                )
        return None

    def collapse(self, point: Point) -> str | None:
        """Why there is no maximum here, if the likelihood keeps rising as a variance vanishes.

        Each contrast that is exactly zero gains 0.69 when its variance falls to a quarter.
        """
        if self._profile.design.as_one_trait:
            return None
        estimates = point.estimates
        for slot, value in estimates.items():
            if slot.parameter.kind != "covariance" or slot in self._spec.held:
                continue
            units = self._units(slot.parameter)
            sizes, axes = np.linalg.eigh(value / units)
            if sizes[0] > _VANISHED:
                continue
            narrower = (axes * np.where(sizes > _VANISHED, sizes, sizes / 4)) @ axes.T * units
            shrunk = self._profile.value_at(estimates | {slot: narrower})
            if shrunk is not None and shrunk > point.value + 0.3:
                names = [
                    self._observations.traits[t] for t in np.flatnonzero(abs(axes[:, 0]) > 0.01)
                ]
                what = "a combination of " * (len(names) > 1) + listing(names, len(names))
                return (
                    f"{self._spec.describe(slot)} cannot be estimated: the likelihood grows "
                    f"without bound as its variance in {what} goes to 0. Fit fewer traits, or a "
                    "simpler model"
                )
        return None

    def _units(self, parameter: Parameter) -> Floats:
        return self._spread[:, None] * self._spread * self._scales.height**parameter.time_power

    def _is_nil(self, pull: Floats) -> bool:
        eigenvalues = np.linalg.eigvals(pull) * self._scales.height
        is_complex = np.abs(eigenvalues.imag) > _ROTATION
        return bool((eigenvalues.real < np.where(is_complex, _NO_DECAY, NEAR)).any())

    def _bound(self, parameter: Parameter, value: Any) -> str | None:
        if parameter.kind == "pull":
            return self._bound_of_pull(parameter, value)
        if parameter.kind == "covariance":
            is_singular = _least_eigenvalue(value / self._units(parameter)) < NEAR
            return _with("0 in some direction", parameter.at_lower) if is_singular else None
        unit = min(self._scales.height**parameter.time_power, parameter.upper - parameter.lower)
        for end, meaning, extreme in (
            (parameter.lower, parameter.at_lower, np.min(value)),
            (parameter.upper, parameter.at_upper, np.max(value)),
        ):
            if abs(extreme - end) < NEAR * unit:
                return _with(f"{end:g}", meaning)
            if math.isinf(end) and math.copysign(1.0, end) * extreme > 1e5 * unit:
                return _with(f"of {'minus ' * (end < 0)}infinity, in effect", meaning)
        return None

    def _bound_of_pull(self, parameter: Parameter, value: Floats) -> str | None:
        eigenvalues = np.linalg.eigvals(value)
        can_simplify = len(value) > 1 and self._spec.pull_form == "full"
        advice = f"; {_SIMPLER} has fewer parameters" * can_simplify
        if self._is_nil(value):
            meaning = parameter.at_lower
            if self._spec.has_several_optima and (
                optimum := self._spec.process.optimum_parameter()
            ):
                meaning = f"the regimes' {optimum.name} cannot be estimated, only a trend"
            elif abs(min(eigenvalues, key=lambda z: z.real).imag) * self._scales.height > _ROTATION:
                meaning = "the traits rotate in it, and are not pulled to the optimum"
            return _with("0 in some direction", meaning) + advice
        if eigenvalues.real.max() * self._scales.shortest_tip_edge > 4:
            return _with("of infinity, in effect", parameter.at_upper) + advice
        return None


def _least_eigenvalue(matrix: Floats) -> float:
    return float(matrix.item() if matrix.size == 1 else np.linalg.eigvalsh(matrix)[0])


def _with(bound: str, meaning: str) -> str:
    return f"{bound}: {meaning}" if meaning else bound
