"""From columns of text to numbers, with decimal points or commas and never a silent guess."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.io.decimals import read_decimals
from gbp.io.output import excerpt
from gbp.io.tables.cells import StoredNumber, Table, Uncomputed, is_missing
from gbp.io.words import holds
from gbp.jit import is_compiling

_SPACING = "'\u2019 \xa0\u202f"  # these only ever group digits


def _notation(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping}{_SPACING}]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _SPACING),
    ",": str.maketrans(",", ".", "." + _SPACING),
}
_LIST = re.compile(r"[1-9]\d*(?:[,;] ?[1-9]\d*)*")
_NOT_A_TRAIT = "if this column is not a trait, choose those with --traits"


class Example(NamedTuple):
    """A cell that shows how a table writes its numbers."""

    column: int
    row: int
    text: str


def is_all_text(table: Table, column: int) -> bool:
    """Whether a column has some text and no number."""
    cells = table.columns[column]
    if isinstance(cells, np.ndarray) or (cells and _marks_of(cells[0])):
        return False
    if table.is_workbook and Uncomputed in map(type, cells):
        return False
    distinct = set(cells)
    return not any(map(_marks_of, distinct)) and not all(map(is_missing, distinct))


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or a decimal comma."""
    return isinstance(cell, Uncomputed) or bool(_marks_of(cell))


def to_numbers(
    table: Table, columns: Sequence[int], taxa: Sequence[str], *, are_traits: bool = True
) -> Floats:
    """(rows, columns) the values of some columns, NaN where one is missing.

    If they `are_traits`, an error names the options for trait tables.
    """
    decimal = table.decimal or _decimal_mark(table, columns)
    values = np.empty((len(taxa), len(columns)))
    for j, column in enumerate(columns):
        cells = table.columns[column]
        if table.is_workbook and decimal == ",":
            cells = [c.replace(".", ",") if isinstance(c, StoredNumber) else c for c in cells]
        values[:, j] = cells if isinstance(cells, np.ndarray) else _read(cells, decimal)
        if len(bad := np.flatnonzero(np.isinf(values[:, j]))):
            row = int(bad[0])
            found = f"{table.heading(column)} of {taxa[row]} is {excerpt(str(cells[row]))}"
            if not are_traits:
                raise table.error(f"{found}, expected a finite number", row)
            fault = "expected a finite number or NA (--missing declares other codes)"
            if isinstance(cells[row], Uncomputed):
                fault = (
                    "a formula that was never computed; recalculate the workbook in a spreadsheet "
                    "program and save it"
                )
            raise table.error(f"{found}, {fault}; {_NOT_A_TRAIT}", row)
    values[np.isin(values, table.missing.numbers)] = np.nan
    return values


def _read(cells: Sequence[str], decimal: str) -> Floats:
    """A long table may be for a small network, so it is no reason to wait for the compiler."""
    convert = partial(_convert, decimal=decimal)
    return read_decimals(cells, convert, decimal) if is_compiling() else convert(list(cells))


def _convert(cells: Sequence[str], decimal: str) -> Floats:
    """The cells as numbers, with infinity for any that is neither a number nor missing."""
    plain = not holds(cells, "_") and (decimal == "." or not holds(cells, "."))
    if plain and decimal == ".":
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))

    def convert(cell: str) -> float:
        if plain:
            try:
                return float(cell if decimal == "." else cell.replace(",", "."))
            except ValueError:
                pass
        if is_missing(cell):
            return np.nan
        if not _NOTATIONS[decimal].fullmatch(cell := _tidy(cell)):
            return np.inf
        return float(cell.translate(_TO_PYTHON[decimal]))

    return np.fromiter(map(convert, cells), float, len(cells))


def _tidy(cell: str) -> str:
    return cell.strip().replace("\N{MINUS SIGN}", "-")


def _marks_of(cell: str) -> list[str]:
    """The decimal marks with which a cell is a number."""
    return [mark for mark, notation in _NOTATIONS.items() if notation.fullmatch(_tidy(cell))]


def _decimal_mark(table: Table, columns: Sequence[int]) -> str:
    """The mark that the cells prove: ``0,6`` proves a comma, and ``1,234`` proves nothing."""
    texts = {j: cells for j in columns if not isinstance(cells := table.columns[j], np.ndarray)}
    if not any(holds(cells, ",") for cells in texts.values()):
        return "."
    point = _first(texts, ".", ["."])
    comma = _first(texts, ",", [","])
    if point and comma:
        raise _two_marks(table, point, comma)
    if table.is_workbook:  # its numbers do not show how its text was typed
        texts = {j: ["" if isinstance(c, StoredNumber) else c for c in texts[j]] for j in texts}
        point = _first(texts, ".", ["."])
    if point:
        return "."
    either = list(_NOTATIONS)
    doubtful = _first(texts, ".", either)
    if comma and (not doubtful or _first(texts, ".", [","])):  # 1.250,5 explains 1.250
        return ","
    if not comma:
        if table.likely_decimal and not doubtful:
            return table.likely_decimal
        doubtful = _first(texts, ",", either)
    if not doubtful:
        return "."
    raise table.error(
        f"{doubtful.text} in {table.heading(doubtful.column)} may have a decimal mark or a "
        f"thousands separator; give the decimal mark with --decimal ',' or --decimal '.'; "
        f"{_NOT_A_TRAIT}",
        doubtful.row,
    )


def _two_marks(table: Table, point: Example, comma: Example) -> InputError:
    """The error for commas in a table that has decimal points."""
    heading = table.heading(comma.column)
    if all(is_missing(c) or _LIST.fullmatch(c.strip()) for c in table.names(comma.column)):
        message = (
            f"the column {heading} seems to hold lists, such as {comma.text}, since "
            f"{table.heading(point.column)} has decimal points; choose the traits with --traits"
        )
    else:
        message = (
            f"the table mixes decimal commas, as in {comma.text} in {heading}, with decimal "
            f"points, as in {point.text} ({table.place(point.row)}); use one of the two "
            f"throughout; {_NOT_A_TRAIT}"
        )
    if isinstance(table.columns[point.column][point.row], StoredNumber):
        message += "; --decimal ',' reads such text as a number"
    return table.error(message, comma.row)


def _first(texts: Mapping[int, Sequence[str]], char: str, marks: list[str]) -> Example | None:
    """The first cell that has `char` and is a number with just these marks."""
    for column, cells in texts.items():
        for row, cell in enumerate(cells if holds(cells, char) else ()):
            if char in cell and _marks_of(cell) == marks:
                return Example(column, row, excerpt(cell.strip()))
    return None
