"""The size of a sparse Cholesky factor, without making it. Neither binding of CHOLMOD tells."""

from typing import Any

import numpy as np
from scipy import sparse

from baselines.graph import Array


def factor_entries(lower: Any, order: Array) -> int:
    """The entries of L for a lower triangle with a full diagonal, eliminated in `order`.

    Row i of L is the union of the paths in the elimination tree from the entries of row i up to i
    (Gilbert, Ng and Peyton 1994). Taken in preorder, each entry adds the part of its path below
    its common ancestor with the one before.
    """
    rows = sparse.tril((lower + lower.T).tocsr()[order][:, order], format="csr")
    place, depth = _preorder(_elimination_tree(rows))
    rows = sparse.csr_matrix((rows.data, place[rows.indices], rows.indptr), shape=rows.shape)
    rows.sort_indices()
    later = np.setdiff1d(np.arange(rows.nnz), rows.indptr, assume_unique=True)
    before, after = rows.indices[later - 1], rows.indices[later]
    ancestor = _range_minima(depth, before + 1, after + 1) - 1
    return len(order) + int((depth[after] - ancestor).sum())


def _elimination_tree(rows: Any) -> list[int]:
    """Liu's algorithm. Each root gets the parent n."""
    n, first, columns = rows.shape[0], rows.indptr.tolist(), rows.indices.tolist()
    parent, shortcut = [n] * n, [n] * n
    for i in range(n):
        for j in columns[first[i] : first[i + 1]]:
            while j < i:
                above, shortcut[j] = shortcut[j], i
                if above == n:
                    parent[j] = i
                j = above
    return parent


def _preorder(parent: list[int]) -> tuple[Array, Array]:
    """Each node's place in a preorder, and the depth at each place."""
    n = len(parent)
    size, vacant, depth, place = [1] * (n + 1), [0] * (n + 1), [0] * (n + 1), [0] * n
    for v, u in enumerate(parent):
        size[u] += size[v]
    for v in reversed(range(n)):
        u = parent[v]
        place[v], vacant[v], depth[v] = vacant[u], vacant[u] + 1, depth[u] + 1
        vacant[u] += size[v]
    return np.array(place), np.array(depth)[np.argsort(place)]


def _range_minima(values: Array, start: Array, stop: Array) -> Array:
    """The least of each ``values[start:stop]``, from two windows whose width is a power of two."""
    minima, width = np.empty(len(start), dtype=np.int64), 1
    while len(todo := np.flatnonzero(stop - start >= width)):
        minima[todo] = np.minimum(values[start[todo]], values[stop[todo] - width])
        values, width = np.minimum(values[:-width], values[width:]), 2 * width
    return minima
