"""The marks by which PAML's codeml is told of classes of branches, ``#1``, and clades, ``$1``."""

import re
from dataclasses import replace

from gbp.errors import warn
from gbp.io.files import placed
from gbp.io.formats.syntax import QUOTE_MARK, Tree

NAME = "PAML"

_MARK = re.compile(r"\s*[#$]\s*(\d{1,9})\s*$")


def without_marks(tree: Tree) -> Tree | None:
    """The tree without its marks. None if it has none, or they may be hybrids' tags or in names."""
    if not (tree.may_hold("#") or tree.may_hold("$")):
        return None
    labels = tree.labels.copy()
    for v, text in tree.quoted.items():  # a mark may be quoted, to hide it from tree viewers
        if _MARK.fullmatch(text) and (labels[v] != QUOTE_MARK or not tree.is_leaf[v]):
            labels[v] = labels[v].replace(QUOTE_MARK, text)
    on_labels = _strip_marks(labels)
    nodes, texts = tree.fields[0]
    lengths = list(texts)
    on_lengths = {int(nodes[i]): mark for i, mark in _strip_marks(lengths).items()}
    marks = on_labels | on_lengths
    if not marks or "#" in "".join(labels) or "#" in "".join(lengths):
        return None
    if 0 in marks and "#" in marks[0][0]:  # the root has no branch, so this is BPP's theta
        return None
    if _may_be_tags(tree, labels, on_labels):
        return None
    if not on_lengths and _may_be_names(tree, labels, on_labels):
        return None
    message = f"ignored the marks such as {next(iter(marks.values()))[0].strip()}, as those of PAML"
    warn(placed(message, tree.file.source))
    return replace(tree, labels=labels, fields=[(nodes, lengths), *tree.fields[1:]])


def _strip_marks(texts: list[str]) -> dict[int, re.Match[str]]:
    """Cut the mark from each text that ends in one, and return the marks by position."""
    marks = {}
    for i, text in enumerate(texts):
        if ("#" in text or "$" in text) and (mark := _MARK.search(text, max(len(text) - 40, 0))):
            marks[i] = mark
            texts[i] = text[: mark.start()]
    return marks


def _may_be_tags(tree: Tree, names: list[str], marks: dict[int, re.Match[str]]) -> bool:
    """Whether a marked node is a leaf without a name, has one child, or is written twice."""
    n_children = tree.n_children()
    tagged = [v for v, mark in marks.items() if "#" in mark[0]]
    named = [tree.unquote(names[v], v) for v in tagged if names[v]]
    return len(set(named)) < len(named) or any(
        n_children[v] == 1 or (tree.is_leaf[v] and not names[v]) for v in tagged
    )


def _may_be_names(tree: Tree, names: list[str], marks: dict[int, re.Match[str]]) -> bool:
    """Whether the marks may belong to names, as in ``frog#1`` or ``isolate #271``.

    They cannot if one stands alone on a clade. Otherwise PAML's follow a space, and count from 1.
    """
    if any(not tree.is_leaf[v] and ("#" in mark[0] or not names[v]) for v, mark in marks.items()):
        return False
    classes = {int(mark[1]) for mark in marks.values()}
    return max(classes) > len(classes) or not all(mark[0][0].isspace() for mark in marks.values())
