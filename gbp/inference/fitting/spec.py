"""What is to be fitted: the user's options, checked against what the process declares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.inference.design import Column, slope_column
from gbp.models import Parameter, Process, checks
from gbp.models.base import Params, Root
from gbp.models.hybrids import MeanRows, mean_rows
from gbp.models.parameter import NOISE
from gbp.models.params import construct
from gbp.models.process import processes, regime_parameters
from gbp.models.regimes import SELECTION_KEYS, Selection
from gbp.propagation.choice import Method

ALPHA_FORMS = ("full", "symmetric", "diagonal", "scalar")


class Regime(NamedTuple):
    selection: Selection
    vary: tuple[str, ...]


class Slot(NamedTuple):
    """One estimated value: a parameter, in the base regime 0 or in one that has its own."""

    parameter: Parameter
    regime: int = 0


Values = dict[Slot, Any]


@dataclass(frozen=True)
class Spec:
    """The arguments of `fit` that define the model and the way to estimate it.

    Attributes:
        noise: None, True to estimate it, or its known covariance.
        held: parameters that are kept at given values, as along a profile.
        intercept: False keeps the root's value, and an optimum that is tied to it, at zero.
        is_regression: whether that value is called the intercept, even without predictors.
    """

    process: type[Process]
    reml: bool = False
    method: Method = field(default_factory=Method)
    diagonal: bool = False
    noise: Any = None
    root: Root = "fixed"
    trend: bool = False
    regimes: tuple[Regime, ...] = ()
    predictors: tuple[str, ...] = ()
    closed_form: bool = True
    alpha_form: str = "full"
    starts: int | None = None
    intercept: bool = True
    is_regression: bool = False
    held: Mapping[Slot, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.one_of(self.alpha_form, ALPHA_FORMS, "alpha_form")
        if self.starts is not None:
            checks.count(self.starts, "starts", least=1)
        if self.trend:
            self._require("a trend", lambda process: _has(process, "trend"))
        if self.alpha_form != "full":
            self._require("an alpha_form", lambda process: _has(process, "pull"))
        if self.root == "stationary":
            self._require("a stationary root", lambda x: "stationary" in x.allowed_roots())
        if self.root == "flat" and (optimum := self.process.optimum_parameter()):
            raise InputError(
                f"in a fit of model {self.process.name} the root is tied to {optimum.name}, so it "
                "cannot be flat: reml integrates both out"
            )

    def _require(self, feature: str, has: Any) -> None:
        if not has(self.process):
            names = " or ".join(name for name, process in processes().items() if has(process))
            raise InputError(f"only model {names} has {feature}, not model {self.process.name}")

    @property
    def estimates_noise(self) -> bool:
        return self.noise is True

    @property
    def pull_form(self) -> str:
        """The form of a pull: `alpha_form`, or less if the traits are independent."""
        return "diagonal" if self.diagonal and self.alpha_form != "scalar" else self.alpha_form

    @property
    def gives_a_variance(self) -> bool:
        """Whether some variance is known, so that the overall scale is not free."""
        known_noise = self.noise is not None and not self.estimates_noise
        held = any(slot.parameter.kind == "covariance" for slot in self.held)
        return known_noise or held or not isinstance(self.root, str)

    @property
    def has_several_optima(self) -> bool:
        return any(len(self.owners(x)) > 1 for x in self.process.parameters if x.kind == "optimum")

    @property
    def rate(self) -> Slot:
        """The base regime's variance rate, which sets the overall scale."""
        return Slot(self.process.rate_parameter())

    @cached_property
    def slots(self) -> list[Slot]:
        """What is estimated, apart from the coefficients of the mean."""
        parameters = [x for x in self.process.parameters if not x.is_coefficient]
        slots = [Slot(x, r) for x in parameters for r in self.owners(x)]
        return slots + [Slot(NOISE)] * self.estimates_noise

    @property
    def mean_rows(self) -> MeanRows:
        return mean_rows(self.process, 1 + len(self.regimes))

    def owners(self, parameter: Parameter) -> list[int]:
        """The regimes that have their own value of a parameter: 0, the base, and maybe others."""
        regimes = enumerate(self.regimes, start=1)
        return [0, *(r for r, regime in regimes if parameter.name in regime.vary)]

    def regime_name(self, r: int) -> str:
        return f"regime {self.regimes[r - 1].selection.name}" if r else "the base regime"

    def describe(self, slot: Slot) -> str:
        """``sigma``, or ``sigma of regime island``."""
        where = f" of {self.regime_name(slot.regime)}" if slot.regime else ""
        return slot.parameter.name + where

    def size(self, parameter: Parameter, p: int) -> int:
        """How many free numbers a parameter has for p traits."""
        triangle = p * (p + 1) // 2
        if parameter.kind == "covariance":
            return p if self.diagonal else triangle
        if parameter.kind == "pull":
            return {"full": p * p, "symmetric": triangle, "diagonal": p, "scalar": 1}[
                self.pull_form
            ]
        return 1 if parameter.kind == "number" else p

    def columns(self, predictors: Floats) -> list[Column]:
        """The mean's columns: the root, the process's coefficients, and (rows, k) predictors."""
        rows = self.mean_rows
        optimum = self.process.optimum_parameter()
        columns = [] if optimum else [Column("mu", "mu", "mu", 0, (0,), is_level=True)]
        for x in sorted(rows.coefficients, key=lambda x: x is not optimum):
            own = self.owners(x)[1:]
            is_level = x.kind == "optimum"
            if self.trend or not x.is_optional:
                shared = [rows.of(x, r) for r in range(1 + len(self.regimes)) if r not in own]
                means = (0, *shared) if x is optimum else tuple(shared)
                columns.append(Column(x.name, x.name, x.name, 0, means, is_level=is_level))
            for r in own:
                name = f"{x.name} in {self.regime_name(r)}"
                columns.append(Column(name, name, x.name, r, (rows.of(x, r),), is_level=is_level))
        if not self.intercept:
            del columns[0]
        elif self.is_regression or self.predictors:
            columns[0] = columns[0]._replace(name="(Intercept)", label="the intercept")
        return [*columns, *map(slope_column, self.predictors, predictors.T)]

    def estimated(self, values: Values, columns: Sequence[Column], coefficients: Any) -> Params:
        """Values, and a (traits,) coefficient for each column, laid out like a parameter dict."""
        params: Params = {}
        if self.regimes:
            params["regimes"] = [{"name": regime.selection.name} for regime in self.regimes]
        for (parameter, r), value in values.items():
            in_regime(params, r)[parameter.name] = value
        for column, coefficient in zip(columns, coefficients, strict=True):
            if column.predictor is not None:
                slope = coefficient[0] if len(coefficient) == 1 else coefficient
                params.setdefault("slopes", {})[column.name] = slope
                continue
            in_regime(params, column.regime)[column.key] = coefficient
            if 0 in column.means:
                params["mu"] = coefficient
        return params

    def model(self, estimated: Params, **options: Any) -> Process:
        """The checked model with these estimates. A coefficient that has none is zero."""
        params: Params = {x.name: 0.0 for x in self.mean_rows.coefficients} | {"root": self.root}
        if self.noise is not None and not self.estimates_noise:
            params["noise"] = self.noise
        params |= estimated | options
        if self.regimes:
            pairs = zip(self.regimes, estimated["regimes"], strict=True)
            params["regimes"] = [regime.selection.to_dict() | own for regime, own in pairs]
        model: Process = construct(self.process, params)
        return model


def in_regime(params: Params, r: int) -> Params:
    """The dict within `params` that holds regime r's own values; r = 0 is the base."""
    return params["regimes"][r - 1] if r else params


def read_regimes(process: type[Process], regimes: Any) -> tuple[Regime, ...]:
    """Check a fit's regimes: dicts that pick edges, and say what may ``vary``."""
    variable = regime_parameters(process, regimes := regimes or ())
    names = [x.name for x in sorted(variable, key=lambda x: x.kind != "optimum")]
    return tuple(_read_regime(names, regime, r) for r, regime in enumerate(regimes, start=1))


def _read_regime(names: list[str], regime: Mapping[str, Any], number: int) -> Regime:
    """The first of the `names` varies by default."""
    selection = Selection.from_dict(regime, number)
    label = f"regime {selection.name}"
    checks.known_keys(regime, (*SELECTION_KEYS, "vary"), f"in a fit, {label}")
    vary = regime.get("vary", names[0])
    vary = tuple(vary) if isinstance(vary, list | tuple) and vary else (vary,)
    for key in vary:
        checks.one_of(key, names, f"what varies in {label}")
    return Regime(selection, vary)


def _has(process: type[Process], kind: str) -> bool:
    return any(parameter.kind == kind for parameter in process.parameters)
