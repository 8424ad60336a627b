"""From the rows of a file to a table: titles, the header, row names and ragged rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from gbp import limits
from gbp.errors import InputError, warn
from gbp.io.files import placed
from gbp.io.output import unguarded
from gbp.io.tables.cells import Table, is_missing, is_taxon_heading, looks_like_number

SAMPLE_ROWS = 200
"""The separator and the header are found from this many rows at the top."""

_SPLIT_DECIMAL = re.compile(r"(?:^|,)\s*[-+]?\d+,\d+\s*(?:,|$)")


def is_data(row: Sequence[str]) -> bool:
    """Whether a row could be a taxon with its values."""
    return len(row) > 1 and any(c.strip() in ("NA", "?") or looks_like_number(c) for c in row)


def arrange(rows: list[list[str]], lines: list[int], source: str, separator: str) -> Table:
    """Make a table of rows, none of them blank, and the numbers of their lines."""
    if not rows:
        raise InputError(f"{source}: the table is empty")
    top = _header_row(rows[:SAMPLE_ROWS])
    header, body, lines = [unguarded(c).strip() for c in rows[top]], rows[top + 1 :], lines[top:]

    def error(message: str, row: int) -> InputError:
        return InputError(placed(message, source, f"line {lines[row + 1]}"))

    widths = np.fromiter(map(len, body), np.int64, len(body))
    if _has_row_names(header, body):
        if separator == "," and _has_split_decimals(body):
            raise error(
                "the rows have one more field than the header; if numbers have decimal commas, "
                "separate the fields with semicolons, and otherwise name every column",
                0,
            )
        header.insert(0, "")
    width = len(header)
    for row in np.flatnonzero(widths > width).tolist():
        if "".join(body[row][width:]).strip():
            raise error(
                f"{widths[row]} fields, but the header has {width}; a name or number that holds "
                "the separator (a decimal comma, say) needs quotes",
                row,
            )
        del body[row][width:]
    named = max((j + 1 for j, heading in enumerate(header) if heading), default=0)
    if len(short := np.flatnonzero(widths < named)):
        message = f"{widths[short[0]]} of the header's {named} fields"
        if separator == " ":
            raise error(f"only {message}; write NA where a value is missing", int(short[0]))
        warn(f"{error(f'only {message}', int(short[0]))}; the rest were taken as missing")

    limits.require_memory(16 * width * len(body), f"the table {source}", "remove unused columns")
    if (widths >= width).all():
        columns = [[row[j] for row in body] for j in range(width)]
    else:
        columns = [list(column[1:]) for column in zip_longest(header, *body, fillvalue="")]
    used = [j for j in range(width) if header[j] or any(map(str.strip, columns[j]))]
    return Table([header[j] for j in used], [columns[j] for j in used], source, np.array(lines))


def _extent(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max((j + 1 for j, cell in enumerate(row) if cell.strip()), default=0)


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _header_row(rows: list[list[str]]) -> int:
    """The fullest row above the data. What is above it is a title."""
    data = [row for row in rows if is_data(row)]
    if not data:
        return max(range(len(rows)), key=lambda i: _filled(rows[i]))
    width = Counter(map(len, reversed(data))).most_common(1)[0][0]
    data = [row for row in data if len(row) == width]
    numeric = [
        j for j in range(width) if 2 * sum(looks_like_number(r[j]) for r in data) > len(data)
    ]

    def fits(row: list[str]) -> bool:
        cells = [row[j] for j in numeric if j < len(row)]
        sound = sum(looks_like_number(cell) or is_missing(cell) for cell in cells)
        return is_data(row) and len(row) >= width and 2 * sound >= len(numeric)

    first = next((i for i, row in enumerate(rows) if fits(row)), 0)

    def rank(i: int) -> tuple[bool, int, bool]:
        row = rows[i]
        is_comment = row[0].startswith("#") and not is_taxon_heading(row[0])
        return not is_comment, _filled(row), any(map(is_taxon_heading, row))

    # The header of R's row names is one short, and a title may be longer than any row.
    enough = max(1, min(max(map(_filled, data)) - 1, len(numeric)))
    above = [i for i in range(first) if _filled(rows[i]) >= enough]
    within = [i for i in above if _extent(rows[i]) <= width] or above[-1:]
    return max(within, key=rank) if within else first


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """R's ``write.table`` gives no heading to its first column."""
    longer = len(header) + 1
    return (
        bool(body)
        and all(len(row) == longer for row in body)
        and 2 * sum(bool(row[-1].strip()) for row in body) >= len(body)
    )


def _has_split_decimals(rows: list[list[str]]) -> bool:
    """Whether, as in ``frog,1,5``, every row has what may be a number cut at its decimal comma."""
    return all(_SPLIT_DECIMAL.search(",".join(row)) for row in rows[:SAMPLE_ROWS])
