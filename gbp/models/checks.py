"""Turn what a user gives for a parameter into a checked, read-only array."""

import difflib
import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError

ROUNDING = 1e-10
"""Asymmetry, or a negative eigenvalue, up to this size on the scale of correlations is rounding."""


def numbers(value: Any, name: str) -> Floats:
    """A fresh array of finite numbers."""
    try:
        array = np.array(value, order="C")
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "iuf" or not array.size:
        raise InputError(f"{name} is {value!r:.60}, expected numbers")
    array = array.astype(np.float64, copy=False)
    if not (math.isfinite(array.item()) if array.size == 1 else np.isfinite(array).all()):
        raise InputError(f"{name} has a value that is not finite")
    return array


def number(value: Any, name: str) -> float:
    array = numbers(value, name)
    if array.size != 1:
        raise InputError(f"{name} has {array.size} values, expected one number")
    return float(array.item())


def count(value: Any, name: str, least: int = 0) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r:.60}, expected a whole number from {least} up")
    return int(value)


def vector(value: Any, name: str, p: int) -> Floats:
    """A vector of length p. A bare number stands for every trait."""
    array = numbers(value, name)
    if array.ndim == 0:
        array = array.repeat(p)
    if array.shape != (p,):
        raise InputError(f"{name} has shape {array.shape}, expected one value per trait, so {p}")
    array.setflags(write=False)
    return array


def matrix(value: Any, name: str, p: int | None = None) -> Floats:
    """A square matrix, p x p if p is given. A bare number stands for a multiple of the identity."""
    array = numbers(value, name)
    if array.ndim == 0 or (array.shape == (1,) and p in (1, None)):
        array = array * np.eye(p or 1)
    if array.shape != (p or len(array),) * 2:
        expected = f"a {p} x {p} matrix" if p else "a square matrix"
        raise InputError(f"{name} has shape {array.shape}, expected {expected}")
    array.setflags(write=False)
    return array


def covariance(value: Any, name: str, p: int | None = None, *, singular: bool = False) -> Floats:
    """A symmetric matrix that is positive definite or, if `singular`, semidefinite."""
    array = matrix(value, name, p)
    kind = "positive semidefinite" if singular else "positive definite"
    variances = array.diagonal()
    least = min(variances.tolist())
    if least < 0 or (least == 0 and not singular):
        raise InputError(f"{name} is not {kind}: it has the variance {least:g}")
    if len(array) == 1:
        return array
    if array[variances == 0].any():
        raise InputError(f"{name} is not {kind}: a trait of zero variance has a covariance")
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlation = array / scale / scale[:, None]
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > ROUNDING:
        i, j = np.unravel_index(asymmetry.argmax(), array.shape)
        raise InputError(
            f"{name} is not symmetric: row {i + 1}, column {j + 1} is {array[i, j]:.12g}, "
            f"but row {j + 1}, column {i + 1} is {array[j, i]:.12g}"
        )
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest < (-ROUNDING if singular else len(array) * np.finfo(float).eps):
        raise InputError(
            f"{name} is not {kind}: its correlation matrix has the eigenvalue {smallest:.3g}"
        )
    array = (array + array.T) / 2
    array.setflags(write=False)
    return array


def suggestion(word: object, choices: Iterable[str]) -> str:
    """``" (did you mean 'x'?)"`` if one of the choices is close to `word`, or else nothing."""
    close = difflib.get_close_matches(str(word), list(choices), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def one_of(value: object, choices: Collection[str], name: str) -> None:
    """Raise `InputError` unless `value` is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} is {value!r:.60}{suggestion(value, choices)}, "
            f"expected one of: {', '.join(choices)}"
        )


def known_keys(given: Iterable[str], allowed: Collection[str], owner: str) -> None:
    """Raise `InputError` on a key that would otherwise be ignored in silence."""
    for key in given:
        if key not in allowed:
            raise InputError(
                f"{owner} has no parameter {key!r}{suggestion(key, allowed)}; "
                f"it takes: {', '.join(allowed)}"
            )
