"""Extended Newick, ``name#H1:length:support:gamma``, and the dialects of one tree's text."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from gbp.arrays import Bools, Floats, Ints, objects
from gbp.errors import listing, warn
from gbp.io.files import Document, placed
from gbp.io.formats import beast, bpp, paml, simmap, tags
from gbp.io.formats.edges import EXTENDED_NEWICK, NEWICK, EdgeList, reading_as
from gbp.io.formats.syntax import SUPPORT, Tree, parse_tree
from gbp.io.words import holds

NameTips = Callable[[list[str]], list[str]]
"""Gives the taxa for which the labels of a tree's tips stand."""


def read(file: Document, start: int, end: int, name_tips: NameTips | None = None) -> EdgeList:
    """The edges of the network in ``file.text[start:end]``, with the name of its dialect."""
    dialect = ""
    if summed := simmap.sum_segments(file, start, end):
        file, end = summed
        dialect = simmap.NAME
    tree = parse_tree(file, start, end)
    if unmarked := paml.without_marks(tree):
        tree = unmarked
        dialect = paml.NAME
    elif bpp.recognises(tree):
        with reading_as(bpp.NAME, file.source):
            return _edge_list(tree, *bpp.interpret(tree), name_tips)._replace(format=bpp.NAME)
    labels, hybrids = tags.split_labels(tree)
    length = tree.numbers(0, "length")
    gamma = tree.numbers(2, "gamma")
    _check_decimal_commas(tree, length)
    beast.add_gammas(tree, hybrids, gamma)
    edges = _edge_list(tree, labels, hybrids, length, gamma, name_tips)
    return edges._replace(format=dialect or (EXTENDED_NEWICK if hybrids else NEWICK))


def _edge_list(
    tree: Tree,
    labels: list[str],
    hybrids: tags.Hybrids,
    length: Floats,
    gamma: Floats,
    name_tips: NameTips | None,
) -> EdgeList:
    """Merge the occurrences of each hybrid into one node."""
    if length[0] > 0:
        warn(placed(f"ignored the length above the root, {length[0]:g}", tree.file.source))
    node = np.arange(len(labels))
    for tag, occurrences in hybrids.items():
        node[occurrences] = v = tags.definition(tree, tag, occurrences)
        labels[v] = tags.hybrid_name(tree, tag, occurrences, labels)

    is_tip = tree.is_leaf.copy()
    below: Ints | slice = slice(1, None)  # the nodes as written that have an edge above them
    if stand_ins := _stand_ins(tree, hybrids, node, length):
        for v in stand_ins:
            node[v + 1] = v
            labels[v] = labels[v + 1]
            is_tip[v] = True
        below = np.delete(np.arange(1, len(labels)), stand_ins)
    written = np.arange(len(labels))
    kept = node == written
    if hybrids:
        labels = objects(labels)[kept].tolist()
        is_tip = is_tip[kept]
    if name_tips:
        named = objects(labels)
        named[is_tip] = name_tips(named[is_tip].tolist())
        labels = named.tolist()
    _warn_of_shared_names(labels, is_tip, tree.file.source)
    number = (np.cumsum(kept) - 1)[node] if hybrids else node
    return EdgeList(
        labels,
        number[tree.parent[below]],
        number[below],
        length[below],
        gamma[below],
        lambda edge: tree.place(int(written[below][edge])),
    )


def _stand_ins(tree: Tree, hybrids: tags.Hybrids, node: Ints, length: Floats) -> list[int]:
    """The hybrids that we wrote as ``(B:0)#H1`` for a tip, and marked so. The tip comes next."""
    marked = {int(node[v]) for v, text in tree.comments.items() if text == tags.HYBRID_TIP}
    if not marked:
        return []
    tagged = {v for occurrences in hybrids.values() for v in occurrences}
    n_children = tree.n_children()
    return [
        v
        for v in marked & tagged
        if n_children[v] == 1 and tree.is_leaf[v + 1] and length[v + 1] == 0 and v + 1 not in tagged
    ]


def _warn_of_shared_names(labels: list[str], is_tip: Bools, source: str) -> None:
    """A tip with the name of an inner node may be a hybrid that has lost its tag."""
    inner = list(filter(None, compress(labels, (~is_tip).tobytes())))
    if not "".join(inner).encode(errors="replace").translate(None, b"0123456789./"):
        return  # as in most trees: there is nothing but support
    shared = set(inner).intersection(compress(labels, is_tip.tobytes()))
    if names := sorted(name for name in shared if not SUPPORT.fullmatch(name)):
        message = (
            f"a tip and an inner node share the name {listing(names, len(names))}, and were read "
            f"as two nodes. If they are one hybrid, tag both, as in {names[0]}#H1"
        )
        warn(placed(message, source))


def _check_decimal_commas(tree: Tree, length: Floats) -> None:
    """Refuse ``(A:0,5,B:1,25)``, which would otherwise have tips named 5 and 25."""
    bare = np.flatnonzero(tree.is_leaf & np.isnan(length)).tolist()
    nodes, texts = tree.fields[0]
    if (
        len(bare) > 1
        and all(tree.labels[v].isdigit() for v in bare)
        and tree.is_leaf[nodes].any()
        and not holds(texts, ".")
    ):
        raise tree.error("lengths seem to have decimal commas, and Newick needs points", bare[0])
