"""Packs of eight numbers, on which kernels compute with vector instructions.

A pack takes ``+ - * /``, `abs` and comparisons, with other packs or with numbers. A comparison
gives a mask, which takes ``& | ~``. The eight lanes are either neighbouring entries of one row, or
the same entry of eight independent problems.

In plain Python a pack is a NumPy array, and this module defines what each operation means.
`gbp.lanes_llvm` compiles them, to code that gives the same bits.
"""

import ctypes
from typing import Any, TypeVar

import numpy as np

from gbp.arrays import Floats, Ints

LANES = 8

Pack = Any
Mask = Any
Index = Any
"""A row number for each lane."""

Size = TypeVar("Size", int, Ints)


def padded(size: Size) -> Size:
    """`size`, rounded up to whole packs."""
    return -(-size // LANES) * LANES


def empty(size: int) -> Floats:
    """(size,) an array whose packs do not straddle cache lines, unless it is small."""
    if size < 32 * LANES:
        return np.empty(size)
    raw = np.empty(size + LANES)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # quicker than raw.ctypes.data
    start = -(address // 8) % LANES
    return raw[start : start + size]


def matrices(*shapes: tuple[int, int]) -> list[Floats]:
    """A (rows, columns, LANES) matrix of packs for each shape, all zero."""
    block = empty(LANES * sum(rows * columns for rows, columns in shapes))
    block.fill(0.0)
    parts = []
    for rows, columns in shapes:
        size = rows * columns * LANES
        parts.append(block[:size].reshape(rows, columns, LANES))
        block = block[size:]
    return parts


def full(number: float) -> Pack:
    """The number in every lane."""
    return np.full(LANES, number, dtype=float)


def load(array: Floats, start: int) -> Pack:
    """The numbers of a flat array from `start` on."""
    return array[start : start + LANES].copy()


def store(array: Floats, start: int, pack: Pack) -> None:
    """Write the numbers of a flat array from `start` on."""
    array[start : start + LANES] = pack


def get(matrix: Floats, i: int, j: int) -> Pack:
    """Entry (i, j) of a matrix of packs."""
    return matrix[i, j].copy()


def put(matrix: Floats, i: int, j: int, pack: Pack) -> None:
    """Write entry (i, j) of a matrix of packs. A number goes to every lane."""
    matrix[i, j] = pack


def index(table: Ints, i: int) -> Index:
    """Row i of a (rows, LANES) table, for `gather` and `scatter`."""
    return table[i]


def gather(array: Floats, rows: Index, j: int) -> Pack:
    """Entry j of each lane's row of a two-dimensional array."""
    return array[rows, j]


def scatter(array: Floats, rows: Index, j: int, pack: Pack) -> None:
    """Write entry j of each lane's row. Lanes that share a row must hold the same number."""
    array[rows, j] = pack


def prefetch(array: Floats, rows: Index, j: int) -> None:
    """Ask the processor to bring entry j of each lane's row into its cache. Nothing changes."""


def prefetch_line(array: Floats, position: int) -> None:
    """The same for the cache line of one entry, by its position in the flattened array."""


def where(mask: Mask, chosen: Pack, other: Pack) -> Pack:
    """`chosen` in the lanes of the mask, and `other` in the rest."""
    return np.where(mask, chosen, other)


def some(mask: Mask) -> bool:
    """Whether the mask has any lane."""
    return bool(np.count_nonzero(mask))


def sqrt(pack: Pack) -> Pack:
    """The square root of each lane."""
    return np.sqrt(pack)


def total(pack: Pack) -> float:
    """The sum of the lanes, by halves."""
    four = pack[:4] + pack[4:]
    return (four[0] + four[2]) + (four[1] + four[3])  # type: ignore[no-any-return]
