"""Models from parameter dicts and saved fits."""

from collections.abc import Mapping
from typing import Any

from gbp.errors import InputError
from gbp.models import checks
from gbp.models.base import COMMON_KEYS, Model
from gbp.models.registry import MODELS

FORMAT_VERSION = 2
"""Of parameter files and saved fits. Version 2 adds ``variables``, and only a file with them is
written as that. A file that states no version is read all the same."""


def model_from_dict(params: Mapping[str, Any]) -> Model:
    """The model that a dict of parameters, or a saved fit, describes.

    Args:
        params: ``model`` is a name such as ``bm``, or that of a `Process` of your own that has
            been defined. The other keys are the arguments of that model's class.

    Returns:
        The model.

    Raises:
        InputError: a key is absent, unknown or not valid.

    Example:
        >>> model_from_dict({"model": "bm", "mu": 0, "sigma": 2})
        Brownian(mu=[0.0], sigma=[[2.0]], root='fixed')
    """
    if not isinstance(params, Mapping):
        raise InputError(f"the parameters are {params!r:.60}, expected names with values")
    given = {key: value for key, value in params.items() if value is not None}
    version = given.pop("format_version", 1)
    if not isinstance(version, int | float):
        raise InputError(f"format_version is {version!r:.40}, expected a number")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"the parameters have format version {version!r}, and this phylogbp reads versions "
            f"1 to {FORMAT_VERSION}: upgrade it"
        )
    if "params" in given:
        return model_from_dict(given["params"])
    name = given.pop("model", None)
    checks.one_of(name, MODELS, "model")
    kind = MODELS[str(name)]
    needed, optional = kind.file_keys()
    checks.known_keys(given, (*needed, *optional, *COMMON_KEYS), f"model {name}")
    if given.get("root") not in ("flat", "stationary"):
        needed = ("mu", *needed)
    if absent := [key for key in needed if key not in given]:
        raise InputError(f"model {name} needs {' and '.join(absent)}")
    return construct(kind, given)


def format_version(model: Model) -> int:
    """The earliest version that can hold a model."""
    return 2 if model.variables else 1


def construct(kind: Any, params: Mapping[str, Any]) -> Any:
    """Call a model's class with parameters that are named as in a file."""
    return kind(**{"lam" if key == "lambda" else key: value for key, value in params.items()})


def as_model(model: Any) -> Model:
    """A model, from itself, from a dict of parameters, or from a fit."""
    if isinstance(model, Model):
        return model
    if isinstance(fitted := getattr(model, "model", None), Model):
        return fitted
    return model_from_dict(model)
