"""A row of units under the header."""

import re
from collections.abc import Sequence

from gbp.io.tables.cells import is_missing, looks_like_number

_LABEL = re.compile(r"[#(\[\s]*(?:units?|text|string|dimensions?)\b.*|#.*", re.I)
_BRACKETED = re.compile(r"\([^\d()][^()]*\)|\[[^\d\[\]][^\[\]]*\]")
_SYMBOL = (
    r"(?:(?:[kcdmnu\xb5\u03bc]?(?:mol|[mglLsJWN]|Pa|Hz)|ha|h|d|yr?s?|My|Ma|min|\xb0[CF]?|%|ppm|"
    r"(?:gram|day|week|month|year|degree|count)s?)(?:\^?-?[123]|[\xb2\xb3])?)"
)
_UNIT = re.compile(rf"(?:(?:log|ln)\d*[ (_]*)?{_SYMBOL}(?:[/ ]{_SYMBOL})*\)?")


def is_units(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row has words above the numbers of the rows below, and is not a taxon's.

    A taxon whose values are all faulty has such words too. So the row must have no name, or else
    several units that are known as such.
    """
    if not below or any(map(looks_like_number, row)):
        return False
    cells = [cell.strip() for cell in row]
    if set(cells) == {"", "-"}:  # traits that have no unit
        return True
    above_numbers: list[str] = []
    others: list[str] = []
    for j, cell in enumerate(cells):
        column = [other[j] for other in below if j < len(other) and not is_missing(other[j])]
        is_numeric = 2 * sum(map(looks_like_number, column)) > len(column)
        if not is_missing(cell):
            (above_numbers if is_numeric else others).append(cell)
    if above_numbers and all(_LABEL.fullmatch(c) or _BRACKETED.fullmatch(c) for c in others):
        return True
    if len(above_numbers) > 1 and all(map(_is_unit, above_numbers)):
        return True
    # Between spaces, the blank under the taxa's heading is lost, and the units move to the left.
    is_short = len(cells) < min(map(len, below))
    return is_short and any(map(_is_unit, cells)) and all(_is_unit(c) or c == "-" for c in cells)


def _is_unit(cell: str) -> bool:
    return bool(_BRACKETED.fullmatch(cell) or _UNIT.fullmatch(cell))
