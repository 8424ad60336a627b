"""NEXUS: the TREES block with its TRANSLATE table, and PhyloNet's NETWORKS block."""

import re
from typing import NamedTuple

from gbp.errors import listing, warn
from gbp.io.files import Document, placed
from gbp.io.formats import newick
from gbp.io.formats.edges import EXTENDED_NEWICK, NEWICK, EdgeList, choose, reading_as
from gbp.io.formats.nexus_blocks import GAP, Block, blocks_with_taxa, split_blocks, taxa_of, words
from gbp.io.formats.syntax import COMMENT, QUOTED, unquoted

NAME = "NEXUS"

_TREE_NAME = re.compile(rf"(?:{QUOTED}|{COMMENT}|[^=])*+={GAP}")


class _Entry(NamedTuple):
    """A tree or network: the number of its block, its span, and that of its TRANSLATE table."""

    block: int
    start: int
    end: int
    translate: tuple[int, int]


def read(file: Document, index: int | None) -> EdgeList:
    """The edges of one of the trees or networks in a file."""
    blocks = split_blocks(file)
    entries = _entries(blocks)
    if not entries:
        raise file.error("this NEXUS file has no tree or network in a TREES or NETWORKS block")
    is_phylonet = any(block.name in ("networks", "phylonet") for block in blocks)
    if is_phylonet:
        entry = _choose_network(entries, blocks, index, file)
    else:
        entry = choose(entries, index, file)
    if not (name := _TREE_NAME.match(file.text, entry.start, entry.end)):
        raise file.error("expected a name, '=' and a network", file.place(entry.start))
    if "[&U]" in name[0].upper():
        warn(placed("the tree is marked unrooted, and was rooted as it is written", file.source))
    with reading_as("PhyloNet" if is_phylonet else NEWICK, file.source):
        edges = newick.read(file, name.end(), entry.end, lambda tips: _taxa(tips, entry, blocks))
    dialect = "PhyloNet" if is_phylonet else edges.format
    is_plain = dialect in (NEWICK, EXTENDED_NEWICK)
    return edges._replace(format=NAME if is_plain else f"{dialect} {NAME}")


def _entries(blocks: list[Block]) -> list[_Entry]:
    entries = []
    for number, block in enumerate(blocks):
        translate = (0, 0)
        if block.name in ("trees", "networks", "smptrees"):  # the last is SIMMAP's
            for keyword, start, end in block.commands:
                if keyword == "translate":
                    translate = (start, end)
                elif keyword in ("tree", "utree", "network"):
                    entries.append(_Entry(number, start, end, translate))
    return entries


def _choose_network(
    entries: list[_Entry], blocks: list[Block], index: int | None, file: Document
) -> _Entry:
    """In PhyloNet's files the TREES block holds gene trees, which only an index can pick."""
    networks = [entry for entry in entries if blocks[entry.block].name == "networks"]
    if index is not None:
        entry = choose(entries, index, file)
        if networks and entry not in networks:
            message = (
                f"index {index} is a tree of the TREES block, where PhyloNet keeps gene trees; "
                f"the first network has index {entries.index(networks[0])}"
            )
            warn(placed(message, file.source))
        return entry
    if not networks:
        raise file.error(
            "this is input for PhyloNet, with gene trees and no NETWORKS block; give PhyloNet's "
            "output, or pick a gene tree with --index"
        )
    if len(networks) < len(entries):
        message = "read the NETWORKS block, and not the TREES block, where PhyloNet has gene trees"
        warn(placed(message, file.source))
    return choose(networks, None, file)


def _taxa(tips: list[str], entry: _Entry, blocks: list[Block]) -> list[str]:
    """A tip is a token of TRANSLATE, or else a taxon's name, or else its position from 1."""
    file = blocks[entry.block].file
    table = _translation(file, *entry.translate)
    if numbers := [tip for tip in filter(str.isdecimal, tips) if tip not in table]:
        taxa = _linked_taxa(blocks[entry.block], blocks[: entry.block])
        names = set(taxa)
        numbered = {str(position): taxon for position, taxon in enumerate(taxa, 1)}
        found = {tip: numbered.get(tip, "") for tip in numbers if tip not in names}
        unknown = [tip for tip, taxon in found.items() if not taxon]
        message = (
            f"{listing(unknown, len(unknown))} in the tree is neither in TRANSLATE nor the name "
            f"or number of one of the {len(taxa):,} taxa that the file lists"
        )
        if 0 < len(unknown) < len(found):
            raise file.error(message, file.place(entry.start))
        if not unknown:
            table |= found
        elif taxa or table:
            warn(placed(f"{message}, and was read as a name", file.source))
    return list(map(table.get, tips, tips))


def _linked_taxa(trees: Block, earlier: list[Block]) -> list[str]:
    """The taxa of the block that LINK names, or else of the last block that defines some."""
    candidates = blocks_with_taxa(earlier)
    title = trees.settings("link").get("taxa")
    if linked := [block for block in candidates if title and block.has_title(title)]:
        return taxa_of(linked[-1])
    if title and (len(candidates) != 1 or candidates[0].title):
        message = f"LINK names the taxa {title!r}, and no TAXA block before it has that TITLE"
        raise trees.error(message, "link")
    lists = [taxa_of(block) for block in candidates]
    if any(taxa != lists[-1] for taxa in lists):
        message = "several blocks list taxa and no LINK chooses one; numbers refer to the last"
        warn(placed(message, trees.file.source))
    return lists[-1] if lists else []


def _translation(file: Document, start: int, end: int) -> dict[str, str]:
    entries: list[list[str]] = [[]]
    for word in words(file, start, end):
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
