"""Text tables: fields separated by tabs, semicolons, bars, commas or spaces."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from io import StringIO

from gbp.io.files import Document
from gbp.io.tables.cells import Table
from gbp.io.tables.layout import SAMPLE_ROWS, arrange, is_data

_SEPARATORS = "\t;|, "  # a tie goes to the one that is less likely to be part of a cell
_DECLARED = re.compile(r'"?sep=(.)"?\r?\n', re.I)  # Excel's first line
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*+)"(?!\S)|\'([^\']*+)\'(?!\S)|(\S+)')
_SAMPLE_CHARS = 2**18


def read(file: Document) -> Table:
    """The table in a text file."""
    text = file.text
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = max(_SEPARATORS, key=lambda s: _score(text[:_SAMPLE_CHARS], s))
    rows, lines = [], []
    line = 0
    try:
        for line, row in _rows(text, separator):
            is_comment = len(row) == 1 and row[0].startswith("#")
            if any(map(str.strip, row)) and not is_comment:
                rows.append(row)
                lines.append(line)
    except csv.Error as error:
        message = f"a quote is misplaced or never closed ({error})"
        raise file.error(message, f"line {line + 1}") from None
    table = arrange(rows, lines, file.source, separator)
    return replace(table, likely_decimal="," if separator == ";" else None)


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The number of the line on which each row ends, and its cells."""
    lines = StringIO(text, newline="")
    if separator == " ":
        yield from enumerate(map(_words, lines), 1)
        return
    if '" ' in text and separator != "\t":  # the csv module allows no space after a closing quote
        padding = rf'("(?:[^"]|"")*+") *(?={re.escape(separator)}|\r|$)'
        lines = StringIO(re.sub(padding, r"\1", text, flags=re.M), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    for row in reader:
        yield reader.line_num, row


def _words(line: str) -> list[str]:
    if '"' not in line and "'" not in line:
        return line.split()
    return [
        double.replace('\\"', '"').replace('""', '"') or single or bare
        for double, single, bare in _WORD.findall(line)
    ]


def _score(sample: str, separator: str) -> float:
    """How many rows of data a separator gives, and whether it gives them a header."""
    score, above = 0.0, set[int]()
    try:
        for line, row in _rows(sample, separator):
            if line > SAMPLE_ROWS:
                break
            if is_data(row):
                if not score:
                    score = 0.75 if len(row) in above else 0.5 if len(row) - 1 in above else 0.25
                score += 1
            elif row:
                above.add(len(row))
    except csv.Error:
        pass  # the sample may end inside quotes; the full reading reports what is wrong
    # Spaces also stand inside names and notes, so they must do better than the others.
    return (score - 0.2 * (separator == " ")) if score else 0.1 * (max(above, default=0) > 1)
