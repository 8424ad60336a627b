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
    return np.array(
        [taxa - len(estimator.columns) for taxa in estimator.observations.taxa_by_trait]
    )


def t_limits(estimator: Estimator, estimate: Estimate) -> tuple[Floats, Floats]:
    """(columns, traits) the lower and the upper ends of the 95% intervals."""
    return _limits(estimate.coefficients, estimate.standard_errors, degrees_of_freedom(estimator))


def _limits(coefficients: Floats, se: Floats, df: Ints) -> tuple[Floats, Floats]:
    from scipy.special import stdtrit

    margin = stdtrit(df, 0.975) * se
    return coefficients - margin, coefficients + margin


def coefficient_table(estimator: Estimator, estimate: Estimate) -> tuple[Coefficient, ...]:
    """A row for each column of the design and each trait."""
    if estimate.covariance is None:
        return ()
    from scipy.special import stdtr

    df = degrees_of_freedom(estimator)
    se = estimate.standard_errors
    t = estimate.coefficients / se
    numbers = estimate.coefficients, se, df[None].repeat(len(t), axis=0), t
    tests = 2 * stdtr(df, -np.abs(t)), *_limits(estimate.coefficients, se, df)
    table = [array.tolist() for array in (*numbers, *tests)]
    return tuple(
        Coefficient(column.name, trait, *(array[j][i] for array in table))
        for j, column in enumerate(estimator.columns)
        for i, trait in enumerate(estimator.observations.traits)
    )
