"""NEXUS matrices of continuous characters (Maddison, Swofford and Maddison 1997)."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gbp import limits
from gbp.errors import InputError, listing, warn
from gbp.io.files import Document, placed
from gbp.io.formats.nexus_blocks import Block, split_blocks, taxa_of
from gbp.io.formats.syntax import COMMENT, QUOTED, unquoted
from gbp.io.output import excerpt
from gbp.io.tables.cells import Table, is_missing, looks_like_number
from gbp.io.tables.missing import MissingCodes
from gbp.io.tables.names import loose

_WORD = re.compile(rf"{COMMENT}|({QUOTED}|\([^()]*+\)|[=,/]|[^\s=,/\[(]++|\()")
_ENTRY = re.compile(rf"{COMMENT}|({QUOTED}|\([^()]*+\)|[^\s\[]++)")
_CENTRES = "average", "mean", "median"
_BYTES_PER_CHARACTER = 40


class Word(NamedTuple):
    text: str
    line: int


Row = tuple[Word, list[str]]


def read(file: Document, title: str | None, missing: MissingCodes) -> Table:
    """The continuous matrix with this title or number, or else the first."""
    blocks = split_blocks(file)
    block = _choose(file, blocks, title)
    start, end = block.span("matrix")
    if end >= len(file.text):
        raise block.error("the MATRIX has no closing semicolon; is the file cut short?")
    size = _BYTES_PER_CHARACTER * (end - start)
    limits.require_memory(size, f"reading {file.source}", "remove unused taxa and characters")
    if (n_characters := block.dimension("nchar")) is None or n_characters > end - start:
        raise block.error("the MATRIX needs DIMENSIONS with its true NCHAR")
    taxa = _taxon_labels(block, blocks)
    names = _character_labels(block, n_characters)
    if block.has_format("transpose"):
        if not taxa:
            raise block.error("a transposed MATRIX needs TAXLABELS to name its columns")
        rows = _rows(block, names, len(taxa), n_characters)
        names = [label.text for label, _ in rows]
        columns = [entries for _, entries in rows]
        lines = [rows[0][0].line] * len(taxa)
    else:
        rows = _rows(block, taxa, n_characters, block.dimension("ntax"))
        # A number stands for the taxon in that position, unless the taxa's names are numbers.
        numbered = {} if any(map(str.isdigit, taxa)) else {str(i): t for i, t in enumerate(taxa, 1)}
        taxa = [numbered.get(label.text, label.text) for label, _ in rows]
        columns = [[entries[j] for _, entries in rows] for j in range(n_characters)]
        lines = [label.line for label, _ in rows]
    columns = _values(block, columns)
    kept = sorted(set(range(n_characters)) - _eliminated(block, n_characters))
    symbols = block.settings("format")
    return Table(
        ["taxon", *(names[j] for j in kept)],
        [taxa, *(columns[j] for j in kept)],
        file.source,
        np.array([0, *lines]),
        missing=missing.including(symbols[key] for key in ("missing", "gap") if key in symbols),
    )


def _choose(file: Document, blocks: list[Block], title: str | None) -> Block:
    matrices = [b for b in blocks if b.name in ("data", "characters") and b.has("matrix")]
    kinds = [block.settings("format").get("datatype", "standard") for block in matrices]
    usable = [block for block, kind in zip(matrices, kinds, strict=True) if kind == "continuous"]
    if not usable:
        found = f"; it has DATATYPE={excerpt(kinds[0])}" if kinds else ""
        raise file.error(f"this NEXUS file has no MATRIX with DATATYPE=CONTINUOUS{found}")
    titles = [block.title or str(i) for i, block in enumerate(usable, 1)]
    if title is None:
        if len(usable) > 1:
            message = f"read the matrix {titles[0]}, one of {len(usable)}; --sheet picks another"
            warn(placed(message, file.source))
        return usable[0]
    for i, block in enumerate(usable):
        if loose(str(title)) in (loose(titles[i]), str(i + 1)):
            return block
    raise file.error(f"no matrix is named {title}; it has {listing(titles, len(titles))}")


def _taxon_labels(block: Block, blocks: list[Block]) -> list[str]:
    """The block's own taxa, or those of the TAXA block that it links to or else follows."""
    owner = block
    if not block.has("taxlabels") and block.name == "characters":
        earlier = [other for other in blocks[: blocks.index(block)] if other.name == "taxa"]
        if link := block.settings("link").get("taxa"):
            earlier = [other for other in earlier if other.has_title(link)]
        owner = earlier[-1] if earlier else block
    return taxa_of(owner) if owner.has("taxlabels") else []


def _words(block: Block, keyword: str) -> list[str]:
    """A command's words, among them each slash, which stands between a character and its states."""
    return list(filter(None, _WORD.findall(block.file.text, *block.span(keyword))))


def _character_labels(block: Block, count: int) -> list[str]:
    """The characters' names. One that has none is ``character1``, ``character2`` and so on."""
    labels = dict(enumerate(_words(block, "charlabels"), 1))
    for _, group in groupby(_words(block, "charstatelabels"), ",".__eq__):
        number, *rest = group
        if number.isdecimal() and rest and rest[0] != "/":
            labels[int(number[:10])] = rest[0]
    names = (unquoted(labels.get(j, "_")) for j in range(1, count + 1))
    return [name if name.strip("_ ") else f"character{j}" for j, name in enumerate(names, 1)]


def _entries(block: Block) -> Iterator[Word]:
    text = block.file.text
    counted, end = block.span("matrix")
    line = text.count("\n", 0, counted) + 1
    for match in _ENTRY.finditer(text, counted, end):
        if match[1]:
            line += text.count("\n", counted, match.start())
            counted = match.start()
            yield Word(unquoted(match[1]), line)


def _rows(block: Block, labels: list[str], width: int, count: int | None) -> list[Row]:
    """Each row's label and its `width` entries. `labels` serve if the matrix has none."""
    words = list(_entries(block))
    is_labelled = (
        not block.has_format("nolabels") and block.settings("format").get("labels") != "no"
    )
    if not is_labelled and not labels:
        raise block.error("a MATRIX with NOLABELS needs TAXLABELS to name its rows")
    if block.has_format("interleave"):
        pieces = [list(line) for _, line in groupby(words, lambda word: word.line)]
    else:  # a row may run over several lines
        step = width + is_labelled
        pieces = [words[i : i + step] for i in range(0, len(words), step)]
    rows: list[Row] = []
    unfinished: dict[str, list[str]] = {}
    for i, piece in enumerate(pieces):
        label = piece.pop(0) if is_labelled else Word(labels[i % len(labels)], piece[0].line)
        if not (entries := unfinished.pop(loose(label.text), [])):
            rows.append((label, entries))
        entries += [word.text for word in piece]
        if len(entries) < width:
            unfinished[loose(label.text)] = entries
    count = count if is_labelled else len(labels)
    if any(len(entries) != width for _, entries in rows) or len(rows) != (count or len(rows) or 1):
        raise _misfit(block, rows, width, count)
    return rows


def _misfit(block: Block, rows: list[Row], width: int, count: int | None) -> InputError:
    """Name the first row that is out of step with DIMENSIONS."""
    for label, entries in rows:
        are_values = (looks_like_number(e) or is_missing(e) or e[0] == "(" for e in entries)
        if len(entries) != width or not all(are_values):
            return block.file.error(
                f"the row {excerpt(label.text)} does not have the {width} values that DIMENSIONS "
                "states; write ? for a missing value, and put a name with spaces in quotes",
                f"line {label.line}",
            )
    return block.error(f"the MATRIX has {len(rows)} rows, expected {count or 'some'}")


def _values(block: Block, columns: list[list[str]]) -> list[list[str]]:
    """One value of each entry, which may list several ITEMS or refer to the first taxon's."""
    settings = block.settings("format")
    items = re.findall(r"[^\s(),]+", settings.get("items", "")) or ["average"]
    chosen = next((items.index(item) for item in _CENTRES if item in items), 0)
    if len(items) > 1:
        if items[chosen] not in _CENTRES:
            raise block.error("the ITEMS of this MATRIX include no AVERAGE or MEDIAN", "format")
        message = f"read the {items[chosen].upper()} of each entry, and ignored its other ITEMS"
        warn(placed(message, block.file.source))
    elif items[0] not in (*_CENTRES, "states"):
        message = f"each entry is a taxon's {items[0].upper()}, and was read as its trait value"
        warn(placed(message, block.file.source))

    def value(entry: str) -> str:
        if not entry.startswith("("):
            return entry
        parts = re.findall(r"[^\s(),]+", entry)
        is_followed_by_states = len(parts) > len(items) > 1 and items[-1] == "states"
        return parts[chosen] if len(parts) == len(items) or is_followed_by_states else entry

    same = settings.get("matchchar")
    return [[value(cells[0] if c.lower() == same else c) for c in cells] for cells in columns]


def _eliminated(block: Block, count: int) -> set[int]:
    """The characters that ELIMINATE leaves out, from 0."""
    text = re.sub(r" ?([-\\]) ?", r"\1", " ".join(block.words("eliminate")))
    found: set[int] = set()
    for word in text.replace(".", str(count)).split():
        if not (span := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9})(?:\\([1-9]\d?))?)?", word)):
            raise block.error(f"ELIMINATE has {excerpt(word)}, expected numbers", "eliminate")
        last = min(int(span[2] or span[1]), count)
        found.update(range(int(span[1]) - 1, last, int(span[3] or 1)))
    return found
