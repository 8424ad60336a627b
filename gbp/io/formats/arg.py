"""Ancestral recombination graphs in tskit's binary format, plain or compressed by tszip."""

import json
import math
import tempfile
import zipfile
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import InputError, listing, warn
from gbp.io.files import require_file_size
from gbp.io.formats.edges import EdgeList

NAME = "tskit"

_SAMPLE = 1
_HALF_OF_A_PAIR = 1 << 17 | 1 << 21  # msprime's flags for recombination and gene conversion


def recognises(data: bytes) -> bool:
    return data.startswith(b"\x89KAS\r\n\x1a\n") or _is_tszip(data)


def _is_tszip(data: bytes) -> bool:
    """Whether this is a zip archive that starts as a Zarr store does."""
    names = b".zgroup", b".zattrs", b"zarr.json"
    return data.startswith(b"PK\x03\x04") and any(name in data[:200] for name in names)


def read(data: bytes, source: str) -> EdgeList:
    """Nodes are labelled by their ids, and a parent's gamma is its share of the edge spans."""
    tables = _load(data, source)
    time = tables.nodes.time
    flags = tables.nodes.flags
    n_nodes = len(time)
    parent = tables.edges.parent.astype(np.int64)
    child = tables.edges.child.astype(np.int64)
    merged = _merge_pairs(flags, time, parent, child)

    # Rows with one parent and child are one edge. The two halves of a hybrid are two lineages,
    # so they keep an edge each, even to the same parent.
    keys, edge_of_row = np.unique(merged[parent] * n_nodes + child, return_inverse=True)
    span = np.bincount(edge_of_row, tables.edges.right - tables.edges.left)
    parent = keys // n_nodes
    child = merged[keys % n_nodes]
    gamma = span / np.bincount(child, span)[child]
    length = time[parent] - time[child]
    _warn_of_meaning(tables, child, source)

    # Only tips carry data, so a sample with descendants gets a tip at distance zero.
    samples = np.flatnonzero(flags & _SAMPLE)
    ancestors = np.intersect1d(samples, parent)
    roots, stems = _several_roots(np.union1d(parent, samples), child, time, source)
    new_root = 2 * n_nodes
    parent = np.concatenate([parent, ancestors, np.full(len(roots), new_root)])
    child = np.concatenate([child, ancestors + n_nodes, roots])
    length = np.concatenate([length, np.zeros(len(ancestors)), stems])
    gamma = np.append(gamma, np.ones(len(ancestors) + len(roots)))

    ids, number = np.unique(np.append(parent, child), return_inverse=True)
    labels = np.where(np.isin(ids, ancestors), "", (ids % n_nodes).astype(str)).tolist()
    if len(roots):
        labels[-1] = "root"
    parent, child = np.split(number, 2)
    return EdgeList(labels, parent, child, length, gamma, format=NAME)


def _load(data: bytes, source: str) -> Any:
    package = "tszip" if _is_tszip(data) else "tskit"
    with tempfile.TemporaryDirectory() as folder:  # both read only from real files
        path = Path(folder, "input")
        path.write_bytes(data)
        try:
            if package == "tszip":
                import tszip

                require_file_size(_decompressed_size(data), source)
                tables = tszip.decompress(path).dump_tables()
            else:
                import tskit

                tables = tskit.load(path).dump_tables()
        except ImportError:
            raise InputError(
                f"{source}: reading a {package} file needs {package}: pip install {package}"
            ) from None
        except InputError:
            raise
        except Exception as error:  # tskit, its stores and its metadata each have their own kinds
            raise InputError(f"{source}: the {package} file is damaged: {error}") from None
    if not tables.edges.num_rows:
        raise InputError(f"{source}: the tree sequence has no edges")
    return tables


def _decompressed_size(data: bytes) -> int:
    """The bytes in the arrays of a tszip file, from their descriptions."""
    with zipfile.ZipFile(BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if name.endswith(".zarray")]
        arrays = [json.loads(archive.read(name)) for name in set(names)]
    return sum(math.prod(array["shape"]) * np.dtype(array["dtype"]).itemsize for array in arrays)


def _merge_pairs(flags: Any, time: Any, parent: Ints, child: Ints) -> Ints:
    """Map each node to itself, and the second node of a recombination to the first.

    In a discrete-time model such a node may also be a coalescence, or a sample. It then stays
    apart, or its other children would inherit from the ancestors of its partner.
    """
    merged = np.arange(len(flags))
    below = np.full(len(flags), -1)
    below[parent] = child
    below[parent[below[parent] != child]] = -1  # those with several children
    marked = (flags & _HALF_OF_A_PAIR > 0) & (flags & _SAMPLE == 0) & (below >= 0)
    pairs = marked[:-1] & marked[1:] & (time[:-1] == time[1:]) & (below[:-1] == below[1:])
    for first in np.flatnonzero(pairs).tolist():
        merged[first + 1] = merged[first]
    return merged


def _several_roots(nodes: Ints, child: Ints, time: Floats, source: str) -> tuple[Ints, Floats]:
    """The roots, if there is more than one, and how much younger each is than the oldest."""
    roots = np.setdiff1d(nodes, child)
    if len(roots) == 1:
        return roots[:0], np.zeros(0)
    oldest = time[roots].max()
    warn(
        f"{source}: the graph has {len(roots):,} roots, nodes "
        f"{listing(map(str, roots), len(roots))}; they were made to descend from one new root, "
        f"at the time of the oldest, {oldest:g}"
    )
    return roots, oldest - time[roots]


def _warn_of_meaning(tables: Any, child: Ints, source: str) -> None:
    """Say where the network is not what a user of tskit may take it for."""
    if tables.time_units == "uncalibrated":
        warn(
            f"{source}: the node times are uncalibrated, so the lengths are not times and rates "
            "of evolution have no meaning; date the tree sequence first, as with tsdate"
        )
    if np.bincount(child).max() > 1:
        warn(
            f"{source}: this ARG is read as a network whose hybrids average their parents. That "
            "is not the additive model behind tskit's branch relatedness, and gives smaller "
            "variances"
        )
