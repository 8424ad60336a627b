"""The role of each column: the taxa, a trait, or neither."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gbp.errors import listing, warn
from gbp.io.files import placed
from gbp.io.tables.cells import (
    DATE,
    MAY_HEAD_NUMBERS,
    Table,
    is_missing,
    is_taxon_heading,
    looks_like_number,
)
from gbp.io.tables.names import NO_TIP, TipFinder, loose
from gbp.io.tables.numbers import is_all_text

_SAMPLE_ROWS = 1000
# What pandas, R and readr call a column of row names after reading it without a heading.
_NO_HEADING = re.compile(r"|Unnamed: \d+|\.\.\.\d+")
_RANKS = [
    re.compile(heading, re.I)
    for heading in (r"gen(?:us|\.|era)?\b.*", r"(?:sp\b|species|.*epithet).*", r"(?:subsp|ssp).*")
]
_BINOMIAL = re.compile(r"[A-Z][a-z]+ [a-z][-a-z. ]*")

Columns = tuple[int, ...]


class Taxa(NamedTuple):
    """Where a table has its taxa, and whether its first line is one of them and not a header.

    A name may be in parts, such as genus and species, each in a column of its own.
    """

    columns: Columns
    in_header: bool


def find_taxa(table: Table, heading: str | Sequence[str] | None, finder: TipFinder | None) -> Taxa:
    """Take the column named `heading`, or the one that matches the tips, or the likeliest."""
    if len(table.header) < 2:
        raise table.error(
            f"found {len(table.header)} column, expected taxa and at least one trait, separated "
            "by commas, semicolons, tabs or spaces"
        )
    if heading is not None:
        return Taxa(_named_columns(table, heading, finder), False)
    columns = (_matching_columns(table, finder) if finder else None) or _likeliest(table)
    return Taxa(columns, _starts_with_data(table, columns, finder))


def _named_columns(table: Table, heading: str | Sequence[str], finder: TipFinder | None) -> Columns:
    """The columns that the user named: one, a list, or several between commas."""
    headings = list(heading) if isinstance(heading, list | tuple) and heading else [str(heading)]
    if len(headings) == 1 and loose(str(headings[0])) not in map(loose, table.header):
        headings = str(headings[0]).split(",")
    columns = tuple(column_named(table.header, name, table) for name in headings)
    # Between spaces, the genus of each binomial becomes a column without a heading.
    if finder and columns == (1,) and not table.header[0]:
        return max(columns, (0, 1), key=lambda c: len(_tips(table, c, finder, _SAMPLE_ROWS)))
    return columns


def _likeliest(table: Table) -> Columns:
    """The columns that look most like taxa, without the tips to go by."""
    best = max(range(len(table.header)), key=lambda j: _likeness(table, j))
    genus = (_ranked_columns(table) or (0,))[0]
    if genus != best and (_RANKS[0].fullmatch(table.header[genus]) or not table.header[genus]):
        names = table.joined_names((genus, best), _SAMPLE_ROWS)
        if is_taxon_heading(table.header[best]) and all(map(_BINOMIAL.fullmatch, names)):
            return genus, best
    return (best,)


def _ranked_columns(table: Table) -> Columns:
    """Those of the columns headed genus, species and subspecies that the table has."""
    headings = [loose(heading) for heading in table.header]
    found = ([j for j, h in enumerate(headings) if rank.fullmatch(h)] for rank in _RANKS)
    return tuple(columns[0] for columns in found if columns)


def _name_parts(table: Table) -> list[Columns]:
    """The ways in which a name may be split: by the headings, or over neighbouring text columns."""
    everything = range(len(table.header))
    texts = {j for j in everything if not all(map(_is_value, table.names(j, _SAMPLE_ROWS)))}
    ranked = _ranked_columns(table)
    runs = [tuple(range(j, j + n)) for n in (2, 3) for j in sorted(texts)]
    ways = dict.fromkeys([ranked[:2], ranked, *(run for run in runs if texts.issuperset(run))])
    return [columns for columns in ways if len(columns) > 1]


def _is_value(cell: str) -> bool:
    return is_missing(cell) or looks_like_number(cell)


def _tips(table: Table, columns: Columns, finder: TipFinder, most: int | None) -> list[int]:
    """The tip of each of the first `most` rows that has one."""
    found = finder.find(table.joined_names(columns, most))
    return found[found != NO_TIP].tolist()


def _likeness(table: Table, column: int) -> tuple[bool, float, bool]:
    """How much a column looks like taxa, without the tips to go by."""
    heading = table.header[column]
    cells = table.names(column, _SAMPLE_ROWS)
    texts = {cell for cell in cells if not _is_value(cell)}
    is_named = is_taxon_heading(heading)
    variety = len(texts) / max(len(cells), 1)
    return heading.lower() == "taxon", is_named + (variety > 0) * (1 + variety), is_named


def _matching_columns(table: Table, finder: TipFinder) -> Columns | None:
    """The column with the most tips in it, or the columns that have more when joined."""
    everything = range(len(table.header))
    for most in _SAMPLE_ROWS, None:
        names = [table.names(j, most) for j in everything]
        tips = [finder.exactly(column) for column in names]
        if not any((found >= 0).all() for found in tips):
            tips = [finder.find(column) for column in names]
        counts = [np.count_nonzero(found != NO_TIP) for found in tips]
        if max(counts) < len(names[0]):
            joined = {parts: _tips(table, parts, finder, most) for parts in _name_parts(table)}
            if better := [parts for parts in joined if len(joined[parts]) > max(counts)]:
                # The most different tips, or subspecies that have tips would go to their species.
                return max(better, key=lambda parts: (len(set(joined[parts])), len(joined[parts])))
        if max(counts):
            break
    else:
        return None
    # Row numbers, or a trait of small whole numbers, may match numbered tips by chance.
    named = [j for j in everything if counts[j] and is_taxon_heading(table.header[j])]
    by_chance = all(map(looks_like_number, names[int(np.argmax(counts))]))
    pool = named if named and by_chance else everything
    best = [j for j in pool if counts[j] == max(counts[k] for k in pool)]
    best = [j for j in best if table.header[j].lower() == "taxon"] or best
    best = [j for j in best if j in named] or best
    best = [j for j in best if not _is_row_count(table, j)] or best
    if any((tips[j] != tips[best[0]]).any() for j in best):
        shown = listing(map(table.heading, best), len(best))
        raise table.error(f"the columns {shown} all match the tips; name one with --taxon-column")
    return (best[0],)


def _is_row_count(table: Table, column: int) -> bool:
    """Whether a column is the row numbers that R or pandas adds."""
    if not _NO_HEADING.fullmatch(table.header[column]):
        return False
    cells = list(table.names(column, _SAMPLE_ROWS))
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _starts_with_data(table: Table, columns: Columns, finder: TipFinder | None) -> bool:
    """Whether what was taken for the header of a file is a row of data."""
    parts = [table.header[j] for j in columns]
    if table.lines is None or not all(parts) or any(map(is_taxon_heading, parts)):
        return False
    header = enumerate(table.missing.masked(table.header))
    others = [h for j, h in header if j not in columns and not is_all_text(table, j)]
    if not others or not all(map(_is_value, others)):
        return False
    if finder and finder.find([" ".join(parts)])[0] != NO_TIP:
        return True
    return not all(h.isdigit() or is_missing(h) for h in others)  # years make good headings


def with_header_in_place(table: Table, taxa: Columns) -> Table:
    """The table with its headings moved one column to the right, if that is where they belong.

    R gives its row names no heading. A spreadsheet that opens such a file leaves the blank at the
    end of the header, and so puts each heading above the column before its own.
    """
    header = table.header
    if table.lines is None or header[-1] or not all(header[:-1]):
        return table
    if not all(map(str.strip, table.names(len(header) - 1))) or not _is_shifted(table, taxa):
        return table
    message = (
        "the last column has no heading, so the headings were moved one column to the right, as "
        f"above R's row names; if {header[0]} does head the first column, name the taxa's column "
        "with --taxon-column"
    )
    warn(placed(message, table.source))
    return replace(table, header=["", *header[:-1]])


def _is_shifted(table: Table, taxa: Columns) -> bool:
    """Whether the heading of the taxa is absent, or stands one column before them."""

    def has_numbers(column: int) -> bool:
        return all(map(_is_value, table.names(column, _SAMPLE_ROWS)))

    named = [j for j, heading in enumerate(table.header) if is_taxon_heading(heading)]
    if not named:
        return taxa == (0,) and has_numbers(len(table.header) - 1)
    j = named[0]
    if j == 0 and table.names(0, _SAMPLE_ROWS) == table.names(1, _SAMPLE_ROWS):
        return 1 not in named  # the row names repeat the column of taxa
    if taxa[-1] != j + 1 or taxa[-1] in named or MAY_HEAD_NUMBERS.fullmatch(table.header[j]):
        return False
    return j in taxa or has_numbers(j)


def column_named(header: Sequence[str], name: str, table: Table) -> int:
    """The column with a heading: exactly, or else but for spacing and case."""
    found = [j for j, heading in enumerate(header) if heading == name]
    found = found or [j for j, heading in enumerate(header) if loose(heading) == loose(str(name))]
    if len(found) != 1:
        named = list(filter(None, header))
        raise table.error(
            f"{'several columns are' if found else 'no column is'} named {name}; "
            f"the table has {listing(named, len(named), most=20)}"
        )
    return found[0]


def named_columns(table: Table, taxa: Columns, wanted: Sequence[str]) -> list[int]:
    """The columns that the user chose."""
    chosen = [column_named(table.header, name, table) for name in wanted]
    for j in set(taxa).intersection(chosen):
        raise table.error(f"the column {table.heading(j)} holds the taxa, not a trait")
    return chosen


def trait_columns(table: Table, taken: Columns) -> list[int]:
    """The columns with numbers, but for those that are `taken` as taxa or as factors."""
    ignored: dict[str, list[str]] = {}
    chosen = []
    for j in range(len(table.header)):
        is_index = table.lines is None and not table.header[j]
        if j in taken or is_index or _is_row_count(table, j):
            continue
        if reason := _why_not_a_trait(table, j):
            ignored.setdefault(reason, []).append(table.heading(j))
        else:
            chosen.append(j)
    notes = [f"{listing(names, len(names))} ({reason})" for reason, names in ignored.items()]
    if not chosen:
        raise table.error("; ".join(["no column of numbers to take as a trait", *notes]))
    if notes:
        warn(placed(f"ignored the columns that are not traits: {'; '.join(notes)}", table.source))
    return chosen


def _why_not_a_trait(table: Table, column: int) -> str:
    cells = table.columns[column]
    if is_all_text(table, column):
        return "dates or times" if DATE in cells else "all text"
    if _NO_HEADING.fullmatch(table.header[column]):
        return "no heading"
    is_blank = not isinstance(cells, np.ndarray) and not any(map(str.strip, cells))
    return "empty" if is_blank and table.lines is not None else ""
