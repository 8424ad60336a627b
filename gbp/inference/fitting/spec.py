"""What is to be fitted: the user's options, checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.models import checks
from gbp.models.base import Params, Root
from gbp.models.regimes import SELECTION_KEYS, Selection
from gbp.propagation.choice import Method

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, how many steps are finished, and of how many if that is known."""

# The parameters that may differ in a regime. The first one does by default.
_VARIABLE = {
    "bm": ("sigma", "trend"),
    "ou": ("theta", "sigma", "alpha"),
    "eb": ("sigma", "rate"),
    "lambda": (),
}


class Regime(NamedTuple):
    selection: Selection
    vary: tuple[str, ...]


@dataclass(frozen=True)
class Spec:
    """The arguments of `fit` that define the model and the way to estimate it."""

    model: str
    reml: bool
    method: Method
    diagonal: bool
    noise: Any
    root: Root
    trend: bool
    regimes: tuple[Regime, ...]
    predictors: tuple[str, ...]
    closed_form: bool

    def __post_init__(self) -> None:
        if self.trend and self.model != "bm":
            raise InputError(f"only model bm has a trend, not model {self.model}")
        if self.root == "stationary" and self.model != "ou":
            raise InputError(f"only model ou has a stationary root, not model {self.model}")
        if self.root == "flat":
            raise InputError(
                "in a fit of model ou the root is tied to theta, so it cannot be flat: reml "
                "integrates both out"
            )

    @property
    def estimates_noise(self) -> bool:
        return self.noise is True

    @property
    def scale_is_free(self) -> bool:
        """Whether no variance is given: neither that of the noise nor that of the root."""
        return (self.noise is None or self.estimates_noise) and isinstance(self.root, str)

    @property
    def has_several_optima(self) -> bool:
        return self.model == "ou" and len(self.owners("theta")) > 1

    @property
    def is_plain_brownian(self) -> bool:
        """Brownian motion with one rate, a fixed root and no measurement error."""
        return (self.model, self.root, self.regimes) == ("bm", "fixed", ()) and self.noise is None

    def owners(self, key: str) -> list[int]:
        """The regimes that have their own value of a parameter: 0, the base, and maybe others."""
        return [0, *(r for r, regime in enumerate(self.regimes, start=1) if key in regime.vary)]

    def template(self) -> Params:
        """The parameters that are not estimated, with zero for the means."""
        params: Params = {"model": self.model, "mu": 0.0, "root": self.root}
        if self.model == "ou":
            params["theta"] = 0.0
        if self.noise is not None and not self.estimates_noise:
            params["noise"] = self.noise
        if self.regimes:
            params["regimes"] = [regime.selection.to_dict() for regime in self.regimes]
        return params


def in_regime(params: Params, r: int) -> Params:
    """The dict within `params` that holds regime r's own values; r = 0 is the base."""
    return params["regimes"][r - 1] if r else params


def read_regimes(model: str, regimes: Any) -> tuple[Regime, ...]:
    """Check the model's name and its regimes: dicts that pick edges, and say what may ``vary``."""
    checks.one_of(model, _VARIABLE, "model")
    if not isinstance(regimes := regimes or (), list | tuple):
        raise InputError(f"regimes is {regimes!r:.60}, expected a list")
    if regimes and not _VARIABLE[model]:
        raise InputError(f"model {model} transforms the whole network, so it has no regimes")
    return tuple(_read_regime(model, regime, r) for r, regime in enumerate(regimes, start=1))


def _read_regime(model: str, regime: Mapping[str, Any], number: int) -> Regime:
    selection = Selection.from_dict(regime, number)
    label = f"regime {selection.name}"
    checks.known_keys(regime, (*SELECTION_KEYS, "vary"), f"in a fit, {label}")
    vary = regime.get("vary", _VARIABLE[model][0])
    vary = tuple(vary) if isinstance(vary, list | tuple) and vary else (vary,)
    for key in vary:
        checks.one_of(key, _VARIABLE[model], f"what varies in {label}")
    return Regime(selection, vary)


class Estimate(NamedTuple):
    """What an estimator returns.

    Attributes:
        params: the parameter dict at the optimum.
        value: the maximum.
        se: standard errors of the coefficients, in the design's order, if there is one trait.
        k: the size of the largest cluster, if the graph was loopy.
        warnings: estimates at a bound, and why it did not converge.
    """

    params: Params
    value: float
    se: Floats | None
    converged: bool
    evaluations: int
    optimiser: str
    k: int | None
    warnings: tuple[str, ...] = ()
