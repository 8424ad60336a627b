"""Text with Newick in it: a plain file of networks, or the log of a program that prints some."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gbp.errors import warn
from gbp.io.files import Document, placed
from gbp.io.formats import bpp, newick
from gbp.io.formats.edges import EdgeList, choose, reading_as
from gbp.io.formats.syntax import COMMENT, statement_end

Span = tuple[int, int]

_NEXT = re.compile(rf"(?:[\s\ufeff]++|{COMMENT})*+")
# Programs put a caption before a network: "Rank = 0; MAP = -21.3:(...);" or "Tree 1: (...);".
_CAPTIONED = re.compile(r"^(?![^(\n]*Dendroscope)[^()\n]*+(?<=[:= \t\]\"])(?=\()", re.M)
# A short line of words in parentheses, with neither a length nor a semicolon.
_REMARK = re.compile(
    r"(?=[^\n]{0,300}?[A-Za-z] [A-Za-z])(?![^\n]{0,600}?:\s*[\d.])"
    r"\([^()\n;]{0,300}+\)[^\n;]{0,300}+(?:\n|\Z)(?!\s*[;:])"
)


class _Program(NamedTuple):
    """How to know a program's output, and find its result among the other trees that it prints.

    Attributes:
        signs: text of which its output has at least one piece.
        headings: what precedes a result, from the best kind of result to the worst.
        advice: what to say if there is no result, where its other trees are no substitute.
    """

    name: str
    signs: tuple[str, ...]
    headings: tuple[str, ...]
    advice: str = ""


_PROGRAMS = (
    _Program(
        "PhyloNet",
        ("Inferred Network #", "Results after run #", "Rank = 0; ", " #Reticulation"),
        (r"Inferred Network #\d+:",),
    ),
    _Program(
        bpp.NAME,
        ("Species tree network", "species&tree", "github.com/bpp/bpp", "tau-parent="),
        # Only the last of its three printings has both ages and phi.
        (r"network with taus and thetas:", r"(?m)^(?=[ \t]*\(.*phi=[^\[\]\n]*+\]\s*:)"),
    ),
    _Program(
        "r8s",
        (" DESCRIPTION of tree ",),
        tuple(rf"\[{kind} DESCRIPTION of tree .*\s+tree [^=\n]*=" for kind in ("TREE", "PHYLO")),
        "this r8s log has no dated tree; 'describe plot=chrono_description' prints it",
    ),
)


def read(file: Document, index: int | None) -> EdgeList:
    """The edges of the network that `index` picks of all in the file, or else of the result."""
    program = _program(file.text)
    if program is None:
        return newick.read(file, *choose(_networks(file), index, file))
    with reading_as(program.name, file.source):
        results = _results(file, program) if index is None else []
        edges = newick.read(file, *choose(results or _networks(file), index, file))
    return edges._replace(format=program.name)


def _program(text: str) -> _Program | None:
    if text.startswith("(") and not text[text.find(";") + 1 :].strip():
        return None  # one network and nothing else, which may be long to search
    return next((p for p in _PROGRAMS if any(sign in text for sign in p.signs)), None)


def _results(file: Document, program: _Program) -> list[Span]:
    """The networks under the best kind of heading that the file has."""
    text = file.text
    for heading in program.headings:
        spans: list[Span] = []
        for found in re.finditer(heading, text):
            if spans and found.start() < spans[-1][1]:
                continue
            start = _skip_gap(text, found.end())
            if not text.startswith("(", start):
                message = "expected a network under this heading; is the file cut short?"
                raise file.error(message, file.place(found.start()))
            spans.append((start, statement_end(text, start)))
        if spans:
            return spans
    if program.advice:
        raise file.error(program.advice)
    if "Rank = 0; " in text and next(_line_spans(text), None):
        message = (
            "this PhyloNet log starts with samples from the start of its chain. For the most "
            "probable network, save its 'Rank = 0' line as a file"
        )
        warn(placed(message, file.source))
    elif "Results after run #" in text:
        message = "this PhyloNet log has no 'Inferred Network', so its search did not finish"
        warn(placed(message, file.source))
    return []


def _networks(file: Document) -> list[Span]:
    spans = list(_line_spans(file.text)) or list(_captioned_spans(file.text))
    if not spans:
        raise file.error(
            "found no network; expected Newick, such as (A:1,B:1); or NEXUS, an ADMIXTOOLS edge "
            "list, a qpGraph graph, DOT, TreeMix or ARGweaver output, or a tskit file"
        )
    return spans


def _skip_gap(text: str, at: int) -> int:
    gap = _NEXT.match(text, at)
    return gap.end() if gap else at


def _line_spans(text: str) -> Iterator[Span]:
    """A network starts a line or follows another. Other text, such as a score, ends its line."""
    at = 0
    while (at := _skip_gap(text, at)) < len(text):
        if text[at] == "(" and not _REMARK.match(text, at):
            yield at, (end := statement_end(text, at))
            at = end + 1
        else:
            at = text.find("\n", at) + 1 or len(text)


def _captioned_spans(text: str) -> Iterator[Span]:
    at = 0
    while caption := _CAPTIONED.search(text, at):
        at = text.find("\n", caption.end()) + 1 or len(text)
        line = text[caption.end() : at]
        end = statement_end(line, 0)
        if ";" in line and re.search("[,:]", line[:end]):  # or it is a word in parentheses
            yield caption.end(), caption.end() + end
