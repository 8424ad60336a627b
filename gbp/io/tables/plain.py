"""Delimited text in which every separator ends a cell, and every line a row.

Most tables are such, and need no parser. They are cut by array operations, to the same rows.
"""

from dataclasses import replace

import numpy as np

from gbp.io.tables.rows import Rows
from gbp.io.words import Words

_NEWLINE, _SPACE, _QUOTE, _HASH, _TILDE = b'\n "#~'


def has_content(row: list[str]) -> bool:
    """Whether a row is neither blank nor a comment, which is a line of one field."""
    return bool("".join(row).strip()) and (len(row) > 1 or row[0][0] != "#")


def plain_rows(text: str, separator: str) -> Rows | None:
    """The rows that have content. None if cells are padded, or quotes do more than enclose them."""
    if separator == " " or not separator.isascii():
        return None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    cells = Words.cut(text if text.endswith("\n") else text + "\n", separator + "\n")
    data = cells.data
    if (data[cells.start] == _SPACE).any():
        return None
    last = np.flatnonzero(data[cells.stop] == _NEWLINE)
    if '"' in text:
        is_quoted = (data[cells.start] == _QUOTE) & (data[cells.stop - 1] == _QUOTE)
        is_quoted &= cells.stop - cells.start > 1
        if 2 * np.count_nonzero(is_quoted) < text.count('"'):
            return None
        cells = replace(cells, start=cells.start + is_quoted, stop=cells.stop - is_quoted)
    widths = np.diff(last, prepend=-1)
    rows = Rows(cells, last + 1 - widths, widths, np.arange(1, len(last) + 1))

    initial = data[cells.start]
    is_visible = (cells.start < cells.stop) & (initial > _HASH) & (initial <= _TILDE)
    kept = np.logical_or.reduceat(is_visible, rows.first)
    kept[~kept] = list(map(has_content, rows[~kept]))
    return rows if kept.all() else rows[kept]
