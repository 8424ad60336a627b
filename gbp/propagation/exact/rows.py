"""The row form (docs/mathematics.md): what every stage of the exact pass shares.

A row ``(s, b, a)`` states ``a.x = b + noise`` with variance ``s >= 0``, and b has c columns. A
message about m variables is m rows of ``1 + c + m`` numbers. Row j is the pivot of variable j: its
a is 1 at j, and what lies before j is never read. A variable without a pivot has ``s = ABSENT``.

Two things come back down to a message:

- For marginals, a square root of its variables' covariance: m rows of m numbers.
- For a gradient with d columns, its adjoint: m lines of ``d + 2 m`` numbers, (lam, G, F) as
  `cliques.adjoint` defines them. The line of an absent row is zero.
"""

import math
from typing import NamedTuple

from gbp.arrays import Floats

ABSENT = -1.0

CANCELLED = 1e-15
"""A coefficient that falls to this share of its value is rounding error, and counts as zero."""

CANCELLED_EXACT = 1e-11
"""The same between rows of zero variance, where rounding error would pass for a constraint."""

NEGLIGIBLE = 1e150
"""A pivot with a larger variance would say nothing of its variable, and could overflow."""

POOR_PIVOT = 0.01
"""If the other traits leave a trait less than this share of its variance, another goes first."""

RESCALE = 1e60
"""A row whose variance grows past this is scaled down."""

LOG_ROOT_2PI = math.log(2 * math.pi) / 2

# A kernel's status is one of these, or else the variable, node * p + trait, that has no pivot.
DONE = -1
SINGULAR = -2


class Term(NamedTuple):
    """What one part of the pass adds to the log-likelihood: ``constant - |residuals|^2 / 2``.

    Attributes:
        status: DONE, or why there is no likelihood.
        constant: the log-determinants, and a 2 pi for each independent residual.
        residuals: (rows, c) whitened residuals.
    """

    status: int
    constant: float
    residuals: Floats


def whitened_term(status: int, log_jacobian: float, residuals: Floats) -> Term:
    """The standard normal density of independent residuals, divided by a jacobian."""
    return Term(status, -len(residuals) * LOG_ROOT_2PI - log_jacobian, residuals)


def first_failure(terms: list[Term]) -> int:
    """The status of the first term that failed, or DONE."""
    for term in terms:
        if term.status != DONE:
            return term.status
    return DONE
