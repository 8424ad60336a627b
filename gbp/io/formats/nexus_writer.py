"""Writing NEXUS with numbers at the nodes, in the comments that BEAST made the custom."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gbp.arrays import Floats
from gbp.io.formats.newick_writer import newick_text
from gbp.network import Network
from gbp.network.ancestry import major_edges


def annotation_keys(names: Sequence[str]) -> list[str]:
    """Different words of letters, digits and underscores, since a key cannot be quoted."""
    keys: list[str] = []
    for name in names:
        stem = key = re.sub(r"\W+", "_", name).strip("_") or "trait"
        while key in keys:
            key = f"{stem}_{len(keys) + 1}" if key == stem else key + "_"
        keys.append(key)
    return keys


def annotated_nexus(network: Network, values: Mapping[str, Floats], *, major_tree: bool) -> str:
    """The network with each node's name and ``[&key=value]``.

    Args:
        values: for each key, (nodes,) numbers or (nodes, 2) ranges.
        major_tree: keep only each hybrid's edge of largest gamma, for programs that need a tree.
    """
    columns = [
        [f"{key}={x!r}" for x in own.tolist()]
        if own.ndim == 1
        else [f"{key}={{{low!r},{high!r}}}" for low, high in own.tolist()]
        for key, own in values.items()
    ]
    comments = [",".join(parts) for parts in zip(*columns, strict=True)]
    network = replace(network, labels=network.names)
    if major_tree:
        network, kept = _major_tree(network)
        comments = [comments[v] for v in kept]
    text = newick_text(network, tag_tips=True, comments=comments)
    return f"#NEXUS\n\nbegin trees;\n\ttree states = [&R] {text}\nend;\n"


def _major_tree(network: Network) -> tuple[Network, list[int]]:
    """The tree, without the ancestors that lead to no tip in it, and the nodes that it keeps."""
    major = major_edges(network)
    parent = [0, *network.parent[major].tolist()]
    is_kept = np.zeros(network.n_nodes, dtype=bool)
    is_kept[network.tips] = True
    for v in reversed(range(network.n_nodes)):
        is_kept[parent[v]] |= is_kept[v]
    kept = np.flatnonzero(is_kept).tolist()
    edges = major[is_kept[1:]]
    number = np.cumsum(is_kept) - 1
    labels = tuple(network.labels[v] for v in kept)
    parent_ptr = np.append(0, np.arange(len(kept)))
    tree = Network(
        labels,
        parent_ptr,
        number[network.parent[edges]],
        network.length[edges],
        np.ones(len(edges)),
    )
    return tree, kept
