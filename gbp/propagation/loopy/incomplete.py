"""The determinant of a `Coupling`, by an incomplete LDL' factorisation with a threshold.

The two ends of a link make one 2 x 2 pivot, which is near ``[[0, 1], [1, 0]]``. The factorisation
looks left: a link's two columns gather their updates from the earlier ones. Each column updates the
later pivots before its small entries are dropped, so the pivots see loops of far less weight than
the threshold.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel
from gbp.propagation.loopy.coupling import Coupling

BYTES_PER_ENTRY = 20
MOST_ENTRIES = 2**31 - 1

UPDATE_SHARE = 1 / 128
"""An update is left out if it is below this share of the threshold. Many may add up to an entry."""

SMALL_PIVOT = 2.0**-44
"""A pivot with a smaller determinant is rounding error."""

FINISHED, FULL, SINGULAR = range(3)

_OCTAVES = 32
_COLUMN, _NEXT = range(2)


class Determinant(NamedTuple):
    """What a factorisation found.

    Attributes:
        status: `FINISHED`, or else why it stopped. The other fields are then of no use.
        pivots: (m,) each link's factor in ``det(I - A)``.
        entries: how many were stored.
        complete: whether nothing was dropped.
    """

    status: int
    pivots: Floats
    entries: int
    complete: bool


class _Columns(NamedTuple):
    """The columns of L D below the pivots, each with its largest entries first.

    Attributes:
        ptr, row, value: column j has ``value[ptr[j]:ptr[j + 1]]`` in those rows.
        head, chain: each row's last entry; and for each entry its column, and the row's next entry.
        block: (m, 3) the lower triangle of each pivot or, once it is eliminated, of its inverse.
    """

    ptr: Ints
    row: NDArray[np.int32]
    value: Floats
    head: NDArray[np.int32]
    chain: NDArray[np.int32]
    block: Floats


class _Accumulator(NamedTuple):
    """The two columns of the link that is being eliminated, packed so that they stay in cache.

    Attributes:
        touched, slot: the links in which they have entries, and each link's place there, or -1.
            Place 0 is the link's own, which takes what is not wanted and is never read.
        sums: (2 m, 2) their entries, two rows for each place.
        rows, octaves, counts: scratch for sorting one column.
    """

    sums: Floats
    touched: Ints
    slot: NDArray[np.int32]
    rows: Ints
    octaves: Ints
    counts: Ints


def factorise(coupling: Coupling, threshold: float, room: int) -> Determinant:
    """Factor, dropping the entries up to `threshold`, and storing at most `room` others."""
    m = coupling.n_links
    columns = _Columns(
        ptr=np.zeros(2 * m + 1, dtype=np.int64),
        row=np.empty(room, dtype=np.int32),
        value=np.empty(room),
        head=np.full(2 * m, -1, dtype=np.int32),
        chain=np.empty((room, 2), dtype=np.int32),
        block=np.tile([1.0, 1.0, 1.0], (m, 1)),  # I + J
    )
    accumulator = _Accumulator(
        sums=np.zeros((2 * m, 2)),
        touched=np.empty(m + 1, dtype=np.int64),
        slot=np.full(m, -1, dtype=np.int32),
        rows=np.empty(2 * m, dtype=np.int64),
        octaves=np.empty(2 * m, dtype=np.int64),
        counts=np.empty(_OCTAVES + 1, dtype=np.int64),
    )
    pivots = np.ones(m)
    status, complete = _eliminate(coupling, threshold, columns, accumulator, pivots)
    if np.count_nonzero(pivots < 0) % 2:  # the true determinant is positive
        status = status or SINGULAR
    return Determinant(status, pivots, int(columns.ptr[-1]), complete)


@lean_kernel
def _eliminate(
    coupling: Coupling, threshold: float, columns: _Columns, work: _Accumulator, pivots: Floats
) -> tuple[int, bool]:
    """Fill `columns` and `pivots`. Returns the status, and whether nothing was dropped."""
    block = columns.block
    complete = True
    for link in range(len(pivots)):
        work.slot[link] = 0
        count = 1
        for end in range(2 * link, 2 * link + 2):
            count = _add_correlations(coupling, end, block, work, count)
            count, whole = _add_updates(columns, end, threshold * UPDATE_SHARE, work, count)
            complete = complete and whole

        first = block[link, 0]
        across = block[link, 1]
        second = block[link, 2]
        pivot = across * across - first * second
        if not SMALL_PIVOT < abs(pivot) < math.inf:
            return SINGULAR, False
        pivots[link] = pivot
        block[link, 0] = -second / pivot
        block[link, 1] = across / pivot
        block[link, 2] = -first / pivot
        _update_pivots(block, link, work, count)

        # A small pivot magnifies its columns, so fewer of their entries may go.
        magnification = max(abs(first), abs(across), abs(second)) / abs(pivot)
        least = threshold / max(magnification, 1.0)
        for end in range(2 * link, 2 * link + 2):
            kept, whole = _select(work, end & 1, count, least)
            if columns.ptr[end] + kept > len(columns.row):
                return FULL, False
            _store(columns, end, work, kept)
            complete = complete and whole
    return FINISHED, complete


@inlined
def _subtract(work: _Accumulator, side: int, row: int, amount: float, count: int) -> int:
    """Subtract from an entry. Returns the new `count` of the links touched."""
    link = row >> 1
    is_new = work.slot[link] < 0
    slot = work.slot[link] + is_new * (count + 1)  # with no branch, which would be mispredicted
    work.slot[link] = slot
    work.touched[count] = link
    work.sums[2 * slot + (row & 1), side] -= amount
    return count + int(is_new)


@inlined
def _add_correlations(
    coupling: Coupling, end: int, block: Floats, work: _Accumulator, count: int
) -> int:
    """Start the column of this `end` with that of -R. Returns the new `count`."""
    cluster, cluster_ptr, members, loading_ptr, loadings = coupling
    own = loadings[loading_ptr[end] : loading_ptr[end + 1]]
    for row in members[cluster_ptr[cluster[end]] : cluster_ptr[cluster[end] + 1]]:
        if row < end:
            continue
        other = loadings[loading_ptr[row] :]
        correlation = 0.0
        for a in range(len(own)):
            correlation += own[a] * other[a]
        if row == end:
            block[end >> 1, 2 * (end & 1)] -= correlation
        else:
            count = _subtract(work, end & 1, row, correlation, count)
    return count


@inlined
def _add_updates(
    columns: _Columns, end: int, least: float, work: _Accumulator, count: int
) -> tuple[int, bool]:
    """Subtract the earlier columns' parts of this one, down to updates of about `least`.

    Returns the new `count`, and whether none was left out.
    """
    ptr, rows, value, head, chain, block = columns
    whole = True
    entry = head[end]
    while entry >= 0:
        column = chain[entry, _COLUMN]
        coefficient = value[entry]
        entry = chain[entry, _NEXT]
        link = column >> 1
        for side in range(2):
            multiplier = coefficient * block[link, (column & 1) + side]
            for at in range(ptr[2 * link + side], ptr[2 * link + side + 1]):
                update = multiplier * value[at]
                if abs(update) < least:
                    whole = False
                    break
                # Rows that are already eliminated all go to this link's own place.
                count = _subtract(work, end & 1, max(rows[at], end), update, count)
    return count, whole


@inlined
def _update_pivots(block: Floats, link: int, work: _Accumulator, count: int) -> None:
    """Subtract ``X inv(pivot) X'`` from each later pivot, where X is its part of the columns."""
    first = block[link, 0]
    across = block[link, 1]
    second = block[link, 2]
    for slot in range(1, count):
        later = work.touched[slot]
        work.slot[later] = -1
        x00 = work.sums[2 * slot, 0]
        x01 = work.sums[2 * slot, 1]
        x10 = work.sums[2 * slot + 1, 0]
        x11 = work.sums[2 * slot + 1, 1]
        y00 = first * x00 + across * x01
        y01 = across * x00 + second * x01
        block[later, 0] -= y00 * x00 + y01 * x01
        block[later, 1] -= y00 * x10 + y01 * x11
        block[later, 2] -= (first * x10 + 2 * across * x11) * x10 + second * x11 * x11


@inlined
def _select(work: _Accumulator, side: int, count: int, least: float) -> tuple[int, bool]:
    """List a column's entries above `least` in ``work.rows``, and clear the others.

    Returns how many there are, and whether the others were all zero.
    """
    sums = work.sums[:, side]
    kept = 0
    whole = True
    for row in range(2, 2 * count):
        if abs(sums[row]) > least:
            work.rows[kept] = row
            kept += 1
        else:
            whole &= sums[row] == 0
            sums[row] = 0.0
    return kept, whole


@inlined
def _store(columns: _Columns, end: int, work: _Accumulator, kept: int) -> None:
    """Move the selected entries to the column of this `end`, sorted to within a factor of 2."""
    sums = work.sums[:, end & 1]
    counts = work.counts
    for octave in range(len(counts)):
        counts[octave] = 0
    for i in range(kept):
        octave = min(max(1 - math.frexp(sums[work.rows[i]])[1], 0), _OCTAVES - 1)
        work.octaves[i] = octave
        counts[octave + 1] += 1
    counts[0] = columns.ptr[end]
    for octave in range(_OCTAVES):
        counts[octave + 1] += counts[octave]
    columns.ptr[end + 1] = counts[_OCTAVES]
    for i in range(kept):
        packed = work.rows[i]
        row = 2 * work.touched[packed >> 1] + (packed & 1)
        entry = counts[work.octaves[i]]
        counts[work.octaves[i]] += 1
        columns.row[entry] = row
        columns.value[entry] = sums[packed]
        columns.chain[entry, _COLUMN] = end
        columns.chain[entry, _NEXT] = columns.head[row]
        columns.head[row] = entry
        sums[packed] = 0.0
