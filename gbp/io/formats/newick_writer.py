"""Writing extended Newick."""

import re
from collections.abc import Sequence
from itertools import count

import numpy as np

from gbp.io.formats.tags import HYBRID_TIP, ONLY_A_NAME, QUOTED_TAG
from gbp.network import Network

_NEEDS_QUOTES = re.compile(r"[\s()\[\]{}':;,#=\"\\\x00-\x1f\x7f-\x9f\ufeff]")
_TAG = re.compile(r"(?:H|R|LGT)[0-9]+")


def format_network(network: Network) -> str:
    """Extended Newick that reads back with the same labels, lengths and gammas, to the bit.

    A hybrid without a label gains one, such as ``H1``, since the format needs a tag. A tip that
    is itself a hybrid is written ``(B:0)#H1``, which other programs read. A comment on its other
    occurrences, which they skip, makes it one node again for us.

    Args:
        network: the network.

    Returns:
        One line, ending in a semicolon.

    Example:
        >>> from gbp import parse_network
        >>> format_network(parse_network("((A,B#H1),(B#H1,C));"))
        '((A,#H1[&tip]),((B:0)#H1,C));'
    """
    return newick_text(network, tag_tips=False)


def newick_text(network: Network, *, tag_tips: bool, comments: Sequence[str] = ()) -> str:
    """With `tag_tips`, a hybrid tip is written ``B#H1``, so that the text has no extra node.

    `comments` go in ``[&...]`` after each node. Gammas then go there too, as BEAST has them.
    """
    labels = _tagged_labels(network)
    references: dict[int, str] = {}
    for v in [] if tag_tips else np.intersect1d(network.hybrids, network.tips).tolist():
        name, _, tag = labels[v].rpartition("#")
        labels[v] = f"({name}:0)#{tag}"
        references[v] = f"#{tag}{HYBRID_TIP}"
    ptr, edge_order = (array.tolist() for array in network.child_edges)
    child = network.child.tolist()
    length = network.length.tolist()
    gamma = network.gamma.tolist()
    is_hybrid = (np.diff(network.parent_ptr) > 1).tolist()
    # A hybrid's children are written below its latest parent, which keeps parents first.
    by_parent = np.lexsort((network.parent, network.child))
    defining = [-1, *by_parent[network.parent_ptr[2:] - 1].tolist()]

    pieces: list[str] = []
    pending: list[str | int] = [
        labels[0] + _comment(comments[:1]) + ";",
        0,
    ]  # text to write, or a node to open
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            pieces.append(item)
            continue
        pieces.append("(")
        closing = ")"
        for e in reversed(edge_order[ptr[item] : ptr[item + 1]]):
            v = child[e]
            fields = f":{_number(length[e])}::{_number(gamma[e]) if is_hybrid[v] else ''}"
            if comments:
                notes = [comments[v]] * (e == defining[v]) + [f"gamma={gamma[e]!r}"] * is_hybrid[v]
                fields = f"{_comment(notes)}:{_number(length[e])}"
            label = labels[v] if e == defining[v] else references.get(v, labels[v])
            pending.append(label + fields.rstrip(":") + closing)
            if e == defining[v] and ptr[v] < ptr[v + 1]:
                pending.append(v)
            closing = ","
    return "".join(pieces)


def _comment(notes: Sequence[str]) -> str:
    return f"[&{','.join(notes)}]" if notes else ""


def _number(value: float) -> str:
    return repr(value) if value == value else ""


def _quoted(label: str) -> str:
    return "'" + label.replace("'", "''") + "'" + ONLY_A_NAME * bool(QUOTED_TAG.fullmatch(label))


def _tagged_labels(network: Network) -> list[str]:
    """Each node's label, quoted if need be, and with a tag of its own if it is a hybrid."""
    labels = [_quoted(label) if _NEEDS_QUOTES.search(label) else label for label in network.labels]
    for v in np.flatnonzero(np.diff(network.child_edges[0]) == 1).tolist():
        if network.labels[v] in network.tip_of:  # unquoted, this is how BPP writes a hybrid
            labels[v] = _quoted(network.labels[v])
    hybrids = network.hybrids.tolist()
    taken = {label.rpartition("#")[2] for label in network.labels} if hybrids else set()
    fresh = (tag for i in count(1) if (tag := f"H{i}") not in taken)
    ptr = network.child_edges[0]
    used = set()
    for v in hybrids:
        if _TAG.fullmatch(labels[v]) and labels[v] not in used and ptr[v] < ptr[v + 1]:
            used.add(labels[v])
            labels[v] = f"#{labels[v]}"
        else:
            labels[v] += f"#{next(fresh)}"
    return labels
