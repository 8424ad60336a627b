"""From the rows of a file to a table: titles, the header, units, row names and ragged rows."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gbp import limits
from gbp.errors import InputError, warn
from gbp.io.files import placed
from gbp.io.output import excerpt, unguarded
from gbp.io.tables.cells import (
    MAY_HEAD_NUMBERS,
    StoredNumber,
    Table,
    is_missing,
    is_taxon_heading,
    looks_like_number,
)
from gbp.io.tables.missing import MissingCodes
from gbp.io.tables.rows import Rows
from gbp.io.tables.units import is_units

SAMPLE_ROWS = 200
"""The separator and the header are found from this many rows at the top."""

_SPLIT_DECIMAL = re.compile(r"(?:^|,)\s*[-+]?\d+,\d+\s*(?:,|$)")


def is_data(row: Sequence[str]) -> bool:
    """Whether a row could be a taxon with its values."""
    return len(row) > 1 and any(c.strip() in ("NA", "?") or looks_like_number(c) for c in row)


def arrange(rows: Rows, source: str, separator: str, missing: MissingCodes) -> Table:
    """Make a table of rows, none of them blank."""
    if not rows:
        raise InputError(f"{source}: the table is empty")
    written = list(rows[:SAMPLE_ROWS])
    sample = [_as_evidence(row, missing) for row in written]
    top = _header_row(sample, separator)
    header = [c if isinstance(c, StoredNumber) else unguarded(c).strip() for c in written[top]]
    body = rows[top + 1 :]
    if len(sample) > top + 1 and is_units(sample[top + 1], sample[top + 2 :]):
        shown = excerpt(" ".join(" ".join(written[top + 1]).split()))
        warn(placed(f"skipped {shown} as a row of units", source, f"line {body.lines[0]}"))
        body = body[1:]

    def error(message: str, row: int) -> InputError:
        return InputError(placed(message, source, f"line {body.lines[row]}"))

    if _lacks_a_heading(header, body):
        if separator == "," and _has_split_decimals(body[:SAMPLE_ROWS]):
            raise error(
                "the rows have one more field than the header; if numbers have decimal commas, "
                "separate the fields with semicolons, and otherwise name every column",
                0,
            )
        if _has_row_names(header, list(body[:SAMPLE_ROWS]), source):
            header.insert(0, "")
        else:
            warn(placed("the last column has no heading, so it is not read", source))
            body = body.without_last_cells()
    elif separator == " " and (body.widths > len(header)).any():
        body = Rows.of(_with_names_joined(header, list(body)), body.lines)
    widths = body.widths
    width = len(header)
    long = np.flatnonzero(widths > width)
    for row, cells in zip(long.tolist(), body[long], strict=True):
        if "".join(cells[width:]).strip():
            raise error(
                f"{widths[row]} fields, but the header has {width}; a name or number that holds "
                "the separator (a decimal comma, say) needs quotes",
                row,
            )
    named = max((j + 1 for j, heading in enumerate(header) if heading), default=0)
    if len(short := np.flatnonzero(widths < named)):
        message = f"{widths[short[0]]} of the header's {named} fields"
        if separator == " ":
            raise error(f"only {message}; write NA where a value is missing", int(short[0]))
        warn(f"{error(f'only {message}', int(short[0]))}; the rest were taken as missing")

    limits.require_memory(16 * width * len(body), f"the table {source}", "remove unused columns")
    columns = [body.column(j) for j in range(width)]
    used = [j for j in range(width) if header[j] or any(map(str.strip, columns[j]))]
    header = [header[j] for j in used]
    lines = np.append(rows.lines[top], body.lines)
    return Table(header, [columns[j] for j in used], source, lines, missing=missing)


def _as_evidence(row: list[str], missing: MissingCodes) -> list[str]:
    """A row with NA for the user's codes that are words, which could pass for headings."""
    return [c if looks_like_number(c) else m for c, m in zip(row, missing.masked(row), strict=True)]


def _extent(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max((j + 1 for j, cell in enumerate(row) if cell.strip()), default=0)


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, map(str.strip, row)))


def _header_row(rows: list[list[str]], separator: str) -> int:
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
        is_comment |= row[0].strip().lower() in ("unit", "units") and i > 0 and not rows[i - 1][0]
        return not is_comment, _filled(row), any(map(is_taxon_heading, row))

    # The header of R's row names is one short, and a title may be longer than any row.
    enough = max(1, min(max(map(_filled, data)) - 1, len(numeric)))
    above = [i for i in range(first) if _filled(rows[i]) >= enough]
    above = above or [
        i for i in range(first) if _filled(rows[i][1:]) == len(rows[i]) - 1 == width - 2 > 0
    ]
    if separator == " ":  # a row whose name has fewer words than most does not fit either
        above = [i for i in above if not is_data(rows[i]) or rank(i)[2]] or above
    within = [i for i in above if _extent(rows[i]) <= width] or above[-1:]
    return max(within, key=rank) if within else first


def _lacks_a_heading(header: list[str], body: Rows) -> bool:
    """Whether every row has one field more than the header."""
    if not body or (body.widths != len(header) + 1).any():
        return False
    return 2 * _filled(body.column(len(header))) >= len(body)


def _has_row_names(header: list[str], rows: list[list[str]], source: str) -> bool:
    """Whether the column without a heading is the first, as R writes it, and not the last.

    The heading of the taxa tells, since it must stand above names.
    """
    named = [j for j, heading in enumerate(header) if is_taxon_heading(heading)]
    j = named[0] if named else 0
    if not named and header[0]:
        return True
    in_place = [row[j].strip() for row in rows]
    shifted = [row[j + 1].strip() for row in rows if not is_missing(row[j + 1])]
    are_names = not any(map(looks_like_number, in_place))
    may_head_numbers = MAY_HEAD_NUMBERS.fullmatch(header[j])
    if not all(map(looks_like_number, shifted)) or (j > 0 and (may_head_numbers or not are_names)):
        return True
    if not all(map(str.isdigit, shifted)):  # measurements
        return False
    if are_names and may_head_numbers:
        message = (
            f"the header is one short, so the first column is read as R's row names and "
            f"{header[j]} as the second; if it is the last column that has no heading, give it one"
        )
        warn(placed(message, source))
        return True
    return not are_names


def _with_names_joined(header: list[str], body: list[list[str]]) -> list[list[str]]:
    """Between spaces, make one field of the words of a name, in each row that is too long."""
    j = next((j for j, heading in enumerate(header) if is_taxon_heading(heading)), 0)
    for row in body:
        if len(row) > len(header):
            name = slice(j, j + 1 + len(row) - len(header))
            if not any(looks_like_number(word) or is_missing(word) for word in row[name]):
                row[name] = [" ".join(row[name])]
    return body


def _has_split_decimals(rows: Rows) -> bool:
    """Whether, as in ``frog,1,5``, every row has what may be a number cut at its decimal comma."""
    return all(_SPLIT_DECIMAL.search(",".join(row)) for row in rows)
