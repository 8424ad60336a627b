"""Extended Newick: ``name#H1:length:support:gamma``, with a hybrid once per parent edge."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from gbp.arrays import Floats
from gbp.errors import warn
from gbp.io.files import Document, placed
from gbp.io.formats import beast, bpp
from gbp.io.formats.edges import EdgeList, choose
from gbp.io.formats.syntax import COMMENT, QUOTE_MARK, Tree, parse_tree, statement_end

_NEXT = re.compile(rf"(?:[\s\ufeff]++|{COMMENT})*+")
# Programs put a caption before a network: "Rank = 0; MAP = -21.3:(...);" or "Tree 1: (...);".
_CAPTIONED = re.compile(r"^(?!.*Dendroscope)[^()\n]*+(?<=[:= \t\]\"])(?=\()", re.M)
_TAGGED = re.compile(r"([^#]*)##?([A-Za-z]*\d+|[A-Za-z]\w*)")

QUOTED_TAG = re.compile(r"[^#]*#H\d+")
"""Some programs quote a hybrid's tag with its name, so such a label still counts as tagged."""

ONLY_A_NAME = "[name]"
"""The comment by which we mark a quoted label that only looks tagged."""


def read(file: Document, index: int | None) -> EdgeList:
    """The edges of one of the networks in a file."""
    spans = list(_spans(file.text)) or list(_captioned_spans(file.text))
    if not spans:
        raise file.error(
            "found no network; expected Newick, such as (A:1,B:1); or NEXUS, an ADMIXTOOLS edge "
            "list, a qpGraph graph, DOT, TreeMix output or a tskit file"
        )
    return edge_list(parse_tree(file, *choose(spans, index, file)), {})


def _spans(text: str) -> Iterator[tuple[int, int]]:
    """A network starts a line or follows another. Other text, such as a score, ends its line."""
    at = 0
    while (gap := _NEXT.match(text, at)) and (at := gap.end()) < len(text):
        if text[at] == "(":
            yield at, (end := statement_end(text, at))
            at = end + 1
        else:
            at = text.find("\n", at) + 1 or len(text)


def _captioned_spans(text: str) -> Iterator[tuple[int, int]]:
    at = 0
    while caption := _CAPTIONED.search(text, at):
        at = text.find("\n", caption.end()) + 1 or len(text)
        if ";" in (line := text[caption.end() : at]):
            yield caption.end(), caption.end() + statement_end(line, 0)


def edge_list(tree: Tree, translation: Mapping[str, str]) -> EdgeList:
    """Interpret a parsed tree, merging the occurrences of each hybrid into one node."""
    if bpp.recognises(tree):
        labels, hybrids, length, gamma = bpp.interpret(tree)
    else:
        labels, hybrids = _tagged_hybrids(tree)
        length, gamma = tree.numbers(0, "length"), tree.numbers(2, "gamma")
        _check_decimal_commas(tree, length)
        beast.add_gammas(tree, hybrids, gamma)
    if length[0] > 0:
        warn(placed(f"ignored the length above the root, {length[0]:g}", tree.file.source))

    node = np.arange(len(labels))
    for tag, occurrences in hybrids.items():
        node[occurrences] = v = _definition(tree, tag, occurrences)
        labels[v] = _hybrid_name(tree, tag, occurrences, labels)
    if translation:
        for v in np.flatnonzero(tree.is_leaf).tolist():
            labels[v] = translation.get(labels[v], labels[v])
    kept = node == np.arange(len(labels))
    number = (np.cumsum(kept) - 1)[node]
    return EdgeList(
        np.array(labels, dtype=object)[kept].tolist() if hybrids else labels,
        number[tree.parent[1:]],
        number[1:],
        length[1:],
        gamma[1:],
        lambda edge: tree.place(edge + 1),
    )


def _tagged_hybrids(tree: Tree) -> tuple[list[str], dict[str, list[int]]]:
    """The labels without their tags, and where each tag occurs."""
    labels = tree.labels.copy()
    joined = "".join(labels)
    if "\n" in joined or "]" in joined:
        v = next(v for v, label in enumerate(labels) if "\n" in label or "]" in label)
        raise tree.error("a name holds a line break or ']'; is a comma or '[' missing?", v)
    for v, text in tree.quoted.items():
        is_marked = tree.comments.get(v) == ONLY_A_NAME
        if labels[v] == QUOTE_MARK and QUOTED_TAG.fullmatch(text) and not is_marked:
            labels[v] = text
    hybrids: dict[str, list[int]] = {}
    if "#" in joined or tree.quoted:
        for v, label in enumerate(labels):
            if "#" in label and (match := _TAGGED.fullmatch(label)):
                labels[v] = match[1].strip()
                hybrids.setdefault(match[2], []).append(v)
    for tag, occurrences in list(hybrids.items()):
        if _is_part_of_names(tree, occurrences, labels):
            for v in hybrids.pop(tag):
                labels[v] = tree.labels[v]
    for v in tree.quoted:
        labels[v] = tree.unquote(labels[v], v)
    return labels, hybrids


def _is_part_of_names(tree: Tree, occurrences: list[int], names: list[str]) -> bool:
    """Whether what looks like a tag is only the end of names, as in ``frog#1`` and ``toad#1``."""
    if len(occurrences) == 1 and tree.labels[occurrences[0]] == QUOTE_MARK:
        return True
    distinct = {tree.unquote(names[v], v) for v in occurrences if tree.is_leaf[v]} - {""}
    return len(distinct) == len(occurrences)


def _definition(tree: Tree, tag: str, occurrences: list[int]) -> int:
    """The occurrence of a hybrid that stands for it: the one with children, if there is one."""
    if len(occurrences) == 1:
        message = f"hybrid {tag} appears only once, expected once for each of its parents"
        raise tree.error(message, occurrences[0])
    parents = [v for v in occurrences if not tree.is_leaf[v]]
    if len(parents) > 1:
        message = f"hybrid {tag} is given children twice, expected them at one occurrence only"
        raise tree.error(message, parents[1])
    return parents[0] if parents else occurrences[-1]


def _hybrid_name(tree: Tree, tag: str, occurrences: list[int], labels: list[str]) -> str:
    names = list(dict.fromkeys(labels[v] for v in occurrences if labels[v]))
    if len(names) > 1:
        raise tree.error(f"hybrid {tag} is named both {names[0]} and {names[1]}", occurrences[-1])
    if not names and tree.is_leaf[occurrences].all():
        raise tree.error(f"hybrid {tag} has neither children nor a taxon's name", occurrences[0])
    return names[0] if names else tag


def _check_decimal_commas(tree: Tree, length: Floats) -> None:
    """Refuse ``(A:0,5,B:1,25)``, which would otherwise have tips named 5 and 25."""
    bare = np.flatnonzero(tree.is_leaf & np.isnan(length)).tolist()
    nodes, texts = tree.fields[0]
    if (
        len(bare) > 1
        and all(tree.labels[v].isdigit() for v in bare)
        and tree.is_leaf[nodes].any()
        and "." not in "".join(texts)
    ):
        raise tree.error("lengths seem to have decimal commas, and Newick needs points", bare[0])
