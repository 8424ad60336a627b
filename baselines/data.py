"""Columns of traits, matched to the tips."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from baselines.graph import Array, Graph

Columns = Mapping[str, Any]


class Data:
    """The rows that hold at least one value.

    Attributes:
        p: the number of traits.
        tip: (rows,) the node of each row.
        origin: (p,) what was subtracted from each trait, exactly. It is zero unless `centre`.
        values, seen: (rows, p) the values, NaN where missing, and where they are not.
        row, trait, y: (observed,) the row, the column and the value of each observation.
        variable: (observed,) what each one measures, as ``node * p + trait``.
    """

    def __init__(self, graph: Graph, columns: Columns, centre: bool = True) -> None:
        traits = [name for name in columns if name != "taxon"]
        if "taxon" not in columns or not traits:
            raise ValueError("expected a column named 'taxon' and at least one trait")
        tip = np.array([graph.node(name) for name in columns["taxon"]], dtype=np.int64)
        if not graph.is_tip[tip].all():
            raise ValueError(f"{graph.names[tip[graph.is_tip[tip].argmin()]]} is not a tip")
        values = np.empty((len(tip), len(traits)))
        for j, name in enumerate(traits):
            column = np.array(columns[name], dtype=float)
            if column.shape != tip.shape or np.isinf(column).any():
                raise ValueError(f"{name}: expected {len(tip)} finite or missing values")
            values[:, j] = column

        keep = ~np.isnan(values).all(axis=1)
        self.p = len(traits)
        self.origin = np.array([_origin(column) if centre else 0.0 for column in values.T])
        self.tip, self.values = tip[keep], values[keep] - self.origin
        self.seen = ~np.isnan(self.values)
        self.row, self.trait = np.nonzero(self.seen)
        self.y = self.values[self.seen]
        self.variable = self.tip[self.row] * self.p + self.trait

    def covariance(self, of_nodes: Array, noise: Array) -> Array:
        """The covariance of the observations, from those of the nodes and of a row's error."""
        matrix = of_nodes[np.ix_(self.variable, self.variable)]
        position = np.cumsum(self.seen).reshape(self.seen.shape) - 1
        row, i, j = np.nonzero(self.seen[:, :, None] & self.seen[:, None, :])
        matrix[position[row, i], position[row, j]] += noise[i, j]
        return matrix


def _origin(column: Array) -> float:
    """A trait's first value if all are near it, so that an offset costs no digits; else zero.

    Floats within a factor of two of each other have an exact difference.
    """
    y = column[~np.isnan(column)]
    return y[0] if len(y) and (np.abs(y - y[0]) <= abs(y[0]) / 2).all() else 0.0
