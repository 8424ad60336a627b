"""Change variables so that no row of zero or tiny variance is left.

A row ``a.x = b + sd * z``, with z standard normal, is solved for one of its latent variables, the
pivot. If sd is zero the pivot vanishes. Otherwise z takes its place, and the row becomes
``z = noise``: the same density, without the 1 / sd^2 that costs the canonical form its digits.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError, listing
from gbp.models.factors import Families

CANCELLED = 1e-13
"""A sum this much smaller than its terms is rounding error, and counts as zero."""

OVERFLOW = "the model overflows on this network: its rates are too large"

LONGEST = 12
"""A row of tiny variance that involves more nodes stays as it is, so that families stay small."""


@dataclass
class Affine:
    """``sum(terms[j] * x[j]) + shift``. Trait t of node v is j = v p + t, and its z is ~j.

    `sources` has a few of the nodes whose known values went into `shift`, for messages.
    """

    terms: dict[int, float]
    shift: Floats
    sources: list[int] = field(default_factory=list)

    def add(self, terms: Iterable[tuple[int, float]], weight: float) -> None:
        """Add a multiple of some terms."""
        for j, coefficient in terms:
            old = self.terms.pop(j, 0.0)
            new = old + weight * coefficient
            if abs(new) > CANCELLED * abs(old):
                self.terms[j] = new


class Substitution:
    """Sparse Gaussian elimination, a row at a time.

    Attributes:
        solved: each pivot, as a function of the other variables.
        pivots: for each row that was solved, its pivot and that variable's coefficient.
        rows: each row of positive variance that was met, as a standard normal function.
    """

    def __init__(self, families: Families, spread: Floats) -> None:
        """`spread` (p,) is a typical standard deviation for each trait."""
        self._families = families
        self._spread = spread.tolist()
        self._p = len(spread)
        self._rank: dict[int, int] = {}
        self.solved: dict[int, Affine] = {}
        self.pivots: dict[int, tuple[int, float]] = {}
        self.rows: dict[int, Affine] = {}

    def absorb(self, index: int, row: Affine, sd: float) -> None:
        """Take in row number `index`, which states ``row = sd * z``. Give the tightest first."""
        self._reduce(row)
        sizes = {j: abs(a) * self._spread[j % self._p] for j, a in row.terms.items() if j >= 0}
        largest = max(sizes.values(), default=0.0)
        if sizes and not 0 < sum(sizes.values()) + sd < np.inf:
            raise InputError(OVERFLOW)
        if sd == 0 and not sizes:
            raise self._singular(index, row)
        if sd > 0 and (largest <= sd or len({max(j, ~j) // self._p for j in row.terms}) > LONGEST):
            self.rows[index] = _scaled(row, 1 / sd)
            return
        # The youngest variable that is safe to divide by: a node gives way to its parents.
        pivot = max(j for j, size in sizes.items() if size > 0.0625 * largest)
        coefficient = row.terms.pop(pivot)
        if sd > 0:
            row.terms[~pivot] = -sd
            self.rows[index] = Affine({~pivot: 1.0}, np.zeros_like(row.shift))
        self._rank[pivot] = len(self._rank)
        self.solved[pivot] = _scaled(row, -1 / coefficient)
        self.pivots[index] = pivot, coefficient

    def finish(self) -> None:
        """Rewrite `solved` and `rows` in the variables that remain."""
        for function in (*reversed(self.solved.values()), *self.rows.values()):
            self._reduce(function)

    def _reduce(self, function: Affine) -> None:
        while stale := [j for j in function.terms if j in self._rank]:
            j = min(stale, key=self._rank.__getitem__)
            weight = function.terms.pop(j)
            solved = self.solved[j]
            function.add(solved.terms.items(), weight)
            function.shift = function.shift + weight * solved.shift
            function.sources = [*dict.fromkeys(function.sources + solved.sources)][:5]

    def _singular(self, index: int, row: Affine) -> InputError:
        nodes = sorted({index // self._p, *row.sources})
        shown = listing(map(self._families.describe, nodes), len(nodes))
        return InputError(
            f"the data are singular: the model leaves no variance between {shown} (as with tips "
            "at distance zero); give those edges a length, or add measurement error"
        )


def _scaled(function: Affine, weight: float) -> Affine:
    terms = {j: weight * a for j, a in function.terms.items()}
    return Affine(terms, weight * function.shift, function.sources)
