"""What a process declares about each of its parameters."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from gbp.errors import InputError
from gbp.models import checks

KINDS = ("number", "vector", "covariance", "pull", "optimum", "trend")

_TIME = {"covariance": -1.0, "pull": -1.0, "trend": -1.0}


@dataclass(frozen=True)
class Parameter:
    """One parameter of a `Process`. Checks, fits, warnings and tables all follow from this.

    Args:
        name: its name in the constructor, in parameter files and in results.
        kind: its shape and range for p traits, and how a fit estimates it.

            - ``"number"``: one number, from `lower` to `upper`.
            - ``"vector"``: such a number for each trait.
            - ``"covariance"``: a positive definite p x p matrix, such as a variance rate.
            - ``"pull"``: any p x p matrix. A fit keeps its eigenvalues' real parts positive.
            - ``"optimum"``: a value of the traits, on which the mean depends linearly. A fit
              finds it by least squares, and ties the root to it.
            - ``"trend"``: any other p numbers on which the mean depends linearly. One that has a
              default is estimated only with ``trend=True``.
        lower, upper: the range of a number or a vector.
        strict: False lets a model take values outside that range, though a fit stays within it.
        time: the power of time in its unit: -1 for a rate, 1 for a duration. A fit measures time
            in heights of the network. By default -1 for a matrix or a trend, and otherwise 0.
        starts: values that a fit tries first, in those units. By default some across the range.
        default: its value if none is given.
        regimes: whether it may differ between regimes.
        meaning: a few words for tables of estimates.
        at_lower, at_upper: what it means if an estimate lies at that end of the range.
        brownian: the value at which the process is Brownian motion, if there is one. Fits of the
            two are then nested, and `compare_fits` tests one against the other.

    Example:
        >>> Parameter("decay", lower=0, time=-1, meaning="loss of rate per unit time").kind
        'number'
    """

    name: str
    kind: str = "number"
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    strict: bool = True
    time: float | None = None
    starts: Sequence[float] = ()
    default: float | None = None
    regimes: bool = True
    meaning: str = ""
    at_lower: str = ""
    at_upper: str = ""
    brownian: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.isidentifier():
            raise InputError(f"a parameter's name is {self.name!r:.60}, expected one word")
        checks.one_of(self.kind, KINDS, f"the kind of {self.name}")
        if not self.lower < self.upper:
            raise InputError(f"the range of {self.name} is empty: lower must be below upper")
        if self.kind not in ("number", "vector") and self.is_bounded:
            raise InputError(f"{self.name} is a {self.kind}; only a number or a vector has bounds")
        object.__setattr__(self, "starts", tuple(map(float, self.starts)))

    def __hash__(self) -> int:
        return hash(self.name)  # a fit looks its parameters up many times

    @property
    def attribute(self) -> str:
        """Its name in Python, where ``lambda`` is a keyword."""
        return "lam" if self.name == "lambda" else self.name

    @property
    def time_power(self) -> float:
        """The power of time in its unit."""
        return _TIME.get(self.kind, 0.0) if self.time is None else self.time

    @property
    def is_bounded(self) -> bool:
        """Whether `lower` or `upper` is finite."""
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    @property
    def is_coefficient(self) -> bool:
        """Whether it enters only the mean, and linearly."""
        return self.kind in ("optimum", "trend")

    @property
    def is_optional(self) -> bool:
        """Whether it is a trend that is left out of files and fits unless it is asked for."""
        return self.kind == "trend" and self.default == 0


def checked(parameter: Parameter, value: Any, p: int | None, label: str) -> Any:
    """A value as a float or a read-only array, for p traits. `InputError` names it by `label`."""
    if parameter.kind == "covariance":
        return checks.covariance(value, label, p)
    assert p is not None
    if parameter.kind == "pull":
        return checks.matrix(value, label, p)
    if parameter.kind == "number":
        value = checks.number(value, label)
    else:
        value = checks.vector(value, label, p)
    if parameter.strict and parameter.is_bounded:
        for entry in np.ravel(value).tolist():
            if not parameter.lower <= entry <= parameter.upper:
                raise InputError(f"{label} is {entry:g}, expected a number {_range(parameter)}")
    return value


def _range(parameter: Parameter) -> str:
    if math.isinf(parameter.upper):
        return f"of at least {parameter.lower:g}"
    if math.isinf(parameter.lower):
        return f"of at most {parameter.upper:g}"
    return f"from {parameter.lower:g} to {parameter.upper:g}"


RATE = Parameter(
    "sigma",
    "covariance",
    meaning="variance rate",
    at_lower="the traits do not vary along the network in it",
)
"""The variance rate of the built-in processes."""

NOISE = Parameter(
    "noise",
    "covariance",
    time=0,
    starts=(0.002, 0.05, 0.5, 10.0),
    regimes=False,
    meaning="error variance",
    at_lower="the data show no measurement error in it",
)
"""The covariance of measurement error. It belongs to the rows of data, whatever the process."""
