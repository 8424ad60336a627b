"""Predict the values that a fit lacks (universal kriging), or its mean at given predictors."""

from dataclasses import replace
from typing import Any

import numpy as np

from gbp.analysis import means
from gbp.analysis.table import Shown, Table, caveats
from gbp.arrays import Floats
from gbp.errors import InputError, listing
from gbp.inference import shifts, terms
from gbp.inference.fitting import Fit
from gbp.inference.fitting.problem import Problem
from gbp.inference.simulation import expected_values
from gbp.io import TipData
from gbp.io.tables import frames
from gbp.io.tables.factors import Factor
from gbp.io.tables.matching import NamedRows
from gbp.io.tables.traits import interpret
from gbp.propagation.choice import Method

_ROW = "(row)"  # heads the row numbers that stand for taxa in a table of predictors

_SHOWN = {
    "taxon": Shown("Taxon"),
    "row": Shown("Row", "d"),
    "trait": Shown("Trait"),
    "mean": Shown("Predicted", ".6g"),
    "lower": Shown("95% from", ".4g"),
    "upper": Shown("to", ".4g"),
    "fixed": Shown("Fixed part", ".6g"),
    "fixed_se": Shown("Its std. error", ".4g"),
}


def predict(fit: Fit) -> Table:
    """Each value that the fit lacks, given the predictors and the relatives."""
    problem = _with_covariance(fit)
    tips, predictors, wanted, skipped = _targets(problem)
    design = means.general_design(problem)
    observations = design.observations
    model = means.bare_model(problem)
    factors, _ = observations.factors_for(model, design.means)
    given, covariances = (
        Method().plan(observations.families).solve(factors, design.values).marginals()
    )
    prior = expected_values(problem.network, model, design.means)
    fixed = means.with_predictors(prior[tips], predictors)
    kriged = means.with_predictors(given[tips], predictors)
    own = np.maximum(np.einsum("rtt->rt", covariances[tips]), 0.0) * _to_reml_scale(fit, problem)
    variance = own + _variance(problem, kriged)
    row, trait = np.nonzero(wanted)
    numbers = _with_limits(fit, means.evaluate(problem, kriged), variance)
    numbers["fixed"] = means.evaluate(problem, fixed)
    numbers["fixed_se"] = np.sqrt(_variance(problem, fixed))
    columns = {
        "taxon": [problem.network.labels[v] for v in tips[row].tolist()],
        "trait": [fit.traits[t] for t in trait.tolist()],
    }
    notes = [
        "The fixed part is what the coefficients alone give. A prediction adds what relatives "
        "show. Its interval is for the taxon's true value, with the coefficients' uncertainty."
        if len(row)
        else "No value is missing that could be predicted."
    ]
    if skipped:
        notes.append(
            f"Not predicted, for lack of a predictor or of its level in the fit: "
            f"{listing(skipped, len(skipped))}."
        )
    columns |= {name: array[wanted].tolist() for name, array in numbers.items()}
    shown = {name: own for name, own in _SHOWN.items() if name in columns}
    return Table("Predictions", columns, (*notes, *caveats(fit)), shown)


def predict_at(fit: Fit, at: Any) -> Table:
    """The regression's mean at the rows of a table of predictors, with its confidence interval."""
    problem = _with_covariance(fit)
    predictors = _coded(problem, at)
    n = len(predictors)
    p = fit.model.p
    of_process = np.zeros((n, p, problem.estimate.coefficients.size + 1))
    if problem.frame.intercept:
        of_process[:, :, :p] = np.eye(p)
    design = means.with_predictors(of_process, predictors)
    numbers = _with_limits(fit, means.evaluate(problem, design), _variance(problem, design))
    columns = {"row": np.repeat(np.arange(1, n + 1), p).tolist(), "trait": list(fit.traits) * n}
    for name, array in numbers.items():
        columns[name] = [None if x != x else x for x in array.ravel().tolist()]
    notes = ["This is the regression's mean and its confidence interval: relatives play no part."]
    if has_more_than_terms(fit):
        notes.append("It leaves out any shift, trend or regime.")
    return Table("Mean at the given predictors", columns, (*notes, *caveats(fit)), _SHOWN)


def has_more_than_terms(fit: Fit) -> bool:
    """Whether a regression's mean has parts that depend on a taxon's place in the network."""
    of_process = len(fit.coefficients) > len(fit.names or ()) * fit.model.p
    return of_process or bool(fit.model.variables.hybrid_shifts)


def _with_covariance(fit: Fit) -> Problem:
    problem = fit.require_problem()
    if problem.estimate.covariance is None:
        raise InputError('mode="paper" gives no standard errors, which a prediction needs')
    return problem


def _targets(problem: Problem) -> tuple[Any, Floats, Any, list[str]]:
    """The tips to predict, their predictors, which traits they lack, and the taxa left out."""
    frame = problem.frame
    network = problem.network
    node = frame.responses.node
    bare = np.setdiff1d(network.tips, node)
    of_bare = np.full((len(bare), len(frame.names)), np.nan)
    if chosen := frame.variables.hybrid_shifts:
        shares = shifts.shares(network, chosen)[bare]
        of_bare[:, len(frame.names) - shares.shape[1] :] = shares
    tips = np.concatenate([node, bare])
    predictors = np.concatenate([frame.predictors, of_bare])
    lacks = np.isnan(frame.responses.values)
    lacks = np.concatenate([lacks, np.ones((len(bare), lacks.shape[1]), dtype=bool)])
    is_known = ~np.isnan(predictors).any(axis=1)
    kept = lacks.any(axis=1) & is_known
    skipped = [network.labels[v] for v in tips[lacks.any(axis=1) & ~is_known].tolist()]
    return tips[kept], predictors[kept], lacks[kept], skipped


def _coded(problem: Problem, at: Any) -> Floats:
    """(rows, k) the design's columns for a table of predictors, with zero for any shift."""
    frame = problem.frame
    if frame.formula is None or not frame.formula.terms:
        raise InputError("this fit has no predictors to set")
    table = frames.read(at)
    names = [f"row {i + 1}" for i in range(len(table.columns[0]) if table.columns else 0)]
    table = replace(table, header=[*table.header, _ROW], columns=[*table.columns, names])
    levels = frame.variables.levels or {}
    traits = interpret(table, None, _ROW, terms.request_of(frame.formula.predictors, True, levels))
    data = TipData(np.arange(len(names)), traits.values, tuple(traits.names), "", traits.factors)
    rows = NamedRows(data, names)
    variables = terms.predictors_of(frame.formula, rows, levels)
    for variable, own in variables.items():
        if isinstance(own, Factor):
            terms.require_levels(variable.name, own, levels[variable.name], rows)
    values = terms.code(frame.formula, variables, levels, len(names)).values
    return np.pad(values, ((0, 0), (0, len(frame.names) - values.shape[1])))


def _variance(problem: Problem, columns: Floats) -> Floats:
    """(rows, p) what the coefficients' uncertainty gives to these functions of them."""
    slopes = columns[:, :, :-1]
    assert problem.estimate.covariance is not None
    return np.maximum(np.einsum("rtc,rtc->rt", slopes @ problem.estimate.covariance, slopes), 0.0)


def _to_reml_scale(fit: Fit, problem: Problem) -> Floats:
    """(p,) from the divisor n to n - d, which the coefficients' covariance has after ML too."""
    estimator = problem.estimator
    observations = estimator.observations
    if fit.reml or estimator.spec.gives_a_variance or observations.errors is not None:
        return np.ones(observations.p)
    n = np.count_nonzero(~np.isnan(observations.rows), axis=0)
    n = n if estimator.spec.diagonal else np.full(observations.p, n.mean())
    return np.asarray(n / (n - len(estimator.columns)))


def _with_limits(fit: Fit, mean: Floats, variance: Floats) -> dict[str, Floats]:
    from scipy.special import stdtrit

    df = [row.df for row in fit.coefficients[: fit.model.p]]
    margin = stdtrit(df, 0.975) * np.sqrt(variance)
    return {"mean": mean, "var": variance, "lower": mean - margin, "upper": mean + margin}
