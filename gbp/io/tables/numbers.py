"""From columns of text to numbers, with decimal points or commas and never a silent guess."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from gbp.arrays import Floats
from gbp.io.output import excerpt
from gbp.io.tables.cells import Table, is_missing

_SPACING = "'\u2019 \xa0\u202f"  # these only ever group digits


def _notation(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping}{_SPACING}]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _SPACING),
    ",": str.maketrans(",", ".", "." + _SPACING),
}


def is_all_text(table: Table, column: int) -> bool:
    """Whether a column has some text and no number."""
    cells = table.columns[column]
    if isinstance(cells, np.ndarray) or (cells and _marks_of(cells[0])):
        return False
    distinct = set(cells)
    return not any(map(_marks_of, distinct)) and not all(map(is_missing, distinct))


def to_numbers(table: Table, columns: Sequence[int], taxa: Sequence[str]) -> Floats:
    """(rows, columns) the values of some columns, NaN where one is missing."""
    decimal = table.decimal or _decimal_mark(table, columns)
    values = np.empty((len(taxa), len(columns)))
    for j, column in enumerate(columns):
        cells = table.columns[column]
        values[:, j] = cells if isinstance(cells, np.ndarray) else _convert(cells, decimal)
        if len(bad := np.flatnonzero(np.isinf(values[:, j]))):
            row = int(bad[0])
            raise table.error(
                f"{table.heading(column)} of {taxa[row]} is {excerpt(str(cells[row]))}, expected a "
                "finite number or NA; if this column is not a trait, choose those with --traits",
                row,
            )
    return values


def _convert(cells: Sequence[str], decimal: str) -> Floats:
    """The cells as numbers, with infinity for any that is neither a number nor missing."""
    joined = "".join(cells)
    plain = "_" not in joined and ("." not in joined or decimal == ".")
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
    texts = [cells for j in columns if not isinstance(cells := table.columns[j], np.ndarray)]
    if not any("," in "".join(cells) for cells in texts):
        return "."
    point, comma = _first(texts, ".", ["."]), _first(texts, ",", [","])
    if point and comma:
        raise table.error(
            f"the table mixes decimal commas, as in {comma[1]}, with decimal points, as in "
            f"{point[1]} ({table.place(point[0])}); use one of the two throughout",
            comma[0],
        )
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
        f"{doubtful[1]} may have a decimal mark or a thousands separator; "
        "give the decimal mark with --decimal ',' or --decimal '.'",
        doubtful[0],
    )


def _first(texts: Iterable[Sequence[str]], char: str, marks: list[str]) -> tuple[int, str] | None:
    """The row and text of the first cell that has `char` and is a number with just these marks."""
    for cells in texts:
        for row, cell in enumerate(cells):
            if char in cell and _marks_of(cell) == marks:
                return row, excerpt(cell.strip())
    return None
