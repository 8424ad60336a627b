"""Ancestral recombination graphs in tskit's binary format."""

import tempfile
from typing import Any

import numpy as np

from gbp.arrays import Ints
from gbp.errors import InputError, listing
from gbp.io.formats.edges import EdgeList

_SAMPLE = 1
_HALF_OF_A_PAIR = 1 << 17 | 1 << 21  # msprime's flags for recombination and gene conversion


def recognises(data: bytes) -> bool:
    return data.startswith(b"\x89KAS\r\n\x1a\n")


def read(data: bytes, source: str) -> EdgeList:
    """Nodes are labelled by their ids, and a parent's gamma is its share of the edge spans."""
    tables = _load(data, source)
    time, flags = tables.nodes.time, tables.nodes.flags
    n_nodes = len(time)
    parent, child = tables.edges.parent.astype(np.int64), tables.edges.child.astype(np.int64)
    merged = _merge_pairs(flags, time, parent, child)

    # Rows with one parent and child are one edge. The two halves of a hybrid are two lineages,
    # so they keep an edge each, even to the same parent.
    keys, edge_of_row = np.unique(merged[parent] * n_nodes + child, return_inverse=True)
    span = np.bincount(edge_of_row, tables.edges.right - tables.edges.left)
    parent, child = keys // n_nodes, merged[keys % n_nodes]
    gamma = span / np.bincount(child, span)[child]
    _require_one_root(np.union1d(parent, np.flatnonzero(flags & _SAMPLE)), child, source)

    # Only tips carry data, so a sample with descendants gets a tip at distance zero.
    ancestors = np.intersect1d(np.flatnonzero(flags & _SAMPLE), parent)
    length = np.append(time[parent] - time[child], np.zeros(len(ancestors)))
    gamma = np.append(gamma, np.ones(len(ancestors)))
    ends = np.concatenate([parent, ancestors, child, ancestors + n_nodes])
    ids, number = np.unique(ends, return_inverse=True)
    labels = np.where(np.isin(ids, ancestors), "", (ids % n_nodes).astype(str)).tolist()
    return EdgeList(labels, number[: len(length)], number[len(length) :], length, gamma)


def _load(data: bytes, source: str) -> Any:
    try:
        import tskit
    except ImportError:
        message = f"{source}: reading a tskit file needs tskit: pip install 'phylogbp[tskit]'"
        raise InputError(message) from None
    with tempfile.TemporaryFile() as file:  # tskit reads only from real files
        file.write(data)
        file.seek(0)
        try:
            tables = tskit.load(file).dump_tables()
        except Exception as error:  # tskit, its store and its metadata each have their own kinds
            raise InputError(f"{source}: the tskit file is damaged: {error}") from None
    if not tables.edges.num_rows:
        raise InputError(f"{source}: the tree sequence has no edges")
    return tables


def _merge_pairs(flags: Any, time: Any, parent: Ints, child: Ints) -> Ints:
    """Map each node to itself, and the second node of a recombination to the first."""
    merged = np.arange(len(flags))
    below = np.full(len(flags), -1)
    below[parent] = child
    marked = (flags & _HALF_OF_A_PAIR > 0) & (below >= 0)
    pairs = marked[:-1] & marked[1:] & (time[:-1] == time[1:]) & (below[:-1] == below[1:])
    for first in np.flatnonzero(pairs).tolist():
        merged[first + 1] = merged[first]
    return merged


def _require_one_root(nodes: Ints, child: Ints, source: str) -> None:
    if len(roots := np.setdiff1d(nodes, child)) > 1:
        raise InputError(
            f"{source}: the graph has {len(roots):,} roots, expected one: nodes "
            f"{listing(map(str, roots), len(roots))}. A trait model needs one ancestor of "
            "all: add a node above them, or simulate the full graph (record_full_arg=True)"
        )
