"""A transition as the engine takes it: with its mean split by coefficient, and a pullback."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats


class Steps(NamedTuple):
    """Along each edge, ``end | start ~ N(q @ start + drive @ coefficients, V)``.

    The coefficients are the process's optima and trends, one after another. If a part of the mean
    owes nothing to them, `drive` ends with p more columns, which p ones multiply.

    Attributes:
        q, V: (edges, p, p).
        drive: (edges, p, a multiple of p).
    """

    q: Floats
    drive: Floats
    V: Floats


StepsPullback = Callable[[Steps], dict[str, Any]]
"""The vector-Jacobian product: from derivatives with respect to steps, those to parameters."""


def times_matrix(factor: Floats, matrix: Floats) -> Floats:
    """(edges, p, p) a multiple of one matrix for each edge."""
    return factor[:, None, None] * matrix


def identities(n: int, p: int) -> Floats:
    """(n, p, p) identity matrices."""
    matrices = np.zeros((n, p * p))
    matrices[:, :: p + 1] = 1.0
    return matrices.reshape(n, p, p)


def weighted_sum(factor: Floats, matrices: Floats) -> Floats:
    """(p, p) the sum over edges of each factor times its matrix: the pullback of `times_matrix`."""
    n, p, _ = matrices.shape
    return (factor @ matrices.reshape(n, p * p)).reshape(p, p)
