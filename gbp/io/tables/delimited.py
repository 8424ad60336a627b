"""Text tables: fields separated by tabs, semicolons, bars, commas or spaces."""

import csv
import re
from dataclasses import replace
from io import StringIO
from itertools import compress

from gbp import limits
from gbp.io.files import Document
from gbp.io.tables.cells import Table
from gbp.io.tables.layout import SAMPLE_ROWS, arrange, is_data

_SEPARATORS = "\t;|, "  # a tie goes to the one that is less likely to be part of a cell
_DECLARED = re.compile(r'"?sep=([^"\r\n])"?\r?\n', re.I)  # Excel's first line
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*+)"(?!\S)|\'([^\']*+)\'(?!\S)|(\S+)')
_BYTES_PER_CELL = 80  # a row takes as much as three cells
_SAMPLE_CHARS = 2**17


def read(file: Document) -> Table:
    """The table in a text file."""
    text = file.text
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = max(_SEPARATORS, key=lambda s: _score(text[:_SAMPLE_CHARS], s))
    size = _BYTES_PER_CELL * (text.count(separator) + 3 * text.count("\n"))
    limits.require_memory(size, f"reading {file.source}", "remove unused rows and columns")
    rows, lines, fault = _split(text, separator)
    if fault:
        line = lines[-1] + 1 if lines else 1
        raise file.error(f"a quote is misplaced or never closed ({fault})", f"line {line}")
    kept = list(map(bool, map(str.strip, map("".join, rows))))
    if "#" in text:  # a comment is a line of one field
        kept = [k and (len(row) > 1 or row[0][0] != "#") for k, row in zip(kept, rows, strict=True)]
    rows, lines = list(compress(rows, kept)), list(compress(lines, kept))
    table = arrange(rows, lines, file.source, separator)
    return replace(table, likely_decimal="," if separator == ";" else None)


def _split(text: str, separator: str) -> tuple[list[list[str]], list[int], str]:
    """The rows, the line on which each ends, and the fault that stopped the reading, if any."""
    if separator == " ":
        rows = list(map(_words, StringIO(text, newline="")))
        return rows, list(range(1, len(rows) + 1)), ""
    if '" ' in text:  # the csv module allows no space after a closing quote
        padding = rf'("(?:[^"]|"")*+")(?: +(?={re.escape(separator)}|\r|$))?'
        text = re.sub(padding, r"\1", text, flags=re.M)
    stream = StringIO(text, newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines = [], []
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error as error:
        return rows, lines, str(error)
    return rows, lines, ""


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
    for row in _split(sample, separator)[0][:SAMPLE_ROWS]:
        if is_data(row):
            if not score:
                score = 0.75 if len(row) in above else 0.5 if len(row) - 1 in above else 0.25
            score += 1
        elif row:
            above.add(len(row))
    # Spaces also stand inside names and notes, so they must do better than the others.
    return (score - 0.2 * (separator == " ")) if score else 0.1 * (max(above, default=0) > 1)
