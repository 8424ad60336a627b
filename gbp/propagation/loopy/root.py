"""Integrate over a root that was held out of the graph.

Inside a loopy graph, a flat or vague root gets too little precision, or none at all.
Held out, it is known to every cluster, and each of its m variables is one more column. The energy
is quadratic in them, so their integral is exact, and adds nothing to the error of a fixed root.
"""

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.propagation.loopy.rows import LOG_2PI, Rows

UNDETERMINED = 1e-10
"""The data say nothing of a root if so little of its effect on its children reaches them."""


def integrate(constant: float, residuals: Floats, m: int) -> tuple[float, Floats]:
    """The constant, and a triangle of residuals, once the last m columns' weights are gone."""
    triangle = _triangle(residuals, m)
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(triangle.diagonal()[:m]))
    return constant + m * LOG_2PI / 2 - float(logs.sum()), triangle[m:, m:]


def standardise(rows: Rows, residuals: Floats) -> tuple[Rows, Floats]:
    """The rows with their columns recombined, given their residuals; and the weights used.

    Afterwards the data's columns have the root at its mean, and the root's own columns are
    independent deviations from it, of unit variance.

    Raises:
        InputError: the data do not determine the root.
    """
    m = rows.n_held
    c = residuals.shape[1] - rows.n_held
    triangle = _triangle(residuals, m)
    pivots = np.abs(triangle.diagonal()[:m])
    sizes = np.linalg.norm(rows.b[:, c:], axis=0)
    if (pivots <= UNDETERMINED * sizes).any():
        raise InputError(
            f"the root {rows.families.describe(0)} is flat, and the data leave its value "
            "undetermined: fix the root, or give it a variance"
        )
    weights = np.eye(c + m)
    weights[c:, c:] = np.linalg.inv(triangle[:m, :m])
    weights[c:, :c] = -weights[c:, c:] @ triangle[:m, m:]
    return rows.recombined(weights, -float(np.log(pivots).sum())), weights


def _triangle(residuals: Floats, m: int) -> Floats:
    """R of the residuals' QR, square, with the root's m columns first."""
    triangle = np.zeros((residuals.shape[1],) * 2)
    triangle[: len(residuals)] = np.linalg.qr(np.roll(residuals, m, axis=1), mode="r")
    return triangle
