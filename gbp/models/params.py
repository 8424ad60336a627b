"""Models from parameter dicts and saved fits."""

from collections.abc import Mapping
from typing import Any

from gbp.errors import InputError
from gbp.models import checks
from gbp.models.base import Model
from gbp.models.brownian import Brownian, EarlyBurst, PagelLambda
from gbp.models.linear import LinearGaussian
from gbp.models.ou import OrnsteinUhlenbeck

FORMAT_VERSION = 1
"""Of parameter files and saved fits. A file that states none is version 1."""

# Each model's class, the parameters that it needs, and those that it may have.
_MODELS: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "bm": (Brownian, ("sigma",), ("trend", "regimes")),
    "ou": (OrnsteinUhlenbeck, ("sigma", "alpha", "theta"), ("regimes",)),
    "eb": (EarlyBurst, ("sigma", "rate"), ("regimes",)),
    "lambda": (PagelLambda, ("sigma", "lambda"), ()),
    "linear": (LinearGaussian, ("nodes",), ()),
}
_COMMON = ("mu", "root", "noise", "traits", "slopes")


def model_from_dict(params: Mapping[str, Any]) -> Model:
    """The model that a dict of parameters, or a saved fit, describes.

    ``model`` is ``bm``, ``ou``, ``eb``, ``lambda`` or ``linear``; the other keys are the arguments
    of that model's class. Raises `InputError` on a key that is absent, unknown or not valid.
    """
    if not isinstance(params, Mapping):
        raise InputError(f"the parameters are {params!r:.60}, expected names with values")
    given = {key: value for key, value in params.items() if value is not None}
    version = given.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"the parameters have format version {version!r}, and this phylogbp reads version "
            f"{FORMAT_VERSION}: upgrade it"
        )
    if "params" in given:
        return model_from_dict(given["params"])
    name = given.pop("model", None)
    checks.one_of(name, _MODELS, "model")
    kind, needed, optional = _MODELS[str(name)]
    checks.known_keys(given, (*needed, *optional, *_COMMON), f"model {name}")
    if given.get("root") not in ("flat", "stationary"):
        needed = ("mu", *needed)
    if absent := [key for key in needed if key not in given]:
        raise InputError(f"model {name} needs {' and '.join(absent)}")
    return kind(**{"lam" if key == "lambda" else key: value for key, value in given.items()})


def as_model(model: Any) -> Model:
    """A model, from itself, from a dict of parameters, or from a fit."""
    if isinstance(model, Model):
        return model
    if isinstance(fitted := getattr(model, "model", None), Model):
        return fitted
    return model_from_dict(model)
