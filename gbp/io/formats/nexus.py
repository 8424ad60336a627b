"""NEXUS: the TREES block with its TRANSLATE table, and PhyloNet's NETWORKS block."""

import re
from collections.abc import Iterator

from gbp.errors import warn
from gbp.io.files import Document, placed
from gbp.io.formats import newick
from gbp.io.formats.edges import EdgeList, choose
from gbp.io.formats.syntax import COMMENT, QUOTED, parse_tree, statement_end, unquoted

_GAP = rf"(?:\s++|{COMMENT})*+"
_START = re.compile(rf"{_GAP}(?:#nexus|begin\s+\w+\s*;)", re.I)
_COMMAND = re.compile(rf"{_GAP}(?:#nexus{_GAP})?(\w*)", re.I)
_TREE_NAME = re.compile(rf"(?:{QUOTED}|{COMMENT}|[^=])*+={_GAP}")
_WORD = re.compile(rf"{COMMENT}|({QUOTED}|,|[^\s,\[]+)")


def recognises(file: Document) -> bool:
    return bool(_START.match(file.text))


def read(file: Document, index: int | None) -> EdgeList:
    """The edges of one of the trees or networks in a file."""
    networks = []
    block, numbered, translation = "", dict[str, str](), dict[str, str]()
    for command, start, end in _commands(file.text):
        if command == "begin":
            block, translation = "".join(_words(file, start, end)).lower(), {}
        elif command == "taxlabels" and block == "taxa":
            taxa = map(unquoted, _words(file, start, end))
            numbered = {str(i): taxon for i, taxon in enumerate(taxa, 1)}
        elif block in ("trees", "networks"):
            if command == "translate":
                translation = _translation(file, start, end)
            elif command in ("tree", "utree", "network"):
                networks.append((start, end, translation, numbered))
    if not networks:
        raise file.error("this NEXUS file has no tree or network in a TREES or NETWORKS block")

    start, end, translation, numbered = choose(networks, index, file)
    if not (name := _TREE_NAME.match(file.text, start, end)):
        raise file.error("expected a name, '=' and a network", file.place(start))
    if "[&U]" in name[0].upper():
        warn(placed("the tree is marked unrooted, and was rooted as it is written", file.source))
    tree = parse_tree(file, name.end(), end)
    # Without a table, a number stands for the taxon in that position, unless it is a name itself.
    if not translation and not any(map(str.isdigit, numbered.values())):
        translation = numbered
    return newick.edge_list(tree, translation)


def _commands(text: str) -> Iterator[tuple[str, int, int]]:
    """Each command's keyword in lower case, and the span of the rest of it."""
    at = 0
    while at < len(text) and (keyword := _COMMAND.match(text, at)):
        end = statement_end(text, keyword.end())
        yield keyword[1].lower(), keyword.end(), end
        at = end + 1


def _words(file: Document, start: int, end: int) -> list[str]:
    return list(filter(None, _WORD.findall(file.text, start, end)))


def _translation(file: Document, start: int, end: int) -> dict[str, str]:
    entries: list[list[str]] = [[]]
    for word in _words(file, start, end):
        if word == ",":
            entries.append([])
        else:
            entries[-1].append(unquoted(word))
    table: dict[str, str] = {}
    for token, *name in filter(None, entries):
        if token in table or not name or (len(name) > 2 and name[1].isdigit()):
            message = f"TRANSLATE needs one name for {token}, and then a comma"
            raise file.error(message, file.place(start))
        table[token] = " ".join(name)
    return table
