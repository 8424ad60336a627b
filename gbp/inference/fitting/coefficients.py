"""Student's t for the coefficients of the mean. It takes the other parameters as known."""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.inference.fitting.estimate import Estimate
from gbp.inference.fitting.estimator import Estimator


class Coefficient(NamedTuple):
    """The estimate of a root value, an optimum, a trend or a slope, for one trait.

    Attributes:
        name, trait: which it is.
        se: its standard error.
        df: the degrees of freedom: the taxa with this trait, less the coefficients.
        t, pvalue: the two-sided test that it is zero.
        lower, upper: its 95% t interval.
    """

    name: str
    trait: str
    estimate: float
    se: float
    df: int
    t: float
    pvalue: float
    lower: float
    upper: float


def degrees_of_freedom(estimator: Estimator) -> Ints:
    """(traits,) the taxa that have each trait, less the number of its coefficients."""
    observations = estimator.observations
    seen = (observations.tips[~np.isnan(column)] for column in observations.rows.T)
    return np.array([np.count_nonzero(np.bincount(tips)) for tips in seen]) - len(estimator.columns)


def t_limits(estimator: Estimator, estimate: Estimate) -> tuple[Floats, Floats]:
    """(columns, traits) the lower and the upper ends of the 95% intervals."""
    from scipy.special import stdtrit

    margin = stdtrit(degrees_of_freedom(estimator), 0.975) * estimate.standard_errors
    return estimate.coefficients - margin, estimate.coefficients + margin


def coefficient_table(estimator: Estimator, estimate: Estimate) -> tuple[Coefficient, ...]:
    """A row for each column of the design and each trait."""
    if estimate.covariance is None:
        return ()
    from scipy.special import stdtr

    df = degrees_of_freedom(estimator)
    se = estimate.standard_errors
    t = estimate.coefficients / se
    numbers = (estimate.coefficients, se, df, t, 2 * stdtr(df, -np.abs(t)))
    table = [
        array.tolist() for array in np.broadcast_arrays(*numbers, *t_limits(estimator, estimate))
    ]
    return tuple(
        Coefficient(column.name, trait, *(array[j][i] for array in table))
        for j, column in enumerate(estimator.columns)
        for i, trait in enumerate(estimator.observations.traits)
    )
