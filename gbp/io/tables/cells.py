"""A table before its columns have a meaning, and what a single cell may hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import InputError
from gbp.io.files import placed
from gbp.io.output import unguarded
from gbp.io.tables.missing import NO_CODES, MissingCodes
from gbp.io.words import holds

Column = Sequence[str] | Floats

MISSING = frozenset(
    {"", "?", ".", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}", "*", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "nd", "n.d.", "n/d"}
    | {"null", "none", "missing", "unknown"}
)
"""The spellings of a missing value, in lower case."""

DATE = "a date or time"
"""Stands for each cell of such a column of a data frame."""

MAY_HEAD_NUMBERS = re.compile(r".*(?:id|sample|population)", re.I)
"""The headings of taxa that also suit a column of serial numbers."""

_TAXON_HEADING = re.compile(
    r"#?\s*(?:tax(?:on|a)|species|sp{1,2}\.?|tips?|lea(?:f|ves)|otu|binomial|scientific|"
    r"population|sample|id|names?|labels?)(?:[\s._-]?(?:names?|labels?|id))?",
    re.I,
)
_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019\xa0\u202f]*(?:[eE][-+\u2212]?\d+)?")


class StoredNumber(str):
    """A cell that a workbook holds as a number. It has a decimal point in every country."""


class Uncomputed(str):
    """The formula of a cell whose result a workbook does not hold."""


class Categories(list[str]):
    """The cells of a data frame's categorical column, and its categories in their `order`."""

    order: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Table:
    """Headings, and columns of equal length.

    Attributes:
        lines: (rows + 1,) the line of the header and of each row; None for a table in memory.
        decimal: the decimal mark, if the user gave it.
        likely_decimal: the mark that the separator suggests, for numbers such as ``1,234``.
        missing: the codes for a missing value, beside the usual ones.
        is_workbook: whether a cell may be a `StoredNumber` or `Uncomputed`.
    """

    header: Sequence[str]
    columns: Sequence[Column]
    source: str = ""
    lines: Ints | None = None
    decimal: str | None = None
    likely_decimal: str | None = None
    missing: MissingCodes = NO_CODES
    is_workbook: bool = False

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row + 1]}"

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(placed(message, self.source, "" if row is None else self.place(row)))

    def heading(self, column: int) -> str:
        """What to call a column in a message."""
        return self.header[column] or f"number {column + 1}"

    def names(self, column: int, most: int | None = None) -> Sequence[str]:
        """The first `most` cells of a column, as names."""
        cells = self.columns[column][:most]
        if isinstance(cells, np.ndarray):
            return [as_text(cell) for cell in cells.tolist()]
        guarded = self.lines is not None and holds(cells, "'")
        return list(map(unguarded, cells) if guarded else cells)

    def joined_names(self, columns: Sequence[int], most: int | None = None) -> Sequence[str]:
        """The names whose parts, such as genus and species, are in these columns."""
        parts = [self.names(j, most) for j in columns]
        if len(parts) == 1:
            return parts[0]
        rows = zip(*parts, strict=True)
        return [" ".join(part.strip() for part in row if not is_missing(part)) for row in rows]

    def without_codes(self, taxa: Sequence[int]) -> "Table":
        """The table with NA for each of the `missing` codes, except in the columns of the taxa."""
        columns = [
            cells if j in taxa or isinstance(cells, np.ndarray) else self.missing.masked(cells)
            for j, cells in enumerate(self.columns)
        ]
        return replace(self, columns=columns)

    def without_header(self) -> "Table":
        """The table of a file whose first line turned out to be data."""
        assert self.lines is not None
        return replace(
            self,
            header=[f"column{j + 1}" for j in range(len(self.header))],
            columns=[[top, *cells] for top, cells in zip(self.header, self.columns, strict=True)],
            lines=np.append(0, self.lines),
        )


def as_text(value: object) -> str:
    """A cell of a sheet or a data frame as a file would have it. The taxon 7.0 is ``7``."""
    if isinstance(value, float):
        return "" if value != value else str(value).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def looks_like_number(cell: str) -> bool:
    """Whether a cell is a number in some country's notation, or stands for one."""
    return isinstance(cell, Uncomputed) or bool(_LIKE_A_NUMBER.fullmatch(cell.strip()))


def is_taxon_heading(cell: str) -> bool:
    return bool(_TAXON_HEADING.fullmatch(cell.strip()))
