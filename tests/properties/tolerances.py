"""The tolerances of the laws, and how an error is measured.

A log-likelihood may fall near zero by chance, so its error is relative to max(1, |value|). That of
a mean or a variance is relative to the largest of its trait, in that trait's unit.
"""

import numpy as np

from tests.support import EXACT

__all__ = ["CALIBRATED", "DIFFERENCE", "EXACT", "GAP", "OPTIMUM", "ROUNDING", "assert_close"]

# The row form against mpmath or against itself, where the only error is its own rounding.
ROUNDING = 1e-12

# The robust mode stops when no message moves by 1e-8. At a slow rate of convergence, ten times
# that may be left.
CALIBRATED = 1e-7

# A five-point difference with a step of 1e-4 magnifies the rounding of the value 1e4 times.
DIFFERENCE = 1e-8

# An optimiser that compares values finds an argument to about the square root of their error.
OPTIMUM = 1e-5

# An energy this far from the log-likelihood, or a gap that moves this much, is not rounding.
GAP = 1e-5


def assert_close(got, want, tolerance, scale=1.0):
    """Assert ``|got - want| <= tolerance * max(|want|, scale)`` for every entry. NaN fails."""
    got, want = np.asarray(got, dtype=float), np.asarray(want, dtype=float)
    assert got.shape == want.shape
    error = np.max(np.abs(got - want) / np.maximum(np.abs(want), scale), initial=0.0)
    assert error <= tolerance, f"relative error {error:.3g}: got {got}, expected {want}"
