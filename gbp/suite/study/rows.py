"""Tidy tables, as lists of dicts of plain values."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gbp.arrays import Floats

Row = dict[str, Any]


def pick(rows: Iterable[Row], **where: Any) -> list[Row]:
    """The rows that have these values."""
    return [row for row in rows if where.items() <= row.items()]


def column(rows: Iterable[Row], key: str) -> Floats:
    """A column of numbers, with NaN for None."""
    return np.array([row[key] for row in rows], dtype=float)


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    """The rows for each combination of values of `keys`, in order of appearance."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups
