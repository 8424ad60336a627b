"""How a model's traits, predictors and known errors come from the columns of a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from gbp.errors import InputError
from gbp.models import checks

SHIFT_KINDS = ("common", "each")

_KEYS = ("formula", "levels", "hybrid_shifts", "se", "summaries")


@dataclass(frozen=True)
class Variables:
    """What a model needs, beyond its `traits` and `slopes`, to read a table as its fit did.

    Attributes:
        formula: gives the traits, and the terms that the slopes multiply.
        levels: those of each factor, the baseline first. None if they are yet to be found.
        hybrid_shifts: ``"common"``, ``"each"``, or the hybrids that have one each.
        se: for a trait, the column of its standard errors.
        summaries: for a trait of species means, the columns of its ``sd`` and its ``n``.
    """

    formula: str | None = None
    levels: Mapping[str, tuple[str, ...]] | None = None
    hybrid_shifts: str | tuple[str, ...] | None = None
    se: Mapping[str, str] = field(default_factory=dict)
    summaries: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.formula or self.hybrid_shifts or self.se or self.summaries)

    @classmethod
    def from_dict(cls, given: Any) -> "Variables":
        """Check what a user or a file gives. None stands for an absent key."""
        if not isinstance(given, Mapping):
            raise InputError(f"variables is {given!r:.60}, expected names with values")
        if all(value is None for value in given.values()):
            return NO_VARIABLES
        checks.known_keys(given, _KEYS, "variables")
        if (formula := given.get("formula")) is not None:
            from gbp.models.formula import parse_formula

            parse_formula(formula)
        se = _by_name(given.get("se"), "se", _is_text, "{trait: column}")
        form = '{trait: {"sd": column, "n": column}}'
        summaries = _by_name(given.get("summaries"), "summaries", _is_summary, form)
        if se and summaries:
            raise InputError("se and summaries are two accounts of the same error: give one")
        levels = None
        if given.get("levels") is not None:
            listed = _by_name(given["levels"], "levels", _are_names, "{factor: [its levels]}")
            levels = {name: tuple(own) for name, own in listed.items()}
        return cls(formula, levels, _shifts(given.get("hybrid_shifts")), se, summaries)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key in _KEYS if (value := getattr(self, key))}

    @cached_property
    def error_columns(self) -> tuple[str, ...]:
        """The columns that describe errors, and so are not traits."""
        of_summaries = (column for own in self.summaries.values() for column in own.values())
        return tuple(dict.fromkeys([*self.se.values(), *of_summaries]))


NO_VARIABLES = Variables()


def _shifts(given: Any) -> str | tuple[str, ...] | None:
    if _are_names(given):
        return tuple(given)
    if given is not None and not (isinstance(given, str) and given in SHIFT_KINDS):
        raise InputError(
            f'hybrid_shifts is {given!r:.60}, expected "common", "each" or a list of hybrids'
        )
    return given


def _by_name(given: Any, name: str, is_valid: Any, form: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(_is_text(k) and is_valid(given[k]) for k in given):
        raise InputError(f"{name} is {given!r:.60}, expected {form}")
    return dict(given)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _are_names(value: Any) -> bool:
    is_list = isinstance(value, list | tuple) and all(map(_is_text, value))
    return is_list and 0 < len(set(value)) == len(value)


def _is_summary(value: Any) -> bool:
    is_pair = isinstance(value, Mapping) and set(value) == {"sd", "n"}
    return is_pair and all(map(_is_text, value.values()))
