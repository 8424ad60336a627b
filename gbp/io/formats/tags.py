"""The tags of extended Newick, such as ``#H1``, by which a hybrid occurs once per parent edge."""

import re

from gbp.errors import listing, warn
from gbp.io.files import placed
from gbp.io.formats.syntax import QUOTE_MARK, Tree

Hybrids = dict[str, list[int]]
"""The occurrences of each hybrid, by its tag."""

TAGGED = re.compile(r"([^#]*)##?([^#\s\0][^#\0]*)")
"""A name and a tag. PhyloNetworks.jl puts a node's name in its tag, so that may be any text."""

QUOTED_TAG = re.compile(r"[^#]*#H\d+")
"""Some programs quote a hybrid's tag with its name, so such a label still counts as tagged."""

ONLY_A_NAME = "[name]"
"""The comment by which we mark a quoted label that only looks tagged."""

HYBRID_TIP = "[&tip]"
"""The comment by which we mark that ``(B:0)#H1`` is one node. PhyloNetworks.jl needs the ``&``."""

_USUAL_TAG = re.compile(r"[A-Za-z]*\d+|[A-Za-z]\w*")


def split_labels(tree: Tree) -> tuple[list[str], Hybrids]:
    """The labels without their tags, and where each tag occurs."""
    labels = tree.labels.copy()
    joined = "".join(labels)
    if "\n" in joined or "]" in joined:
        v = next(v for v, label in enumerate(labels) if "\n" in label or "]" in label)
        raise tree.error("a name holds a line break or ']'; is a comma or '[' missing?", v)
    hybrids: Hybrids = {}
    if tree.may_hold("#"):
        for v, text in tree.quoted.items():
            is_marked = tree.comments.get(v) == ONLY_A_NAME
            if labels[v] == QUOTE_MARK and QUOTED_TAG.fullmatch(text) and not is_marked:
                labels[v] = text
        for v, label in enumerate(labels):
            if "#" in label and (match := TAGGED.fullmatch(label)):
                labels[v] = match[1].strip()
                hybrids.setdefault(match[2], []).append(v)
    named = [tag for tag, nodes in hybrids.items() if _is_part_of_names(tree, tag, nodes, labels)]
    untagged = [v for tag in named for v in hybrids.pop(tag)]
    for v in untagged:
        labels[v] = tree.labels[v]
    for v in tree.quoted:
        labels[v] = tree.unquote(labels[v], v)
    if untagged:
        shown = listing((labels[v] for v in untagged), len(untagged))
        message = (
            f"read '#' as part of the name in {shown}. The tag of a hybrid would occur once for "
            "each of its parents, under one name"
        )
        warn(placed(message, tree.file.source))
    return labels, hybrids


def _is_part_of_names(tree: Tree, tag: str, occurrences: list[int], names: list[str]) -> bool:
    """Whether what looks like a tag is only the end of names, as in ``frog#1`` and ``toad#1``."""
    if len(occurrences) == 1 and tree.labels[occurrences[0]] == QUOTE_MARK:
        return True
    if not _USUAL_TAG.fullmatch(tag) and not tree.is_leaf[occurrences].any():
        return all(names[v] for v in occurrences)
    distinct = {tree.unquote(names[v], v) for v in occurrences if tree.is_leaf[v]} - {""}
    return len(distinct) == len(occurrences)


def definition(tree: Tree, tag: str, occurrences: list[int]) -> int:
    """The occurrence of a hybrid that stands for it: the one with children, if there is one."""
    if len(occurrences) == 1:
        message = f"hybrid {tag} appears only once, expected once for each of its parents"
        raise tree.error(message, occurrences[0])
    parents = [v for v in occurrences if not tree.is_leaf[v]]
    if len(parents) > 1:
        message = f"hybrid {tag} is given children twice, expected them at one occurrence only"
        raise tree.error(message, parents[1])
    return parents[0] if parents else occurrences[-1]


def hybrid_name(tree: Tree, tag: str, occurrences: list[int], labels: list[str]) -> str:
    """The name that a hybrid's occurrences give it, or else its tag."""
    names = list(dict.fromkeys(labels[v] for v in occurrences if labels[v]))
    if len(names) > 1:
        raise tree.error(f"hybrid {tag} is named both {names[0]} and {names[1]}", occurrences[-1])
    if not names and tree.is_leaf[occurrences].all():
        raise tree.error(f"hybrid {tag} has neither children nor a taxon's name", occurrences[0])
    return names[0] if names else tag
