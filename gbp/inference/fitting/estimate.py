"""What an estimator returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.inference.fitting.spec import Slot, Values


class Summary(NamedTuple):
    """One of the peaks that a search found, and from how many starts."""

    value: float
    reached: int
    converged: bool
    values: Values
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """The highest peak.

    Attributes:
        values: the parameters that are not coefficients of the mean.
        coefficients: (columns, traits).
        covariance: that of ``coefficients.ravel()``, if it is known.
        value: the maximum.
        k: the size of the largest cluster, if the graph was loopy.
        warnings: estimates at a bound, and why it did not converge.
        bounded: the parameters that are at a bound.
        starts, reached: from how many points the search began, and how many led to this peak.
        lower_peaks: the other distinct peaks, the highest first.
        hint: lets a fit of similar data start here.
        misfit: as in `Profile.misfit`, where there is one.
    """

    values: Values
    coefficients: Floats
    covariance: Floats | None
    value: float
    converged: bool
    evaluations: int
    optimiser: str
    k: int | None
    approximate: bool
    warnings: tuple[str, ...] = ()
    bounded: frozenset[Slot] = frozenset()
    starts: int = 1
    reached: int = 1
    lower_peaks: tuple[Summary, ...] = ()
    hint: Any = None
    misfit: float | None = None

    @property
    def standard_errors(self) -> Floats:
        """(columns, traits)."""
        assert self.covariance is not None
        return np.sqrt(self.covariance.diagonal()).reshape(self.coefficients.shape)


def side_by_side(parts: Sequence[Estimate], traits: Sequence[str]) -> Estimate:
    """The estimate for independent traits that share no parameter, from that for each."""
    values = {}
    for slot in parts[0].values:
        entries = np.hstack([np.ravel(part.values[slot]) for part in parts])
        values[slot] = entries if slot.parameter.kind == "vector" else np.diag(entries)
    coefficients = np.hstack([part.coefficients for part in parts])
    covariance = np.zeros((coefficients.size,) * 2)
    for t, part in enumerate(parts):
        covariance[t :: len(parts), t :: len(parts)] = part.covariance
    named = zip(traits, parts, strict=True)
    return Estimate(
        values=values,
        coefficients=coefficients,
        covariance=covariance,
        value=sum(part.value for part in parts),
        converged=all(part.converged for part in parts),
        evaluations=sum(part.evaluations for part in parts),
        optimiser=parts[0].optimiser,
        k=parts[0].k,
        approximate=any(part.approximate for part in parts),
        warnings=tuple(f"{name}: {warning}" for name, part in named for warning in part.warnings),
        bounded=frozenset().union(*(part.bounded for part in parts)),
    )
