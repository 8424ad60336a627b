"""Quotation marks that quote nothing, in delimited text: ditto marks, and quotes within a note.

To a CSV parser a ditto mark opens a field, which swallows the rows down to the next one.
"""

import re
from collections import Counter

from gbp.io.tables.cells import is_taxon_heading
from gbp.io.tables.layout import SAMPLE_ROWS, is_data


class Quotes:
    """Tells the quotation marks of a text that are syntax from those that are content."""

    def __init__(self, text: str, separator: str) -> None:
        self._text = text
        self._separator = separator
        breaks = re.escape(separator) + r"\r\n"
        end = rf" *+(?![^{breaks}])"
        self._opening = re.compile(rf'(?<![^{breaks}]) *+"')
        self._lone = re.compile(rf'(?<![^{breaks}]) *+"{end}')
        self._field = re.compile(rf'"((?:[^"]++|"")*+)"{end}')
        self._phrase = re.compile(rf'"[^"{breaks}]++"[^{breaks}]*+')
        self._plain_field = re.compile(rf'(?<![^{breaks}]) *+"(?!{end})(?:[^"]++|"")*+"{end}')
        lines = text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
        self._starts_with_taxa = is_taxon_heading(self._cells(lines[0])[0])
        widths = [len(self._cells(line)) for line in lines if not self._lone.search(line)]
        counts = Counter(width for width in widths if width > 1)
        self._width = max(counts, key=lambda width: (counts[width], width), default=2)

    def escaped(self) -> str:
        """The text, with each field whose quotes are content quoted as CSV requires."""
        text = self._text
        pieces = []
        copied = position = 0
        in_first_row = True
        while opening := self._opening.search(text, position):
            start = opening.end() - 1
            field = self._field.match(text, start)
            is_lone = self._lone.match(text, opening.start())
            in_first_row = in_first_row and text.find("\n", position, start) < 0
            # The first row has nothing to repeat, and a taxon's name may hold anything.
            is_name = in_first_row or (self._starts_with_taxa and text[start - 1] == "\n")
            if field and (is_name or not is_lone or not self._swallows_cells(field)):
                position = field.end()
                continue
            position = start + 1
            if not is_lone:
                if not (phrase := self._phrase.match(text, start)):
                    break  # a real fault, which the parser will place
                position = phrase.end()
            pieces += [text[copied:start], '"', text[start:position].replace('"', '""'), '"']
            copied = position
        return "".join([*pieces, text[copied:]])

    def _swallows_cells(self, field: re.Match[str]) -> bool:
        """Whether what a lone quote would open is part of the table, and not of one cell."""
        if self._separator not in field[1]:
            return False
        text = self._text
        end = text.find("\n", field.end())
        lines = text[text.rfind("\n", 0, field.start()) + 1 : end if end >= 0 else None]
        first, *later = map(self._cells, lines.split("\n"))
        if not later:
            return len(first) <= self._width
        ends_alone = field[1].rstrip(" ")[-1] in self._separator + "\n"
        return any((len(row) >= self._width) + is_data(row) + ends_alone >= 2 for row in later)

    def _cells(self, line: str) -> list[str]:
        """A line's cells, if every lone quote is a ditto mark."""
        unquoted = self._plain_field.sub(lambda m: m[0].replace(self._separator, " "), line)
        return [cell.strip('" \r') for cell in unquoted.split(self._separator)]
