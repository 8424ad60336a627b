"""The syntax of Newick: parentheses, labels, fields, quotes and comments.

The text is cut at every delimiter, and the tree follows from the sequence of delimiters by array
operations. So there is no recursion, and no Python per node.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gbp import limits
from gbp.arrays import Bools, Floats, Ints
from gbp.errors import InputError
from gbp.io.decimals import read_decimals
from gbp.io.files import Document
from gbp.io.formats.edges import to_number
from gbp.io.output import excerpt
from gbp.io.words import Words, holds
from gbp.network.build import require_size

# A quote opens only at the start of a word, so O'Brien needs none. Comments nest three deep.
# What is never closed matches to the end of the text, which keeps every search linear.
QUOTED = "|".join(rf"{q}(?<![^\s(),:;=\]]{q})(?:[^{q}]++|{q}{q})*+{q}?" for q in "'\"")
COMMENT = r"\[(?:[^\[\]]++|\[(?:[^\[\]]++|\[[^\]]*+\]?)*+\]?)*+\]?"

_ASIDE = re.compile(f"({QUOTED}|{COMMENT})")
_DELIMITER = re.compile(f"{QUOTED}|{COMMENT}|([(),:])")
_STATEMENT = re.compile(rf"(?:[^;'\"\[]++|{QUOTED}|{COMMENT}|['\"])*+")
_OPEN, _CLOSE, _COMMA, _COLON, _ASIDE_MARK = b"(),:\0"
_PLAIN_BYTES = bytes(set(range(256)) - set(b"(),:\0"))
_BYTES_PER_WORD = 120

SUPPORT = re.compile(r"[\d.][\d./|%eE+-]*")
"""A label that may be a node's support, such as 95 or 0.98/100."""

QUOTE_MARK = "\0"
"""Stands in `Tree.labels` for quoted text, which is kept apart because it has no syntax."""


@dataclass(frozen=True)
class Tree:
    """Newick as written: node 0 is the root, in preorder, and a hybrid occurs once per parent.

    Attributes:
        span: where the tree starts and ends in the file's text.
        parent: (nodes,) each node's parent, -1 for the root.
        is_leaf: (nodes,) whether it is written without children.
        labels: (nodes,) the text before the first colon.
        fields: the text after the first, second and third colon, as (nodes, texts).
        quoted: per node, the text for which its label has `QUOTE_MARK`.
        comments: per node, its comments run together.
        place: gives a node's line and column.
    """

    file: Document
    span: tuple[int, int]
    parent: Ints
    is_leaf: Bools
    labels: list[str]
    fields: list[tuple[Ints, Sequence[str]]]
    quoted: dict[int, str]
    comments: dict[int, str]
    place: Callable[[int], str]

    def error(self, message: str, node: int) -> InputError:
        return self.file.error(message, self.place(node))

    def may_hold(self, character: str) -> bool:
        """Whether a character is in the tree's text: a quick way to rule out a dialect."""
        return self.file.text.find(character, *self.span) >= 0

    def n_children(self) -> Ints:
        return np.bincount(self.parent[1:], minlength=len(self.parent))

    def unquote(self, text: str, node: int) -> str:
        """Put a node's quoted text back into (part of) its label."""
        return text.replace(QUOTE_MARK, self.quoted.get(node, ""))

    def numbers(self, field: int, what: str) -> Floats:
        """(nodes,) one field as numbers, NaN where it is absent."""
        nodes, texts = self.fields[field]
        values = np.full(len(self.parent), np.nan)
        try:
            values[nodes] = read_decimals(texts, _to_numbers)
        except ValueError:
            for v, text in zip(nodes.tolist(), texts, strict=True):
                values[v] = self.number(text, what, v)
        return values

    def number(self, text: str, what: str, node: int) -> float:
        try:
            return to_number(text)
        except ValueError:
            name = self.unquote(self.labels[node], node) or "a node"
            found = excerpt(self.unquote(text, node).strip())
            raise self.error(
                f"the {what} above {name} is {found}, expected a number", node
            ) from None


def _to_numbers(texts: Sequence[str]) -> Floats:
    convert = to_number if "" in texts or holds(texts, "_") else float
    return np.fromiter(map(convert, texts), float, len(texts))


def statement_end(text: str, start: int) -> int:
    """The offset of the next semicolon outside quotes and comments, or the end of the text."""
    end = text.find(";", start)
    if end >= 0 and all(text.find(opener, start, end) < 0 for opener in "'\"["):
        return end
    match = _STATEMENT.match(text, start)
    return match.end() if match else start


def unquoted(word: str) -> str:
    """A word without its quotes, if it has any."""
    quote = word[:1]
    return word[1:-1].replace(quote * 2, quote) if quote in ("'", '"') else word


def parse_tree(file: Document, start: int, end: int) -> Tree:
    """Parse the Newick in ``file.text[start:end]``, which stops before the semicolon."""

    def place(word: int) -> str:
        found = (m for m in _DELIMITER.finditer(file.text, start, end) if m[1])
        return file.place(next(islice(found, word - 1, None)).end() if word else start)

    marks, words, asides = _cut(file, start, end)
    _check_grammar(marks, words, lambda message, word: file.error(message, place(word)))
    at_colon = marks == _COLON
    node, parent = _nodes(marks[~at_colon])

    # A label follows ')', or else '(' or ',' where no '(' comes next. Fields follow their label.
    is_label = ~at_colon & np.append(marks[1:] != _OPEN, True)
    at_label = np.flatnonzero(is_label)
    labelled = node[is_label[~at_colon]]
    label_word = np.empty_like(at_label)
    label_word[labelled] = at_label
    *fields, (_, too_many) = islice(_fields(at_colon, labelled, at_label), 4)
    if len(too_many):
        message = "too many colons, expected name:length:support:gamma; is a comma missing?"
        raise file.error(message, place(too_many[0]))

    quoted: dict[int, str] = {}
    comments: dict[int, list[str]] = {}
    node_of_word = node[np.cumsum(~at_colon) - 1] if asides else node[:0]
    for word, aside in asides:
        v = int(node_of_word[word])
        if aside[0] == "[":
            comments.setdefault(v, []).append(aside)
        elif v in quoted:
            raise file.error("two quoted names in a row; is a comma missing?", place(word))
        else:
            quoted[v] = unquoted(aside)
    return Tree(
        file,
        (start, end),
        parent,
        marks[label_word] != _CLOSE,
        list(map(str.strip, words[label_word])),
        [(nodes, words[at]) for nodes, at in fields],
        quoted,
        {v: "".join(texts) for v, texts in comments.items()},
        lambda v: place(label_word[v]),
    )


def _cut(file: Document, start: int, end: int) -> tuple[np.ndarray, Words, list]:
    """Cut the text at its delimiters, setting quotes and comments aside.

    Returns the delimiters, led by an imaginary comma that starts the root; the word after each;
    and each quote or comment, with the number of the word that it is in.
    """
    text = file.text[start:end]
    pieces = _ASIDE.split(text) if any(c in text for c in "'\"[") else [text]
    asides = pieces[1::2]
    if asides and not pieces[-1] and not _is_closed(last := asides[-1]):
        what = "comment" if last[0] == "[" else "quote"
        raise file.error(f"this {what} is never closed", file.place(end - len(last)))

    skeleton = "\0".join(pieces[::2]).encode(errors="replace").translate(None, _PLAIN_BYTES)
    require_size(1 + skeleton.count(b"(") + skeleton.count(b","), file.source)
    what = f"reading {file.source or 'the network'}"
    limits.require_memory(_BYTES_PER_WORD * len(skeleton), what, "prune the network")
    marks = np.frombuffer(b"," + skeleton, dtype=np.uint8)
    is_aside = marks == _ASIDE_MARK
    word_of_aside = np.flatnonzero(is_aside) - np.arange(1, len(asides) + 1)

    pieces[1::2] = ["" if aside[0] == "[" else QUOTE_MARK for aside in asides]
    words = Words.cut("".join(pieces), ",():")
    return marks[~is_aside], words, list(zip(word_of_aside.tolist(), asides, strict=True))


def _is_closed(aside: str) -> bool:
    if aside[0] == "[":
        return aside.count("[") == aside.count("]")
    return aside.count(aside[0]) % 2 == 0


def _check_grammar(
    marks: np.ndarray, words: Words, error: Callable[[str, int], InputError]
) -> None:
    depth = np.cumsum((marks == _OPEN).view(np.int8) - (marks == _CLOSE), dtype=np.int32)
    outside = (depth < 0) | ((depth == 0) & (marks == _COMMA))
    if outside[1:].any():
        word = int(outside[1:].argmax()) + 1
        raise error(f"unbalanced parentheses: this '{chr(marks[word])}' has no '(' before it", word)
    before = np.flatnonzero(marks[1:] == _OPEN)
    misplaced = (marks[before] == _CLOSE) | (marks[before] == _COLON)
    written = before[words.start[before] < words.stop[before]]
    if misplaced.any() or "".join(words[written]).strip():
        word = int(before[np.argmax(misplaced | [bool(text.strip()) for text in words[before]])])
        raise error(
            "unexpected '(': a comma or semicolon is missing, or a name needs 'quotes'", word + 1
        )
    if depth[-1]:
        raise error(
            f"unbalanced parentheses: the network ends with {depth[-1]:,} '(' still open; "
            "is the file cut short?",
            len(marks) - 1,
        )


def _fields(at_colon: Bools, nodes: Ints, at: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each field in turn: the nodes that have it, and its words. `at` is the labels' words."""
    is_followed = np.append(at_colon[1:], False)
    while True:
        has_more = is_followed[at]
        nodes, at = nodes[has_more], at[has_more] + 1
        yield nodes, at


def _nodes(marks: np.ndarray) -> tuple[Ints, Ints]:
    """Of the marks other than colons: the node of the word after each, and each node's parent."""
    opens = marks == _OPEN
    closes = marks == _CLOSE
    started = np.cumsum(~closes, dtype=np.int32) - 1  # every '(' and ',' starts a node
    # Sorted by depth, each '(' is followed by its own commas and its ')'.
    depth = np.cumsum(opens.view(np.int8) - closes, dtype=np.int32) + closes
    by_depth = np.argsort(depth.astype(np.min_scalar_type(depth.max())), kind="stable")
    openers = np.flatnonzero(opens[by_depth])
    owners = np.append(np.int32(-1), started[by_depth[openers]] - 1)
    enclosing = np.empty_like(started)
    enclosing[by_depth] = np.repeat(owners, np.diff(openers, prepend=0, append=len(marks)))
    return np.where(closes, enclosing, started), enclosing[~closes].astype(np.int64)
