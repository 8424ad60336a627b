"""The models that have been defined, by the names that files and `fit` use."""

from gbp.models.base import Model

MODELS: dict[str, type[Model]] = {}


def register(model: type[Model]) -> None:
    """Enter a class under its name. It may replace a user's, as when a notebook is run again."""
    earlier = MODELS.get(model.name)
    if earlier is not None and _is_built_in(earlier) and not _is_built_in(model):
        raise TypeError(f"{model.__name__} needs another name: {model.name!r} is a built-in model")
    MODELS[model.name] = model


def _is_built_in(model: type[Model]) -> bool:
    return model.__module__.startswith("gbp.models.")
