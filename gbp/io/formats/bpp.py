"""BPP's Newick: ``H[&phi=0.75,tau-parent=yes]:age #theta``, a hybrid being a repeated label."""

import re
from dataclasses import replace

import numpy as np

from gbp.arrays import Bools, Floats
from gbp.errors import warn
from gbp.io.files import placed
from gbp.io.formats.syntax import QUOTE_MARK, SUPPORT, Tree
from gbp.io.words import holds

NAME = "BPP"

_THETA = re.compile(r"#\s*-?(?:\d+\.\d+(?:[eE][-+]?\d+)?|\d[eE]-\d+)\s*$", re.M)
_ANY_THETA = re.compile(r"#\s*-?[\d.][\d.eE+-]*\s*$")
_ATTRIBUTE = re.compile(r"[\[&,]\s*(?:phi|tau-parent)\s*=", re.I)
_PHI = re.compile(r"[\[&,]\s*(?:phi|gamma)\s*=\s*([^,\]]*)", re.I)
_INTERVAL = "[&height_95%_HPD="
_COMPLETE = "the line under 'Species tree network with taus and thetas' in its output"


def recognises(tree: Tree) -> bool:
    """Whether a tree has no ``#H1`` tags, and has BPP's population sizes, attributes or hybrids."""
    if tree.may_hold("#"):
        labels = "\n".join(tree.labels)
        if _THETA.search(labels) or holds(tree.fields[0][1], "#"):
            return "#H" not in labels
        if "#" in labels:
            return False
    if any(map(_ATTRIBUTE.search, tree.comments.values())):
        return True
    return _repeats_a_hybrid(tree) or _repeats_a_summarised_node(tree)


def _repeats_a_hybrid(tree: Tree) -> bool:
    """Whether a node with one child is written again as a leaf, in another part of the tree."""
    single = {tree.labels[v]: v for v in np.flatnonzero(tree.n_children() == 1).tolist()}
    single.pop("", None)
    single.pop(QUOTE_MARK, None)
    if tree.fields[0][1]:
        single = {label: v for label, v in single.items() if not SUPPORT.fullmatch(label)}
    leaves = np.flatnonzero(tree.is_leaf).tolist() if single else []
    pairs = [(single[tree.labels[v]], v) for v in leaves if tree.labels[v] in single]
    if not pairs:
        return False
    last_below = list(range(len(tree.parent)))
    for v, parent in reversed(list(enumerate(tree.parent.tolist()))[1:]):
        last_below[parent] = max(last_below[parent], last_below[v])
    return any(not inner < leaf <= last_below[inner] for inner, leaf in pairs)


def _summarised(tree: Tree) -> set[str]:
    """The labels of the inner nodes that have BPP's interval of ages."""
    nodes = (v for v, comment in tree.comments.items() if comment.startswith(_INTERVAL))
    return {tree.labels[v] for v in nodes if not tree.is_leaf[v]} - {"", QUOTE_MARK}


def _repeats_a_summarised_node(tree: Tree) -> bool:
    """Whether such a node is written again as a leaf, or has a ghost."""
    names = {label for label in _summarised(tree) if not SUPPORT.fullmatch(label)}
    names |= _ghosts(tree)
    return bool(names) and any(tree.labels[v] in names for v in np.flatnonzero(tree.is_leaf))


def _ghosts(tree: Tree) -> set[str]:
    """The names that ``FakeTree.tre`` would give the tips that it adds, to draw a network."""
    return {name for label in _summarised(tree) for name in (f"ghost_{label}", f"{label}_ghost")}


def interpret(tree: Tree) -> tuple[list[str], dict[str, list[int]], Floats, Floats]:
    """The labels, the occurrences of each hybrid, and the length and gamma above each node."""
    if not _ghosts(tree).isdisjoint(tree.labels):
        message = f"this is BPP's FakeTree, a drawing with ghost tips and no phi; give {_COMPLETE}"
        raise tree.file.error(message)
    labels = [tree.unquote(_without_theta(text), v) for v, text in enumerate(tree.labels)]
    occurrences: dict[str, list[int]] = {}
    for v, label in enumerate(labels):
        occurrences.setdefault(label, []).append(v)
    hybrids = {
        label: nodes
        for label, nodes in occurrences.items()
        if label and 0 < tree.is_leaf[nodes].sum() < len(nodes)
    }
    gamma = tree.numbers(2, "gamma")  # where a hybrid of extended Newick has lost its '#'
    is_tip = tree.is_leaf.copy()
    for nodes in hybrids.values():
        is_tip[nodes] = False
        for v in nodes:
            if found := _PHI.search(tree.comments.get(v, "")):
                gamma[v] = tree.number(found[1], "phi", v)
    if hybrids and tree.fields[0][1] and not any(map(_PHI.search, tree.comments.values())):
        message = f"read the repeated label {next(iter(hybrids))} as a hybrid, as BPP means it"
        if np.isnan(gamma).all():
            message += f", but it has no phi; BPP prints that in {_COMPLETE}"
        warn(placed(message, tree.file.source))

    nodes_with_value, texts = tree.fields[0]
    plain = replace(tree, labels=labels, fields=[(nodes_with_value, [*map(_without_theta, texts)])])
    values = plain.numbers(0, "age or length")
    # Samples of species trees have lengths. The "taus and thetas" form has ages, and none at tips.
    if values[0] > 0 and not (values[is_tip] > 0).all():
        values = _lengths_from_ages(tree, values, hybrids, is_tip)
    return labels, hybrids, values, gamma


def _without_theta(text: str) -> str:
    return _ANY_THETA.sub("", text).strip()


def _lengths_from_ages(
    tree: Tree, age: Floats, hybrids: dict[str, list[int]], is_tip: Bools
) -> Floats:
    age[is_tip & np.isnan(age)] = 0
    for label, nodes in hybrids.items():
        given = np.unique(age[nodes][~np.isnan(age[nodes])])
        if len(given) > 1:
            raise tree.error(f"hybrid {label} has two ages, {given[0]} and {given[1]}", nodes[-1])
        age[nodes] = given[0] if len(given) else np.nan
    with np.errstate(invalid="ignore", over="ignore"):
        return np.append(np.nan, age[tree.parent[1:]] - age[1:])
