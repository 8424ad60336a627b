"""Excel workbooks (xlsx)."""

import re
import warnings
import zipfile
from dataclasses import replace
from io import BytesIO
from typing import Any

from gbp import limits
from gbp.errors import InputError, listing, warn
from gbp.io.files import require_file_size
from gbp.io.tables.cells import StoredNumber, Table, Uncomputed, as_text
from gbp.io.tables.layout import arrange, is_data
from gbp.io.tables.missing import MissingCodes
from gbp.io.tables.rows import Rows

Sheet = dict[int, list[str]]

_UNCALCULATED = re.compile(
    rb"(?:fullCalcOnLoad|forceFullCalc)=.(?:1|true)|(?:calcOnSave|calcCompleted)=.(?:0|false)"
)


def recognises(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def read(data: bytes, source: str, sheet: str | None, missing: MissingCodes) -> Table:
    """The table on the named sheet, or else on the first that has numbers."""
    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            require_file_size(sum(member.file_size for member in archive.infolist()), source)
            awaits_calculation = _awaits_calculation(archive)
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles it drops
            titles, title, rows = _read_sheet(data, source, sheet, awaits_calculation)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises all kinds, from zlib to the XML parser
        raise InputError(f"{source}: the workbook is damaged: {error}") from None
    if sheet is None and len(titles) > 1:
        warn(f"{source}: read the sheet {title}, one of {len(titles)}; --sheet picks another")
    width = max(map(len, rows.values()), default=0)
    limits.require_memory(16 * width * len(rows), source, "clear the cells beside the table")
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    return replace(arrange(Rows.of(padded, list(rows)), source, "", missing), is_workbook=True)


def _read_sheet(
    data: bytes, source: str, sheet: str | None, awaits_calculation: bool
) -> tuple[list[str], str, Sheet]:
    """The titles of all sheets, and the title and rows of the chosen one."""
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )
    titles = [worksheet.title for worksheet in values.worksheets]
    if sheet is not None and sheet not in titles:
        raise InputError(
            f"{source}: no sheet is named {sheet}; it has {listing(titles, len(titles))}"
        )
    visible = [worksheet.title for worksheet in values if worksheet.sheet_state == "visible"]
    for title in visible if sheet is None else [sheet]:
        rows = _rows(values[title], formulas[title], awaits_calculation)
        if any(map(is_data, rows.values())):
            return titles, title, rows
    raise InputError(f"{source}: found no table of numbers in {sheet or 'the workbook'}")


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether the workbook says that its formulas' results are yet to be computed.

    openpyxl cannot tell: it reports the flag as set where it is absent.
    """
    parts = (name for name in archive.namelist() if name.startswith("xl/workbook"))
    return any(_UNCALCULATED.search(archive.read(name)) for name in parts)


def _rows(values: Any, formulas: Any, awaits_calculation: bool) -> Sheet:
    """The rows that are not blank.

    A program that cannot compute a formula stores no result, or else stores 0 and flags the
    workbook. A column with any other result was computed, whatever the flag says.
    """
    values.reset_dimensions()  # some programs state the wrong ones
    formulas.reset_dimensions()
    rows: Sheet = {}
    placeholders: list[tuple[int, int, Uncomputed]] = []
    computed_columns = set()
    for line, (cells, typed_cells) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        row = [_text(cell.value) for cell in cells]
        for j, (cell, typed) in enumerate(zip(cells, typed_cells, strict=True)):
            if typed.data_type != "f":
                continue
            formula = Uncomputed(getattr(typed.value, "text", typed.value))
            if cell.value is None and cell.data_type == "n":
                row[j] = formula
            elif cell.value:
                computed_columns.add(j)
            elif awaits_calculation:
                placeholders.append((line, j, formula))
        if row:
            rows[line] = row
    for line, j, formula in placeholders:
        if j not in computed_columns:
            rows[line][j] = formula
    for row in rows.values():
        while row and not row[-1].strip():
            row.pop()
    return {line: row for line, row in rows.items() if row}


def _text(value: object) -> str:
    return StoredNumber(as_text(value)) if type(value) in (int, float) else as_text(value)
