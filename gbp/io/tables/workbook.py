"""Excel workbooks (xlsx)."""

import warnings
import zipfile
from collections.abc import Iterator
from io import BytesIO
from typing import Any

from gbp import limits
from gbp.errors import InputError, listing, warn
from gbp.io.files import require_file_size
from gbp.io.tables.cells import Table, as_text
from gbp.io.tables.layout import arrange, is_data

Rows = dict[int, list[str]]


def recognises(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def read(data: bytes, source: str, sheet: str | None) -> Table:
    """The table on the named sheet, or else on the first that has numbers."""
    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            require_file_size(sum(member.file_size for member in archive.infolist()), source)
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles it drops
            titles, title, rows = _read_sheet(data, source, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises all kinds, from zlib to the XML parser
        raise InputError(f"{source}: the workbook is damaged: {error}") from None
    if sheet is None and len(titles) > 1:
        warn(f"{source}: read the sheet {title}, one of {len(titles)}; --sheet picks another")
    width = max(map(len, rows.values()), default=0)
    limits.require_memory(16 * width * len(rows), source, "clear the cells beside the table")
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    return arrange(padded, list(rows), source, separator="")


def _read_sheet(data: bytes, source: str, sheet: str | None) -> tuple[list[str], str, Rows]:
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
        rows = dict(_rows(values[title], formulas[title]))
        if any(map(is_data, rows.values())):
            return titles, title, rows
    raise InputError(f"{source}: found no table of numbers in {sheet or 'the workbook'}")


def _rows(values: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank. A formula never computed stays as text: it is not missing."""
    values.reset_dimensions()  # some programs state the wrong ones
    formulas.reset_dimensions()
    for line, (computed, typed) in enumerate(zip(values.rows, formulas.values, strict=True), 1):
        row = [
            as_text(formula if cell.value is None and cell.data_type == "n" else cell.value)
            for cell, formula in zip(computed, typed, strict=True)
        ]
        while row and not row[-1].strip():
            row.pop()
        if row:
            yield line, row
