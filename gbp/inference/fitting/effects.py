"""The mean's coefficients as independent effects, from which sums of squares follow.

If their covariance is ``S S'`` with S upper triangular, the j-th entry of ``inv(S) b`` is what
column j adds to those before it, in standard deviations: R's `effects`, over its `sigma`.
"""

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError


def whitened(covariance: Floats, columns: Floats) -> Floats:
    """``inv(S)`` times a vector or some columns."""
    scale = np.sqrt(covariance.diagonal())
    correlation = covariance / scale / scale[:, None]
    try:
        root = np.linalg.cholesky(correlation[::-1, ::-1])[::-1, ::-1]
    except np.linalg.LinAlgError:
        raise InputError(
            "the predictors are too nearly collinear for sums of squares: centre them"
        ) from None
    return np.linalg.solve(root, (columns.T / scale).T).astype(float, copy=False)


def explained_shares(
    coefficients: Floats, covariance: Floats, misfit: float, *, intercept: bool
) -> Floats:
    """(traits,) R squared, against the intercept alone or else against zero.

    Args:
        coefficients: (columns, traits), and `covariance` that of their `ravel`.
        misfit: each trait's weighted sum of squared residuals, on the same scale.
    """
    p = coefficients.shape[1]
    effects = [whitened(covariance[t::p, t::p], coefficients[:, t]) for t in range(p)]
    explained = np.square(effects)[:, int(intercept) :].sum(axis=1)
    return np.asarray(explained / (explained + misfit))
