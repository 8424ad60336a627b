"""Sparse matrices by rows. SciPy is imported on first use, so that commands start fast."""

from typing import Any

import numpy as np

from gbp.arrays import Floats, Ints

Sparse = Any
"""A `scipy.sparse.csr_array`."""


def csr(parts: Any, shape: tuple[int, int]) -> Sparse:
    """A matrix from (values, columns, pointers) or from (values, (rows, columns))."""
    from scipy.sparse import csr_array

    return csr_array(parts, shape=shape)


def from_blocks(blocks: Floats, columns: Ints, ptr: Ints) -> Sparse:
    """The square matrix whose block row v has ``blocks[ptr[v]:ptr[v + 1]]`` at those `columns`."""
    from scipy.sparse import bsr_array

    p = blocks.shape[1]
    shape = ((len(ptr) - 1) * p,) * 2
    if p == 1:
        return csr((blocks.ravel(), columns, ptr), shape)
    return bsr_array((blocks, columns, ptr), shape=shape).tocsr()


def block_diagonal(blocks: Floats) -> Sparse:
    """The matrix with these (N, p, p) blocks on its diagonal."""
    return from_blocks(blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))


def arrays(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    """Pointers, columns and values, in the types that kernels take."""
    return np.asarray(matrix.indptr, np.int64), np.asarray(matrix.indices, np.int64), matrix.data
