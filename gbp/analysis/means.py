"""A fit's mean at the rows of its table, as a linear function of its coefficients."""

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.inference.design import Design
from gbp.inference.fitting.problem import Problem
from gbp.inference.fitting.spec import Values
from gbp.inference.simulation import expected_values
from gbp.models import Process


def general_design(problem: Problem) -> Design:
    """The design with a column for each coefficient of each trait, and then one for the data."""
    estimator = problem.estimator
    rows = estimator.spec.mean_rows
    return Design(estimator.observations, estimator.columns, rows, as_one_trait=False)


def bare_model(problem: Problem, values: Values | None = None) -> Process:
    """The process at the estimates or at other values, with every coefficient at zero."""
    spec = problem.estimator.spec
    return spec.model(spec.estimated(values or problem.estimate.values, (), ()))


def with_predictors(of_process: Floats, predictors: Floats) -> Floats:
    """(rows, p, c) columns of the design, with (rows, k) predictors added to the last slopes."""
    n, p, c = of_process.shape
    k = predictors.shape[1]
    columns = of_process.copy()
    blocks = predictors[:, None, :, None] * np.eye(p)[:, None, :]
    columns[:, :, c - 1 - k * p : c - 1] += blocks.reshape(n, p, k * p)
    return columns


def design_rows(problem: Problem, rows: Ints, values: Values | None = None) -> Floats:
    """(rows, p, d + 1) what multiplies each of d coefficients in some rows, and then a constant."""
    frame = problem.frame
    means = general_design(problem).means
    at_nodes = expected_values(problem.network, bare_model(problem, values), means)
    return with_predictors(at_nodes[frame.responses.node[rows]], frame.predictors[rows])


def evaluate(problem: Problem, columns: Floats) -> Floats:
    """(rows, p) such columns at the estimates. The engine sees the traits less their origin."""
    origin = problem.estimator.observations.origin
    is_level = [column.is_level for column in problem.estimator.columns]
    centred = problem.estimate.coefficients - np.outer(is_level, origin)
    return columns @ np.append(centred.ravel(), 1.0) + origin
