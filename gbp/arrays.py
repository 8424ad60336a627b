"""Array types, and helpers for their values and for ragged arrays stored as (pointers, values)."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# A longer dot product would wake OpenBLAS's threads, which then spin beside those of the next pass.
_SERIAL_DOT = 10_000


def pointers(counts: NDArray[np.integer]) -> Ints:
    """Offsets of consecutive runs: run i is ``ptr[i]:ptr[i + 1]`` and has `counts[i]` items."""
    ptr = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=ptr[1:])
    return ptr


def owners(ptr: Ints) -> Ints:
    """For each item of a ragged array, the run that it belongs to."""
    return np.repeat(np.arange(len(ptr) - 1, dtype=np.int64), np.diff(ptr))


def spans(start: Ints, sizes: Ints) -> Ints:
    """The ranges of these sizes from each start, one after another."""
    ptr = pointers(sizes)
    return np.repeat(start - ptr[:-1], sizes) + np.arange(ptr[-1])


def group(keys: Ints, n_groups: int) -> tuple[Ints, Ints]:
    """Group positions by key: those with key g are ``index[ptr[g]:ptr[g + 1]]``, in order."""
    return pointers(np.bincount(keys, minlength=n_groups)), np.argsort(keys, kind="stable")


def count_distinct(nodes: Ints) -> int:
    """How many different nodes there are among these."""
    return int(np.count_nonzero(np.bincount(nodes)))


def objects(names: Sequence[str]) -> NDArray[np.object_]:
    """The same strings in an array, from which many can be picked at once."""
    return np.fromiter(names, object, len(names))


def hashes_of(names: Sequence[str]) -> Ints:
    """Python's hash of each string, which holds for this process alone."""
    return np.fromiter(map(hash, names), np.int64, len(names))


def upper_triangle(matrix: Floats) -> Floats:
    """(c, c) the R of the QR decomposition of any (rows, c) matrix."""
    rows, c = matrix.shape
    if rows < c:
        matrix = np.concatenate([matrix, np.zeros((c - rows, c))])
    reflectors, _ = np.linalg.qr(matrix, mode="raw")  # for few rows, twice as quick as mode "r"
    return reflectors.T[:c] * _upper_mask(c)


@cache
def _upper_mask(c: int) -> Floats:
    return np.triu(np.ones((c, c)))


@cache
def identity(p: int) -> Floats:
    """(p, p) the identity, which all callers share and none may write."""
    matrix = np.eye(p)
    matrix.setflags(write=False)
    return matrix


def sum_of_squares(values: Floats) -> float:
    """The sum of the squares of all the entries, which may overflow without a warning."""
    if values.size <= _SERIAL_DOT:
        return float(np.vdot(values, values))
    return float(np.einsum("i,i->", values.ravel(), values.ravel()))


def finite_or_none(value: float) -> float | None:
    """A value that JSON can hold: None if it is not finite."""
    return float(value) if np.isfinite(value) else None
