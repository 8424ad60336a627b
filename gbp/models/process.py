"""A process: declared parameters, and a transition along each edge."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.models import checks, registry
from gbp.models.base import COMMON_KEYS, Model, Params, altered
from gbp.models.differencing import differenced_steps
from gbp.models.edges import Edges
from gbp.models.hybrids import ProcessFactors
from gbp.models.parameter import Parameter, checked
from gbp.models.regimes import SELECTION_KEYS, Selection
from gbp.models.steps import Steps, StepsPullback
from gbp.network import Network

_STATE = {
    "p",
    "mu",
    "root",
    "root_variance",
    "noise",
    "traits",
    "slopes",
    "variables",
    "selections",
    "overrides",
}
_RESERVED = {*_STATE, *COMMON_KEYS, *SELECTION_KEYS, "model", "params", "vary", "format_version"}


class Process(Model):
    """A model that runs along each edge. Subclass it to add a model of your own.

    A subclass lists its `parameters` and defines `transition`. It then works wherever a built-in
    model does. A hybrid is the mean of the ends of its parent edges, by their inheritance weights.

    Args:
        values: the first parameter and `mu` may be given by position.
        regimes: dicts that each pick edges, by ``clade`` (with ``stem``) or by ``edges``, and give
            the parameters that differ there.
        named: the parameters by name, and the arguments of `Model`. `mu` is by default the
            optimum, or else zero.

    Attributes:
        name: its name in files, and for `fit`. By default, that of the class.
        title: its name in prose.
        parameters: its `Parameter` declarations. The first covariance sets the number of traits.
        kronecker: set it to True if q is always a multiple of the identity, V a multiple of the
            one covariance, and omega a sum of multiples of the coefficients. One pass for one
            trait then serves them all. A subclass never inherits it.

    Example:
        >>> import gbp
        >>> class Punctuated(Process):
        ...     '''The same variance on every edge, whatever its length.'''
        ...     parameters = (Parameter("sigma", "covariance"),)
        ...     def transition(self, edges):
        ...         return 1, 0, self.sigma
        >>> network = gbp.parse_network("((A:1,B:1):2,C:3);")
        >>> round(gbp.loglik(network, {"taxon": list("ABC"), "x": [1, 2, 0]}, Punctuated(2)), 4)
        -4.8458
    """

    parameters: ClassVar[Sequence[Parameter]] = ()
    kronecker: ClassVar[bool] = False

    # These describe one transition, so a subclass with another loses them: see `vouches_for`.
    equivariant: ClassVar[bool] = False
    """Whether it keeps its form under any change of the traits' origin, units or basis."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_steps" in vars(cls) or "_linearise" in vars(cls):
            raise TypeError(f"{cls.__name__} must describe its edges by a method `transition`")
        if not issubclass(cls.__mro__[1], Process) or {"transition", "parameters"} & {*vars(cls)}:
            cls.name = vars(cls).get("name", cls.__name__)
        if "name" in vars(cls) and not cls.__name__.startswith("_"):
            cls.title = vars(cls).get("title", cls.name)
            _check_declarations(cls)
            registry.register(cls)

    def __init__(
        self, *values: Any, regimes: Sequence[Mapping[str, Any]] | None = None, **named: Any
    ) -> None:
        rate = self.rate_parameter()
        given = self._gather(values, named)
        rate_value = checked(rate, given[rate.name], None, rate.name)
        p = len(rate_value)
        for x in self.parameters:
            value = rate_value if x is rate else checked(x, given[x.name], p, x.name)
            setattr(self, x.attribute, value)
        mu = named.pop("mu", None)
        optimum = self.optimum_parameter()
        if optimum and (mu is None or named.get("root") == "stationary"):
            checks.vector(0.0 if mu is None else mu, "mu", p)
            mu = getattr(self, optimum.attribute)
        super().__init__(p, 0.0 if mu is None else mu, **named)
        self.selections, self.overrides = self._read_regimes(regimes or ())
        if self.root == "stationary":
            vars(self)["root_variance"] = self.stationary()[0]

    @abstractmethod
    def transition(self, edges: Edges) -> tuple[ArrayLike, ArrayLike, ArrayLike]:
        """The distribution at the end of each edge: ``N(q @ start + omega, V)``.

        Read each parameter as an attribute of `self`, which has the values of the edges' regime.

        Args:
            edges: the lengths and times of n edges.

        Returns:
            q (n, p, p), omega (n, p) and V (n, p, p). Any of them may be the same for all edges.
            A number, or a number for each edge, stands for that multiple of the identity.
        """

    def steps(self, edges: Edges) -> tuple[Steps, StepsPullback]:
        """The transition with its derivative. Without this method, `transition` is differenced."""
        return differenced_steps(self, edges)

    def stationary(self) -> tuple[Floats, Callable[[Floats], Params]]:
        """The stationary covariance and its pullback, if ``"stationary"`` is among `roots`."""
        raise NotImplementedError

    def derived(self) -> Params:
        """Quantities that follow from the parameters, by name, for a fit to report."""
        return {}

    @classmethod
    @cache
    def vouches_for(cls, attribute: str) -> bool:
        """Whether an attribute was written for this class's transition, not for an ancestor's."""
        for ancestor in cls.__mro__:
            if attribute in vars(ancestor):
                return True
            if "transition" in vars(ancestor):
                break
        return False

    @classmethod
    def allowed_roots(cls) -> tuple[str, ...]:
        return cls.roots if cls.vouches_for("roots") else Model.roots

    @classmethod
    def is_equivariant(cls) -> bool:
        return cls.equivariant and cls.vouches_for("equivariant")

    @classmethod
    def can_centre(cls) -> bool:
        return cls.is_equivariant()

    @classmethod
    def is_kronecker(cls) -> bool:
        return bool(vars(cls).get("kronecker"))

    @classmethod
    def is_nested_in(cls, other: "type[Process]") -> bool:
        """Whether the other process is this one, or becomes it at some value of its parameters."""
        return other is cls

    @classmethod
    def rate_parameter(cls) -> Parameter:
        """The first covariance, which sets the number of traits and their scale."""
        for parameter in cls.parameters:
            if parameter.kind == "covariance":
                return parameter
        raise TypeError(f'{cls.__name__}.parameters needs a Parameter of kind "covariance"')

    @classmethod
    def optimum_parameter(cls) -> Parameter | None:
        """The first optimum, which is also the root's value unless that is given."""
        return next((x for x in cls.parameters if x.kind == "optimum"), None)

    @classmethod
    def file_keys(cls) -> tuple[tuple[str, ...], tuple[str, ...]]:
        needed = tuple(x.name for x in cls.parameters if x.default is None)
        optional = tuple(x.name for x in cls.parameters if x.default is not None)
        has_regimes = any(x.regimes for x in cls.parameters)
        return needed, (*optional, "regimes") if has_regimes else optional

    @property
    def regimes(self) -> list[Params]:
        """Each regime's edges and the parameters that differ on them."""
        pairs = zip(self.selections, self.overrides, strict=True)
        return [selection.to_dict() | overrides for selection, overrides in pairs]

    def in_regime(self, r: int) -> "Process":
        """The process with the parameters of regime r. The base regime is 0."""
        if not r:
            return self
        self.require_only_parameters()
        own = self.overrides[r - 1]
        return altered(self, {x.attribute: own[x.name] for x in self.parameters if x.name in own})

    def require_only_parameters(self) -> None:
        """Refuse to vary the parameters if another attribute may have been computed from them."""
        if extra := vars(self).keys() - _STATE - {x.attribute for x in self.parameters}:
            raise TypeError(
                f"{type(self).__name__} sets {min(extra)}, which would not follow a change of its "
                "parameters: declare it as a Parameter, compute it in `transition`, or make it "
                "an attribute of the class"
            )

    def on(self, network: Network) -> ProcessFactors:
        return ProcessFactors(self, network)

    def _own_params(self) -> Params:
        values = {x: getattr(self, x.attribute) for x in self.parameters}
        own = {
            x.name: value
            for x, value in values.items()
            if not x.is_optional or np.count_nonzero(value)
        }
        return own | ({"regimes": self.regimes} if self.selections else {})

    def _gather(self, values: tuple[Any, ...], named: Params) -> Params:
        """Each parameter's value, by name. They are taken out of `named`, and `mu` is put in."""
        positional = (self.parameters[0].attribute, "mu")
        if len(values) > 2 or named.keys() & {*positional[: len(values)]}:
            raise TypeError(f"{type(self).__name__} takes only {positional[0]} and mu by position")
        named.update(zip(positional, values, strict=False))
        given = {}
        for x in self.parameters:
            if x.attribute not in named and x.default is None:
                raise TypeError(f"{type(self).__name__} needs {x.attribute}")
            given[x.name] = named.pop(x.attribute, x.default)
        return given

    def _read_regimes(self, regimes: Any) -> tuple[tuple[Selection, ...], tuple[Params, ...]]:
        variable = regime_parameters(type(self), regimes)
        selections = tuple(Selection.from_dict(r, i) for i, r in enumerate(regimes, start=1))
        overrides = []
        for regime, selection in zip(regimes, selections, strict=True):
            label = f"regime {selection.name}"
            names = [x.name for x in variable]
            checks.known_keys(regime, (*SELECTION_KEYS, *names), f"{label} of model {self.name}")
            given = (x for x in variable if x.name in regime)
            overrides.append(
                {x.name: checked(x, regime[x.name], self.p, f"{x.name} of {label}") for x in given}
            )
        return selections, tuple(overrides)


def regime_parameters(process: type[Process], regimes: Any) -> list[Parameter]:
    """The parameters that may differ in a regime. Raises `InputError` if `regimes` cannot be."""
    variable = [x for x in process.parameters if x.regimes]
    if not isinstance(regimes, list | tuple):
        raise InputError(f"regimes is {regimes!r:.60}, expected a list")
    if regimes and not variable:
        raise InputError(f"model {process.name} transforms the whole network, so it has no regimes")
    return variable


def as_process(model: Any) -> type[Process]:
    """The class that a user gives, or the one with that name."""
    found = registry.MODELS.get(model) if isinstance(model, str) else model
    if _is_process(found):
        return found
    known = processes()
    checks.one_of(model, known, "model")
    return known[model]


def processes() -> dict[str, type[Process]]:
    """Every process that has been defined, by name."""
    return {name: model for name, model in registry.MODELS.items() if _is_process(model)}


def _is_process(model: object) -> TypeGuard[type[Process]]:
    return isinstance(model, type) and issubclass(model, Process) and not inspect.isabstract(model)


def _check_declarations(process: type[Process]) -> None:
    owner = process.__name__
    if not isinstance(process.parameters, Sequence):
        raise TypeError(f"{owner}.parameters must be a tuple or a list of Parameter")
    seen = set()
    for parameter in process.parameters:
        if not isinstance(parameter, Parameter):
            raise TypeError(f"{owner}.parameters has {parameter!r:.60}, expected a Parameter")
        name = parameter.name
        if name in seen or name in _RESERVED or hasattr(Process, name):
            raise TypeError(f"{owner} cannot have a parameter named {name}: that name is taken")
        seen.add(name)
