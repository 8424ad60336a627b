"""Grids and paragraphs that people read, as plain text or as HTML. Names stay text in both."""

import html
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gbp.io.output import printable


class Grid(NamedTuple):
    """Columns, each aligned ``<`` or ``>``. A short row's last cell runs over the rest."""

    rows: Sequence[Sequence[str]]
    align: str
    header: Sequence[str] = ()


Block = Grid | str
"""A grid, or a paragraph."""


def as_plain_text(page: Iterable[Block]) -> str:
    """The blocks with a blank line between them, and paragraphs wrapped to the terminal."""
    return "\n\n".join(_grid(x) if isinstance(x, Grid) else _paragraph(x) for x in page)


def as_html(page: Iterable[Block]) -> str:
    """The blocks for a notebook. Its classes keep MathJax from reading a name as mathematics."""
    blocks = (_html_grid(x) if isinstance(x, Grid) else f"<p>{_escaped(x)}</p>" for x in page)
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(blocks) + "\n</div>"


def counted(n: int, noun: str) -> str:
    """``1 tip``, ``2,000 tips``."""
    return f"{n:,} {noun}{'s' * (n != 1)}"


def two_digits(value: float) -> str:
    """``0.35``, ``12``, ``3,400``."""
    return f"{float(f'{value:.2g}'):,g}" if value < 1e6 else f"{value:.0e}"


def rough_duration(seconds: float) -> str:
    """``0.35 ms``, ``12 s``, ``3.4 h``."""
    for unit, size, start in ("h", 3600, 7200), ("min", 60, 120), ("s", 1, 1):
        if seconds >= start:
            return f"{two_digits(seconds / size)} {unit}"
    return f"{two_digits(1000 * seconds)} ms"


def _grid(grid: Grid) -> str:
    rows, align, header = grid
    lines = [[printable(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    fitted = [row if len(row) == len(align) else row[:-1] for row in lines]
    widths = [
        max((_width(row[i]) for row in fitted if i < len(row)), default=0)
        for i in range(len(align))
    ]
    if header:
        lines.insert(1, ["-" * width for width in widths])
    texts = []
    for row in lines:
        cells = list(map(_pad, row, widths, align))
        if len(row) < len(align):
            cells[-1] = row[-1]
        texts.append("  ".join(cells).rstrip())
    return "\n".join(texts)


def _paragraph(text: str) -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(printable(text), width, break_long_words=False, break_on_hyphens=False)


def _pad(cell: str, width: int, align: str) -> str:
    space = " " * (width - _width(cell))
    return cell + space if align == "<" else space + cell


def _width(text: str) -> int:
    """Columns on a terminal, where some characters take two and some none."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return cell_len(text.encode(encoding, "backslashreplace").decode(encoding))


def _html_grid(grid: Grid) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        sides = ("left" if sign == "<" else "right" for sign in grid.align)
        pairs = zip(cells, sides, strict=False)
        tags = (f'<{tag} style="text-align: {side}">{_escaped(x)}</{tag}>' for x, side in pairs)
        return f"<tr>{''.join(tags)}</tr>\n"

    head = f"<thead>{line(grid.header, 'th')}</thead>\n" if grid.header else ""
    return (
        f"<table>\n{head}<tbody>\n{''.join(line(row, 'td') for row in grid.rows)}</tbody></table>"
    )


def _escaped(text: str) -> str:
    """MathJax pairs dollar signs only within one element, so each gets its own."""
    return html.escape(printable(text)).replace("$", "<span>$</span>")
