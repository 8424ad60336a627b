"""SIMMAP trees, as phytools writes them: ``A:{state,length:state,length}``."""

import math
import re
from dataclasses import replace

from gbp.io.files import Document
from gbp.io.formats.edges import to_number
from gbp.io.formats.syntax import COMMENT, QUOTED
from gbp.io.output import excerpt

NAME = "SIMMAP"

_MAP = re.compile(rf"{QUOTED}|{COMMENT}|:\s*+\{{([^{{}}]*+)\}}")


def sum_segments(file: Document, start: int, end: int) -> tuple[Document, int] | None:
    """The file with each map in one tree replaced by its total length, and the tree's new end.

    None if the tree has no map.
    """
    if file.text.find("{", start, end) < 0:
        return None

    def total(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        try:
            lengths = [to_number(part.partition(",")[2]) for part in match[1].split(":")]
        except ValueError:
            lengths = [math.nan]
        if any(map(math.isnan, lengths)):
            raise file.error(
                f"the SIMMAP edge is {excerpt(match[1])}, expected state,length:state,length",
                file.place(start + match.start()),
            )
        return f":{sum(lengths)!r}".ljust(len(match[0]))  # padded, to keep the columns

    tree = file.text[start:end]
    if not re.search(r":\s*\{", tree) or (summed := _MAP.sub(total, tree)) == tree:
        return None
    return replace(file, text=file.text[:start] + summed + file.text[end:]), start + len(summed)
