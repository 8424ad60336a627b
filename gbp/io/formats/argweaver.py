"""ARGweaver's ``.smc`` files: a NAMES line, and a TREE line for each stretch of the genome."""

import re
from functools import partial

from gbp.io.files import Document
from gbp.io.formats import newick
from gbp.io.formats.edges import EdgeList, choose, reading_as
from gbp.io.formats.syntax import statement_end
from gbp.io.output import excerpt

NAME = "ARGweaver"

_START = re.compile(
    r"(?:\s++|#[^\n]*+)*+(?:NAMES[ \t][^(\n]*+(?:\n|\Z)|REGION\s+\S+\s+\d|TREE\s+\d+\s+\d+\s+\(|"
    r"(?P<arg>start=\d+\s+end=\d|name\s+event\s+age\s+pos\s))"
)
_NAMES = re.compile(r"^[ \t]*+NAMES[ \t](.*)", re.M)
_TREE = re.compile(r"^[ \t]*+TREE[ \t]+\d+[ \t]+\d+[ \t]+", re.M)


def recognises(file: Document) -> bool:
    return bool(_START.match(file.text))


def read(file: Document, index: int | None) -> EdgeList:
    """The edges of one local tree. The number of a tip is its position in NAMES, from 0."""
    if (start := _START.match(file.text)) and start["arg"]:
        raise file.error("ARGweaver's .arg files are not read; its arg2smc makes an .smc file")
    lines = {line.strip() for line in _NAMES.findall(file.text)}
    if len(lines) != 1:
        raise file.error("an ARGweaver file needs one NAMES line, to say which tip is which")
    line = lines.pop()
    names = [name.strip() for name in line.split("\t" if "\t" in line else None)]
    starts = [tree.end() for tree in _TREE.finditer(file.text)]
    if not starts:
        raise file.error("this ARGweaver file has no TREE line")
    with reading_as(NAME, file.source):
        at = choose(starts, index, file, "local trees")
        name_tips = partial(_taxa, names, file, at)
        return newick.read(file, at, statement_end(file.text, at), name_tips)._replace(format=NAME)


def _taxa(names: list[str], file: Document, at: int, tips: list[str]) -> list[str]:
    numbered = {str(position): name for position, name in enumerate(names)}
    if unknown := [tip for tip in tips if tip not in numbered]:
        message = f"a tip is {excerpt(unknown[0])}, expected a position in NAMES, 0 to"
        raise file.error(f"{message} {len(names) - 1}", file.place(at))
    if len(tips) != len(names):
        message = f"the tree has {len(tips):,} tips, and NAMES has {len(names):,} names"
        raise file.error(message, file.place(at))
    return [numbered[tip] for tip in tips]
