"""The blocks and commands of a NEXUS file, and the taxa that its blocks define."""

import re
from dataclasses import dataclass, field

from gbp.errors import InputError
from gbp.io.files import Document
from gbp.io.formats.syntax import COMMENT, QUOTED, statement_end, unquoted
from gbp.io.output import excerpt

GAP = rf"(?:\s++|{COMMENT})*+"

_START = re.compile(rf"{GAP}(?:#nexus|begin\b{GAP}\w+{GAP};)", re.I)
_COMMAND = re.compile(rf"{GAP}(?:#nexus{GAP})?(\w*)", re.I)
_WORD = re.compile(rf"{COMMENT}|({QUOTED}|,|[^\s,\[]+)")
_SETTING = re.compile(rf"{COMMENT}|(\w++)(?:{GAP}={GAP}({QUOTED}|\([^()]*+\)|[^\s\[]++))?")
# A set of states, in parentheses or braces, is one character of a matrix.
_STATES = r"\([^()]*+\)|\{[^{}]*+\}"
_MATRIX_WORD = re.compile(rf"{COMMENT}|({QUOTED}|\n|(?:{_STATES}|[^\s\[])++)")


@dataclass
class Block:
    """A block's name in lower case, and each command's keyword with the span of the rest of it."""

    file: Document
    name: str
    commands: list[tuple[str, int, int]] = field(default_factory=list)

    def has(self, keyword: str) -> bool:
        return any(key == keyword for key, _, _ in self.commands)

    def span(self, keyword: str) -> tuple[int, int]:
        """The span of the first such command, which is empty if there is none."""
        return next(((start, end) for key, start, end in self.commands if key == keyword), (0, 0))

    def words(self, keyword: str) -> list[str]:
        return words(self.file, *self.span(keyword))

    def settings(self, keyword: str) -> dict[str, str]:
        """The ``key=value`` pairs of every such command, in lower case. A bare key has ``yes``."""
        spans = ((start, end) for key, start, end in self.commands if key == keyword)
        pairs = (pair for span in spans for pair in _SETTING.findall(self.file.text, *span))
        return {key.lower(): unquoted(value).lower() or "yes" for key, value in pairs if key}

    def has_format(self, option: str) -> bool:
        """Whether FORMAT switches on an option, such as ``interleave``."""
        return self.settings("format").get(option, "no") not in ("no", "false")

    def dimension(self, name: str) -> int | None:
        """``ntax`` or ``nchar``, if DIMENSIONS gives it."""
        if (text := self.settings("dimensions").get(name)) is None:
            return None
        if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
            raise self.error(f"{name.upper()} is {excerpt(text)}, expected a count", "dimensions")
        return int(text)

    @property
    def title(self) -> str:
        return " ".join(map(unquoted, self.words("title")))

    def has_title(self, title: str) -> bool:
        """Case does not matter, and an underscore is a space."""
        return self.title.replace("_", " ").lower() == title.replace("_", " ").lower()

    def error(self, message: str, keyword: str = "matrix") -> InputError:
        """An error at the place of a command."""
        return self.file.error(message, self.file.place(self.span(keyword)[0]))


def is_nexus(file: Document) -> bool:
    return bool(_START.match(file.text))


def split_blocks(file: Document) -> list[Block]:
    """The blocks of a file, in order."""
    blocks: list[Block] = []
    at = 0
    while at < len(file.text) and (command := _COMMAND.match(file.text, at)):
        end = statement_end(file.text, command.end())
        if (keyword := command[1].lower()) == "begin":
            blocks.append(Block(file, "".join(words(file, command.end(), end)).lower()))
        elif blocks:
            blocks[-1].commands.append((keyword, command.end(), end))
        at = end + 1
    return blocks


def words(file: Document, start: int, end: int) -> list[str]:
    """The words and commas in a span, with their quotes and without comments."""
    return list(filter(None, _WORD.findall(file.text, start, end)))


def blocks_with_taxa(blocks: list[Block]) -> list[Block]:
    """The TAXA blocks and those that declare NEWTAXA, or else the first that has a matrix."""
    matrices = [block for block in blocks if block.name in ("data", "characters", "unaligned")]
    declaring = [
        block
        for block in blocks
        if block.name == "taxa" or "newtaxa" in block.settings("dimensions")
    ]
    return declaring or matrices[:1]


def taxa_of(block: Block) -> list[str]:
    """A block's taxa in order, from its TAXLABELS or else from the rows of its matrix."""
    if labels := block.words("taxlabels"):
        return [unquoted(label) for label in labels if label != ","]
    start, end = block.span("matrix")
    matrix = list(filter(None, _MATRIX_WORD.findall(block.file.text, start, end)))
    if not matrix:
        return []
    sizes = block.settings("dimensions")
    layout = block.settings("format")
    before = ["\n", *matrix]
    names = [word for word, last in zip(matrix, before, strict=False) if last == "\n" != word]
    if block.has_format("interleave"):
        names = list(dict.fromkeys(names))
    elif sizes.get("nchar", "").isdecimal() and sizes.get("ntax") != str(len(names)):
        by_word = "tokens" in layout or layout.get("datatype") == "continuous"
        names = _row_names(matrix, int(sizes["nchar"]), by_word)
    has_rows = not (block.has_format("transpose") or block.has_format("nolabels"))
    if not has_rows or sizes.get("ntax", str(len(names))) != str(len(names)):
        raise block.error(
            "the tree gives taxa by number, and the rows of this matrix do not say which they "
            "are; add TAXLABELS or a TRANSLATE table"
        )
    return list(map(unquoted, names))


def _row_names(matrix: list[str], n_characters: int, by_word: bool) -> list[str]:
    """The names in a matrix whose rows are not its lines: each has `n_characters` after it."""
    names = []
    left = 0
    for word in matrix:
        if word == "\n":
            continue
        if left <= 0:
            names.append(word)
            left = n_characters
        else:
            left -= 1 if by_word else len(re.sub(_STATES, "?", word))
    return names
