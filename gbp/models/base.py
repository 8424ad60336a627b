"""What every trait model has: a root, measurement error, and a way to make factors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.models import checks
from gbp.models.factors import Factors
from gbp.models.variables import NO_VARIABLES, Variables
from gbp.network import Network

Params = dict[str, Any]
Root = str | Mapping[str, ArrayLike]

Pullback = Callable[[Factors, Floats], tuple[Params, Floats]]
"""Maps derivatives with respect to factors to those with respect to parameters and means.

Its second argument is the means (R, p, d) that made the d columns of the first.
"""

COMMON_KEYS = ("mu", "root", "noise", "traits", "slopes", "variables")
"""The arguments that every model takes."""


class Factoriser(Protocol):
    """A model on one network. Its means are the parameters that enter omega linearly."""

    def means(self, origin: Floats) -> Floats:
        """(R, p) the model's own means, the root's first.

        They are those of the traits minus `origin`, which keeps the digits of data far from zero.
        """

    def factors(self, means: Floats) -> tuple[Factors, Pullback]:
        """The factors, with a column of omega for each of `means` (R, p, c), and their pullback.

        Measurement error is not included: it belongs to the rows of data, not to the network.
        """

    def name_means(self, origin: Floats, derivatives: Params, d_means: Floats) -> None:
        """Enter the derivatives (R, p) with respect to the means under their parameters' names."""


class Model(ABC):
    """A linear Gaussian trait model with known parameters. Models are immutable.

    Args:
        mu: the root's value, or its mean if it is random.
        root: ``"fixed"``, ``"flat"``, ``{"variance": matrix}`` or, for OU, ``"stationary"``.
        noise: covariance of the error on each row of data. Repeated taxa need it.
        traits: the columns that the model describes. By default, all of them, in order.
        slopes: ``{predictor: slope}`` of a regression. The model then describes what is left of
            its one trait once the predictors' effects are subtracted.
        variables: the formula, levels, shifts and known errors of a fit that has any. The
            `traits` are then its responses, and each slope has a number for each of them.

    Example:
        >>> import gbp
        >>> model = gbp.Brownian(1.0, root={"variance": 4.0}, noise=0.1, traits=["size"])
        >>> isinstance(model, Model), model.root
        (True, 'random')
    """

    name: ClassVar[str]
    title: ClassVar[str]
    roots: ClassVar[tuple[str, ...]] = ("fixed", "flat")

    def __init__(
        self,
        p: int,
        mu: ArrayLike = 0.0,
        *,
        root: Root = "fixed",
        noise: ArrayLike | None = None,
        traits: Sequence[str] | None = None,
        slopes: Mapping[str, Any] | None = None,
        variables: Mapping[str, Any] | None = None,
    ) -> None:
        self.p = p
        self.mu = checks.vector(mu, "mu", p)
        if isinstance(root, Mapping) and set(root) == {"variance"}:
            self.root = "random"
            variance = root["variance"]
            self.root_variance = checks.covariance(variance, "the root variance", p, singular=True)
        elif isinstance(root, str) and root in self.allowed_roots():
            self.root = root
            self.root_variance = np.zeros((p, p))
        else:
            kinds = ", ".join(f'"{kind}"' for kind in self.allowed_roots())
            raise InputError(
                f'root is {root!r:.60}; model {self.name} takes {kinds} or {{"variance": ...}}'
            )
        self.noise = None if noise is None else checks.covariance(noise, "noise", p, singular=True)
        self.traits = None if traits is None else _trait_names(traits, p)
        self.variables = NO_VARIABLES if variables is None else _variables(variables, self)
        self.slopes = {} if slopes is None else _slopes(slopes, self)

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__:  # a new value would bypass the checks
            raise AttributeError(f"a model is immutable; make a new one with another {name}")
        self.__dict__[name] = value

    def __repr__(self) -> str:
        shown = ", ".join(f"{k}={v!r:.200}" for k, v in self.to_dict().items() if k != "model")
        return f"{type(self).__name__}({shown})"

    def to_dict(self) -> Params:
        """The parameters as plain lists, which `model_from_dict` reads back.

        Example:
            >>> import gbp
            >>> gbp.Brownian(2.0).to_dict()
            {'model': 'bm', 'mu': [0.0], 'sigma': [[2.0]], 'root': 'fixed'}
        """
        root = {"variance": self.root_variance} if self.root == "random" else self.root
        params = {"model": self.name, "mu": self.mu, **self._own_params(), "root": root}
        optional = {"noise": self.noise, "traits": self.traits, "slopes": self.slopes or None}
        optional["variables"] = self.variables.to_dict() or None
        return plain(params | {key: value for key, value in optional.items() if value is not None})

    def factors(self, network: Network) -> Factors:
        """Each node's distribution given its parents: the paper's equation 2.

        Args:
            network: the network.

        Returns:
            `q` for each edge, and `omega` and `V` for each node. Measurement error is not included.

        Example:
            >>> import gbp
            >>> gbp.Brownian(0.5).factors(gbp.parse_network("(A:2,B:2);")).V.ravel()
            array([0., 1., 1.])
        """
        factoriser = self.on(network)
        return factoriser.factors(factoriser.means(np.zeros(self.p))[:, :, None])[0]

    @abstractmethod
    def on(self, network: Network) -> Factoriser:
        """The model on one network, as the rest of the package uses it."""

    @classmethod
    def allowed_roots(cls) -> tuple[str, ...]:
        return cls.roots

    @classmethod
    def can_centre(cls) -> bool:
        """Whether `Factoriser.means` takes an origin other than zero."""
        return True

    @classmethod
    @abstractmethod
    def file_keys(cls) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Its own keys in a parameter file: those that it needs, and those that it may have."""

    @abstractmethod
    def _own_params(self) -> Params:
        """The values under those keys."""


SomeModel = TypeVar("SomeModel", bound=Model)


def altered(model: SomeModel, attributes: Mapping[str, Any]) -> SomeModel:
    """A copy with other attributes, which are not checked."""
    copy = object.__new__(type(model))
    vars(copy).update(vars(model), **attributes)
    return copy


def plain(value: Any) -> Any:
    """`value` with its arrays and tuples as lists, at any depth, ready for JSON."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def _trait_names(traits: Sequence[str], p: int) -> tuple[str, ...]:
    if not isinstance(traits, list | tuple) or not all(isinstance(name, str) for name in traits):
        raise InputError(f"traits is {traits!r:.60}, expected a list of column names")
    if len(traits) != p or len(set(traits)) != p:
        raise InputError(f"traits is {list(traits)!r:.60}, expected {p} different names")
    return tuple(traits)


def _variables(given: Any, model: Model) -> Variables:
    variables = Variables.from_dict(given)
    if variables and model.traits is None:
        raise InputError("variables needs traits to name the responses")
    if variables.summaries and model.noise is None:
        raise InputError("summaries describe individuals, so the model needs noise")
    return replace(variables, levels=variables.levels or {}) if variables else NO_VARIABLES


def _slopes(slopes: Mapping[str, Any], model: Model) -> dict[str, Any]:
    traits = model.traits
    if not isinstance(slopes, Mapping):
        raise InputError(f"slopes is {slopes!r:.60}, expected a slope for each predictor's name")
    if model.variables and model.p > 1:
        checked = {x: checks.vector(slopes[x], f"the slope of {x}", model.p) for x in slopes}
        return {name: tuple(slope.tolist()) for name, slope in checked.items()}
    if slopes and (traits is None or len(traits) != 1 or traits[0] in slopes):
        raise InputError("slopes needs traits to name one response, which is not a predictor")
    return {name: checks.number(slope, f"the slope of {name}") for name, slope in slopes.items()}
