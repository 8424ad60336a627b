"""The design of the mean: named columns, whose coefficients least squares estimates.

The root's value, trends, optima and regression slopes are all such columns. The pass solves for
every column at once, so one pass gives their estimates at any value of the other parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.inference.observations import Observations
from gbp.models.hybrids import MeanRows


class Column(NamedTuple):
    """One term of the mean. It has a coefficient for each trait.

    Attributes:
        name: in tables, such as ``theta in regime island``, or a predictor's own.
        label: in messages, such as ``the predictor mass``.
        key, regime: where a parameter dict holds the coefficient. A predictor's is ``slopes``.
        means: the rows of the model's means that the coefficient sets.
        predictor: (rows,) what it multiplies in each row of data, if it is a slope.
        is_level: whether the coefficient is a value of the traits, and so moves with their origin.
    """

    name: str
    label: str
    key: str
    regime: int = 0
    means: tuple[int, ...] = ()
    predictor: Floats | None = None
    is_level: bool = False


def slope_column(name: str, predictor: Floats) -> Column:
    return Column(name, f"the predictor {name}", "slopes", predictor=predictor)


class Design:
    """What a pass takes to fit these columns: first those of the d coefficients, then the data.

    Args:
        rows: the order of the model's means.
        as_one_trait: make each trait a column of data for one trait. That serves if all the traits
            have the same covariance across taxa, up to a factor.

    Attributes:
        means: (R, p, c) and values: (N, p, c), for `Observations.factors_for` and the pass.
        labels: what each of the d coefficients is, for messages.
    """

    def __init__(
        self,
        observations: Observations,
        columns: Sequence[Column],
        rows: MeanRows,
        *,
        as_one_trait: bool,
    ) -> None:
        self.observations = observations
        self.columns = columns
        self.as_one_trait = as_one_trait
        p = 1 if as_one_trait else observations.p
        self.labels = [
            column.label + (f" of {trait}" if p > 1 else "")
            for column in columns
            for trait in observations.traits[:p]
        ]
        self.d = len(self.labels)
        c = self.d + observations.p // p
        self.means = np.zeros((rows.size, p, c))
        self.means[rows.constants, :, self.d :] = 1.0
        self.values = np.zeros((len(observations.values), p, c))
        for j, column in enumerate(columns):
            for trait in range(p):
                for row in column.means:
                    self.means[row, trait, j * p + trait] = 1.0
                if column.predictor is not None:
                    effect = -column.predictor * ~np.isnan(observations.rows[:, trait])
                    self.values[observations.leaves, trait, j * p + trait] = effect
        self.values[:, :, self.d :] = observations.values.reshape(-1, p, c - self.d)

    def values_with(self, rows: Floats) -> Floats:
        """`values` for other (rows, traits) data, in the same places."""
        observations = self.observations
        placed = observations.place(np.where(np.isnan(observations.rows), np.nan, rows))
        values = self.values.copy()
        values[:, :, self.d :] = placed.reshape(*values.shape[:2], -1)
        return values

    def in_user_units(self, coefficients: Floats) -> Floats:
        """(columns, traits) the coefficients, with the traits' origin put back."""
        is_level = np.array([column.is_level for column in self.columns], dtype=bool)
        by_column = coefficients.reshape(len(self.columns), self.observations.p)
        return by_column + is_level[:, None] * self.observations.origin
