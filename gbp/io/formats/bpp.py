"""BPP's Newick: ``H[&phi=0.75,tau-parent=yes]:age #theta``, a hybrid being a repeated label."""

import re
from dataclasses import replace
from itertools import compress

import numpy as np

from gbp.arrays import Bools, Floats
from gbp.io.formats.syntax import QUOTE_MARK, Tree

_THETA = re.compile(r"#\s*-?(?:\d+\.\d+(?:[eE][-+]?\d+)?|\d[eE]-\d+)\s*$", re.M)
_ANY_THETA = re.compile(r"#\s*-?[\d.][\d.eE+-]*\s*$")
_ATTRIBUTE = re.compile(r"[&,]\s*(?:phi|tau-parent)\s*=")
_PHI = re.compile(r"[&,]\s*(?:phi|gamma)\s*=\s*([^,\]]*)")


def recognises(tree: Tree) -> bool:
    """Whether a tree has no ``#H1`` tags, and has BPP's population sizes, attributes or hybrids."""
    labels = "\n".join(tree.labels)
    if _THETA.search(labels) or "#" in "".join(tree.fields[0][1]):
        return "#H" not in labels
    if "#" in labels:
        return False
    return any(map(_ATTRIBUTE.search, tree.comments.values())) or _is_bare_topology(tree)


def _is_bare_topology(tree: Tree) -> bool:
    """Whether there are no lengths, and a node with one child is written again as a leaf."""
    if tree.fields[0][1]:
        return False
    single = np.flatnonzero(np.bincount(tree.parent[1:]) == 1).tolist()
    names = {tree.labels[v] for v in single} - {"", QUOTE_MARK}
    return bool(names) and not names.isdisjoint(compress(tree.labels, tree.is_leaf))


def interpret(tree: Tree) -> tuple[list[str], dict[str, list[int]], Floats, Floats]:
    """The labels, the occurrences of each hybrid, and the length and gamma above each node."""
    labels = [tree.unquote(_without_theta(text), v) for v, text in enumerate(tree.labels)]
    occurrences: dict[str, list[int]] = {}
    for v, label in enumerate(labels):
        occurrences.setdefault(label, []).append(v)
    hybrids = {
        label: nodes
        for label, nodes in occurrences.items()
        if label and 0 < tree.is_leaf[nodes].sum() < len(nodes)
    }
    gamma, is_tip = np.full(len(labels), np.nan), tree.is_leaf.copy()
    for nodes in hybrids.values():
        is_tip[nodes] = False
        for v in nodes:
            if found := _PHI.search(tree.comments.get(v, "")):
                gamma[v] = tree.number(found[1], "phi", v)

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
