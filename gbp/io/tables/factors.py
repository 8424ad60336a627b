"""Columns of labels, such as habitats or islands."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.io.tables.cells import DATE, Categories, Table, as_text, is_missing
from gbp.io.tables.numbers import is_all_text, is_number

ABSENT = -1
"""The code of a row that has no label."""

_TRUTH = {"true": "TRUE", "false": "FALSE"}  # as R names the levels


class Factor(NamedTuple):
    """A label for each row.

    Attributes:
        levels: the labels: sorted, or in the order of a data frame's categories.
        codes: (rows,) each row's place among them, or `ABSENT`.
        blanks: the words, other than ``NA``, that were taken for a missing value.
    """

    levels: tuple[str, ...]
    codes: Ints
    blanks: tuple[str, ...] = ()

    @classmethod
    def of_numbers(cls, numbers: Floats) -> "Factor":
        """A level for each different number."""
        seen = ~np.isnan(numbers)
        values, places = np.unique(numbers[seen] + 0.0, return_inverse=True)
        codes = np.full(len(numbers), ABSENT)
        codes[seen] = places
        return cls(tuple(map(as_text, values.tolist())), codes)

    def take(self, rows: np.ndarray) -> "Factor":
        return self._replace(codes=self.codes[rows])

    def with_levels(self, levels: Sequence[str]) -> "Factor":
        """The same labels among other levels. One that is not among them is `ABSENT`."""
        place = {level: i for i, level in enumerate(levels)}
        recoded = np.array([*(place.get(level, ABSENT) for level in self.levels), ABSENT])
        return self._replace(levels=tuple(levels), codes=recoded[self.codes])

    def labels(self) -> list[str | None]:
        names = [*self.levels, None]
        return [names[code] for code in self.codes.tolist()]


def is_factor(table: Table, column: int) -> bool:
    """Whether a column is text throughout, or categories. A mistyped number makes no factor."""
    cells = table.columns[column]
    return (isinstance(cells, Categories) or is_all_text(table, column)) and DATE not in cells


def has_text(table: Table, column: int) -> bool:
    """Whether a column has some label that is not a number."""
    cells = table.columns[column]
    if isinstance(cells, np.ndarray):
        return False
    return not all(_is_blank(cell) or is_number(cell) for cell in set(cells))


def to_factor(table: Table, column: int) -> Factor:
    """A column's labels. Those that look alike, but for spacing or Unicode form, are one."""
    cells = table.names(column)
    if DATE in (distinct := set(cells)):
        raise table.error(f"the column {table.heading(column)} holds dates or times, not labels")
    label = {cell: _tidy(cell) for cell in distinct if not _is_blank(cell)}
    if _TRUTH.keys() >= {text.lower() for text in label.values()}:
        label = {cell: _TRUTH[text.lower()] for cell, text in label.items()}
    given = table.columns[column]
    order = given.order if isinstance(given, Categories) else ()
    listed = [label[cell] for cell in order if cell in label]
    levels = tuple(dict.fromkeys([*listed, *sorted(label.values(), key=_as_in_a_dictionary)]))
    place = {level: i for i, level in enumerate(levels)}
    code = {cell: place[label[cell]] if cell in label else ABSENT for cell in distinct}
    codes = np.fromiter(map(code.__getitem__, cells), np.int64, len(cells))
    words = {cell.strip() for cell in distinct - label.keys() if cell.strip().isalpha()}
    blanks = sorted(word for word in words if word.lower() not in ("na", "nan", "null"))
    return Factor(levels, codes, tuple(blanks))


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).split())


def _is_blank(cell: str) -> bool:
    """Among labels, ``none`` is one: no armour, or no parental care."""
    return is_missing(cell) and cell.strip().lower() != "none"


def _as_in_a_dictionary(label: str) -> tuple[float, str, str]:
    """Whole numbers by size, then words whatever their case."""
    size = float(label) if label.isascii() and label.isdigit() else np.inf
    return size, label.casefold(), label.swapcase()
