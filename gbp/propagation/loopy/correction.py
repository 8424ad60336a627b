"""The loop correction ``LL - FE = -log det(I - A) / 2``, refined until its error is small enough.

The error is an estimate, not a bound. The loops that a threshold misses have both signs, so the
correction can stand still for one refinement while it is still wrong. Three things guard against
that: changes are summed in groups, whose sizes are added; the error falls only so fast; and it is
never below a few times the threshold. ``validation/correction.py`` measures how often it holds.
"""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, Literal

import numpy as np

from gbp.arrays import Floats
from gbp.errors import ConvergenceError, InputError, warn
from gbp.limits import MEMORY_VARIABLE, memory_budget
from gbp.propagation.loopy import incomplete
from gbp.propagation.loopy.coupling import Coupling, couple
from gbp.propagation.loopy.solution import LoopySolution
from gbp.propagation.solution import Correction

Correct = bool | float | Literal["exact"]
"""Whether to correct the factored energy; or the error to reach; or to drop nothing."""

DEFAULT_ERROR = 0.2
DEFAULT_SHARE = 0.1
NEGLIGIBLE = 1e-4
"""True asks for the less of `DEFAULT_ERROR` and that share of the correction, down to this."""

FEW_LINKS = 256
"""Up to this many, the whole determinant costs less than refining an approximation."""

THRESHOLDS = (*(2.0**-power for power in range(6, 30, 2)), 0.0)

GROUPS = 256
"""Changes may cancel within a run of pivots, but not between so many runs."""

FASTEST_FALL = 2.5
"""A refinement's change counts as at least the one before, divided by this."""

ERROR_PER_THRESHOLD = 5.0
"""Loops that no refinement has seen yet may add up to so many times the threshold."""


def check_correct(correct: Any) -> None:
    """Raise `InputError` unless this is a value of `Correct`."""
    is_error = isinstance(correct, Real) and 0 < float(correct) < math.inf
    is_exact = isinstance(correct, str) and correct == "exact"
    if not (isinstance(correct, bool | np.bool_) or is_error or is_exact):
        raise InputError(
            f"correct is {correct!r:.40}, expected True, False, the error to reach (a positive "
            'number), or "exact"'
        )


def loop_correction(solution: LoopySolution, correct: Correct, copies: int = 1) -> Correction:
    """What to add to the factored energy. It warns if the error is larger than was asked.

    Args:
        solution: one that converged.
        correct: the error to reach.
        copies: how many traits share its precisions. The result is that for one of them, and
            the error asked for is that of their total.

    Raises:
        ConvergenceError: the determinant is lost in rounding.
    """
    coupling = couple(solution.precisions)
    if not coupling.n_links:
        return Correction(0.0, 0.0)
    # The identity holds only at calibration, so the last changes of the messages count as error.
    unsettled = float(solution.precisions.change.sum()) + solution.tally.residuals[-1]
    best = Correction(0.0, math.inf)
    try:
        for value, error in _refinements(coupling, exact=correct == "exact"):
            best = Correction(value, error + unsettled)
            if copies * best.error <= _wanted(correct, copies * value) or error <= unsettled:
                break
    except _OutOfRoom:
        warn(
            f"the loop correction reached its memory limit with an error of "
            f"{copies * best.error:.2g}, more than was asked: raise it with {MEMORY_VARIABLE}"
        )
        return best
    if math.isinf(best.error):
        raise ConvergenceError(
            "the loop correction is lost in rounding on this graph: try a larger k, or the exact "
            "method"
        )
    if correct != "exact" and copies * best.error > _wanted(correct, copies * best.value):
        warn(
            f"the loop correction has an error of {copies * best.error:.2g}, more than was asked, "
            "because the messages are no more accurate: gbp.calibrate takes a smaller tolerance"
        )
    return best


class _OutOfRoom(Exception):
    """The next refinement does not fit in memory."""


def _wanted(correct: Correct, value: float) -> float:
    """The error that will do for a correction of this size."""
    if isinstance(correct, bool | np.bool_):
        return min(DEFAULT_ERROR, max(DEFAULT_SHARE * abs(value), NEGLIGIBLE))
    return 0.0 if correct == "exact" else correct


def _refinements(coupling: Coupling, exact: bool) -> Iterator[Correction]:
    """Ever better corrections, until nothing is dropped or the memory is full."""
    if exact or coupling.n_links <= FEW_LINKS:
        whole = _factorise(coupling, 0.0, expected=0)
        if whole.status == incomplete.FINISHED:
            yield Correction(float(_terms(whole).sum()), _rounding(whole))
            return

    previous = None
    change = 0.0
    entries = 0
    for threshold in THRESHOLDS:
        found = _factorise(coupling, threshold, expected=4 * entries)
        if found.status == incomplete.FULL:
            raise _OutOfRoom
        if found.status == incomplete.SINGULAR:  # which dropping alone can cause
            continue
        terms = _terms(found)
        if found.complete:
            yield Correction(float(terms.sum()), _rounding(found))
            return
        moved = _grouped_size(terms if previous is None else terms - previous)
        error = max(moved, change / FASTEST_FALL) + ERROR_PER_THRESHOLD * threshold
        error = math.inf if previous is None else error + _rounding(found)
        yield Correction(float(terms.sum()), error)
        previous = terms
        change = moved
        entries = found.entries


def _factorise(coupling: Coupling, threshold: float, expected: int) -> incomplete.Determinant:
    """Factor in room for the entries `expected`, or else in more, up to half the memory budget."""
    most = min(memory_budget() // (2 * incomplete.BYTES_PER_ENTRY), incomplete.MOST_ENTRIES)
    room = max(expected, 64 * coupling.n_links)
    while True:
        found = incomplete.factorise(coupling, threshold, min(room, most))
        if found.status != incomplete.FULL or room >= most:
            return found
        room *= 8


def _terms(found: incomplete.Determinant) -> Floats:
    """Each link's part of the correction."""
    return -np.log(np.abs(found.pivots)) / 2


def _rounding(found: incomplete.Determinant) -> float:
    return float(np.finfo(float).eps * (1 / np.abs(found.pivots)).sum())


def _grouped_size(changes: Floats) -> float:
    """The sum of the absolute sums of `GROUPS` runs, so that opposite changes do not cancel."""
    starts = np.linspace(0, len(changes), min(GROUPS, len(changes)), endpoint=False)
    return float(np.abs(np.add.reduceat(changes, starts.astype(np.int64))).sum())
