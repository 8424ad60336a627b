"""The memory of a pass of Givens rotations, and what it records for the way back down."""

import math
from typing import NamedTuple

from gbp.arrays import Floats, Ints
from gbp.jit import tight_helper
from gbp.propagation.exact.cliques.operations import clear


class Workspace(NamedTuple):
    """The memory of one pass over one part of the clique tree.

    Attributes:
        rows: row r starts at ``r * stride``, with the c columns of b and then a by `Layout.place`.
            A row that is not in use is zero.
        variance: each row's s.
        spare: a stack of the rows that are not in use.
        pivot: per column, its pivot row or -1.
        fresh: scratch, for the rows of one factor or stored message.
        order, left: (p,) and (p, p) scratch: the order in which a factor's rows are whitened, and
            what is left of their covariance.
        moved: scratch, for one row's coefficients.
        steep: (variables, 2) each variable whose conditional is steep, and on which other.
        residuals: (at least as many as there are, c) the whitened residuals.
        counts: indexed by RESIDUALS, ROTATIONS and so on; zero at the start.
        jacobian: a number by which the likelihood is divided, as in `divide`.
    """

    stride: int
    rows: Floats
    variance: Floats
    spare: Ints
    pivot: Ints
    fresh: Ints
    order: Ints
    left: Floats
    moved: Floats
    steep: Ints
    residuals: Floats
    counts: Ints
    jacobian: Floats


RESIDUALS, ROTATIONS, ABSORBED, SPARE, TOUCHED, STEEPS = COUNTS = range(6)


class Record(NamedTuple):
    """What the pass leaves for the way back. The arrays that are not wanted are empty.

    Attributes:
        conditionals: the pivots that were integrated out: each one's s, its a on the clique's later
            columns, then its b.
        slopes: (factors, p, p) L of each ``V = L D L'``, with the order on its diagonal.
        rotations: (pivot row, u, v, w, z): the pivot became ``u pivot + v row``, and the row
            ``w pivot + z row``. Those that do not fit are only counted.
        absorbed: (row, the end of its rotations, the column that it became the pivot of or -1 - its
            residual's index, the factor by which it was then scaled).
    """

    conditionals: Floats
    slopes: Floats
    rotations: Floats
    absorbed: Floats


@tight_helper
def divide(jacobian: Floats, x: float) -> None:
    """Add log|x| to ``log(jacobian[0]) + jacobian[1]``, taking a logarithm only when it must."""
    product = jacobian[0] * abs(x)
    if 1e-100 < product < 1e100:
        jacobian[0] = product
    else:
        jacobian[1] += math.log(abs(x)) + math.log(jacobian[0])
        jacobian[0] = 1.0


@tight_helper
def new_row(work: Workspace) -> int:
    """A row of zeros."""
    counts = work.counts
    if counts[SPARE]:
        counts[SPARE] -= 1
        return work.spare[counts[SPARE]]
    r = counts[TOUCHED]
    counts[TOUCHED] = r + 1
    clear(work.rows, r * work.stride, work.stride)
    return r


@tight_helper
def free_row(work: Workspace, r: int, span: int) -> None:
    """Give back a row that is zero past its first `span` numbers."""
    clear(work.rows, r * work.stride, span)
    work.spare[work.counts[SPARE]] = r
    work.counts[SPARE] += 1
