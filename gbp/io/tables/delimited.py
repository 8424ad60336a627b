"""Text tables: fields separated by tabs, semicolons, bars, commas or spaces."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import StringIO

import numpy as np

from gbp import limits
from gbp.errors import warn
from gbp.io.files import Document, placed
from gbp.io.tables.cells import Table
from gbp.io.tables.layout import SAMPLE_ROWS, arrange, is_data
from gbp.io.tables.missing import NO_CODES, MissingCodes
from gbp.io.tables.plain import has_content, plain_rows
from gbp.io.tables.quotes import Quotes
from gbp.io.tables.rows import Rows

_SEPARATORS = "\t;|, "  # a tie goes to the one that is less likely to be part of a cell
_DECLARED = re.compile(r'"?sep=([^"\r\n])"?\r?\n', re.I)  # Excel's first line
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*+)"(?!\S)|\'([^\']*+)\'(?!\S)|(\S+)')
_BYTES_PER_CELL = 80  # a row takes as much as three cells
_SAMPLE_CHARS = 2**17
_FIRST_LINES = re.compile(r"(?:.*+\n?){10}")
_MOST_SAMPLE_CHARS = 2**23

Records = list[list[str]]


def read(file: Document, missing: MissingCodes = NO_CODES) -> Table:
    """The table in a text file."""
    text = file.text
    if declared := _DECLARED.match(text):
        separator = declared[1]
        text = text[declared.end() - 1 :]
    else:
        sample = _sample(text)
        separator = max(_SEPARATORS, key=lambda s: _score(sample, s, missing))
    size = _BYTES_PER_CELL * (text.count(separator) + 3 * text.count("\n"))
    limits.require_memory(size, f"reading {file.source}", "remove unused rows and columns")
    rows = plain_rows(text, separator) or _parsed_rows(file, text, separator)
    table = arrange(rows, file.source, separator, missing)
    return replace(table, likely_decimal="," if separator == ";" else None)


def _parsed_rows(file: Document, text: str, separator: str) -> Rows:
    rows, lines, fault = _split(text, separator)
    if fault:
        line = lines[-1] + 1 if lines else 1
        raise file.error(f"a quote is misplaced or never closed ({fault})", f"line {line}")
    if len(rows) < lines[-1]:
        _warn_of_quoted_rows(file, rows, lines, separator)
    return Rows.of(rows, lines)[np.fromiter(map(has_content, rows), bool, len(rows))]


def _sample(text: str) -> str:
    """The top of the text, with several lines even if they are very long."""
    lines = _FIRST_LINES.match(text, 0, _MOST_SAMPLE_CHARS)
    return text[: max(_SAMPLE_CHARS, lines.end() if lines else 0)]


def _split(text: str, separator: str) -> tuple[Records, list[int], str]:
    """The rows, the line on which each ends, and the fault that stopped the reading, if any."""
    if separator == " ":
        rows = list(map(_words, StringIO(text, newline="")))
        return rows, list(range(1, len(rows) + 1)), ""
    rows, lines, fault = _parse(text, separator)
    if '"' in text and (fault or len(rows) < lines[-1] or len(set(map(len, rows))) > 1):
        escaped = Quotes(text, separator).escaped()
        if escaped != text:
            return _parse(escaped, separator)
    return rows, lines, fault


def _parse(text: str, separator: str) -> tuple[Records, list[int], str]:
    if '" ' in text:  # the csv module allows no space after a closing quote
        padding = rf'("(?:[^"]|"")*+")(?: +(?={re.escape(separator)}|\r|$))?'
        text = re.sub(padding, r"\1", text, flags=re.M)
    stream = StringIO(text, newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    rows = []
    lines = []
    try:
        with _fields_of_up_to(len(text)):
            for row in reader:
                rows.append(row)
                lines.append(reader.line_num)
    except csv.Error as error:
        return rows, lines, str(error)
    return rows, lines, ""


@contextmanager
def _fields_of_up_to(length: int) -> Iterator[None]:
    """Raise the csv module's limit, which is the whole process's, for a while."""
    usual = csv.field_size_limit(max(length, csv.field_size_limit()))
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _warn_of_quoted_rows(file: Document, rows: Records, lines: list[int], separator: str) -> None:
    """Two stray quotes make one valid cell of all that lies between them."""
    for row, previous, last in zip(rows, [0, *lines], lines, strict=False):
        if last > previous + 1:
            inner = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
            if any(len(cells) >= len(row) and is_data(cells) for cells in inner):
                message = (
                    f"a cell in quotes runs to line {last}, over what look like rows of the table; "
                    "if they are, remove the quotes"
                )
                warn(placed(message, file.source, f"line {previous + 1}"))
                return


def _words(line: str) -> list[str]:
    if '"' not in line and "'" not in line:
        return line.split()
    return [
        double.replace('\\"', '"').replace('""', '"') or single or bare
        for double, single, bare in _WORD.findall(line)
    ]


def _score(sample: str, separator: str, missing: MissingCodes) -> float:
    """How many rows of data a separator gives, and whether it gives them a header."""
    score = 0.0
    above = set[int]()
    for row in _split(sample, separator)[0][:SAMPLE_ROWS]:
        if is_data(missing.masked(row)):
            if not score:
                score = 0.75 if len(row) in above else 0.5 if len(row) - 1 in above else 0.25
            score += 1
        elif row:
            above.add(len(row))
    # Spaces also stand inside names and notes, so they must do better than the others.
    return (score - 0.2 * (separator == " ")) if score else 0.1 * (max(above, default=0) > 1)
