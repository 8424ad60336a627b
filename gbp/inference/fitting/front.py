"""`fit`: from the user's arguments to a `Fit`."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gbp import threads
from gbp.arrays import Floats
from gbp.errors import InputError, warn
from gbp.inference.cluster_graph import Graph, numbered
from gbp.inference.fitting.advice import simpler_fit
from gbp.inference.fitting.bootstrap import check_replicates, intervals
from gbp.inference.fitting.coefficients import coefficient_table
from gbp.inference.fitting.correction import correction_at
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.problem import Options, Problem
from gbp.inference.fitting.result import Fit, Peak
from gbp.inference.fitting.spec import Spec, Values, read_regimes
from gbp.inference.frame import Reading, read_frame
from gbp.inference.observations import require_network
from gbp.inference.parallel import check_workers
from gbp.models import Process, checks
from gbp.models.base import Root
from gbp.models.process import as_process
from gbp.models.variables import Variables
from gbp.network import Network
from gbp.progress import Progress, show_progress
from gbp.propagation.choice import Method
from gbp.propagation.loopy.correction import Correct


def fit(
    network: Network,
    traits: Any,
    model: str | type[Process] = "bm",
    reml: bool = False,
    method: str = "cliquetree",
    k: int | None = None,
    *,
    diagonal: bool = False,
    alpha_form: str = "full",
    noise: bool | ArrayLike | None = False,
    root: Root = "fixed",
    trend: bool = False,
    regimes: Sequence[Mapping[str, Any]] | None = None,
    formula: str | None = None,
    response: str | None = None,
    predictors: Sequence[str] | None = None,
    hybrid_shifts: str | Sequence[str] | None = None,
    se: Mapping[str, str] | None = None,
    summaries: Mapping[str, Mapping[str, str]] | None = None,
    graph: Graph = "joingraph",
    mode: str = "robust",
    correct: Correct = False,
    closed_form: bool = True,
    starts: int | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    drop_unmatched: bool = False,
    progress: Progress | Literal[False] | None = None,
) -> Fit:
    """Estimate a model's parameters.

    Args:
        network, traits: as for `Likelihood`.
        model: ``"bm"``, ``"ou"``, ``"eb"``, ``"lambda"``, ``"kappa"``, ``"delta"`` or
            ``"white"``, or a subclass of `Process`.
        reml: integrate out the coefficients of the mean, instead of maximising over them.
        method, k, graph: ``"loopy"`` maximises the factored energy, an approximation.
        diagonal: make the traits independent: `sigma`, `alpha` and `noise` are diagonal.
        alpha_form: under OU with several traits, `alpha` is ``"full"``, ``"symmetric"``,
            ``"diagonal"`` or ``"scalar"``. Only a full one can oscillate. `sigma` stays full.
        noise: True to estimate measurement error, or its known covariance.
        root: ``"fixed"``, ``"stationary"`` or ``{"variance": known}``. Under OU its mean is
            `theta`. For the other models ``"flat"`` is the same as `reml`.
        trend: estimate a trend of Brownian motion.
        regimes: dicts that pick edges by ``clade`` or ``edges``, and list under ``vary`` the
            parameters that differ there: by default `theta` under OU, or else `sigma`.
        formula: a regression in R's notation, such as ``"log(mass) ~ length * habitat"``, or
            ``"cbind(a, b) ~ x"`` for several responses. It is read, and never run as Python.
            Text, booleans and categories are factors. Rows that lack a variable are left out.
        response, predictors: the same, for one column on others, by their names.
        hybrid_shifts: let hybrids differ from the mean of their parents: by one ``"common"``
            shift, or by one ``"each"``, or by one for each hybrid in a list.
        se: ``{trait: column}``, the known standard error of each value.
        summaries: ``{trait: {"sd": column, "n": column}}`` if the trait holds species means.
            The variance within species is `noise`, which is estimated unless it is given.
        mode: ``"paper"`` uses the paper's optimiser and its way of passing messages.
        correct: correct the loopy method's maximum, as in `calibrate`. The estimates do not move.
        closed_form: False forces the optimiser where a closed form exists.
        starts: from how many points the optimiser climbs. By default from each peak of a coarse
            grid, and under OU with several traits from up to 100 points if there are few taxa.
        bootstrap, seed: how many parametric bootstrap replicates to draw for intervals.
        jobs, scheduler: run them on so many local cores (by default all), or on a Dask cluster.
            `jobs` also bounds the threads of the fit itself.
        drop_unmatched: leave out rows that match no tip, instead of refusing them.
        progress: called with the stage, the steps done, and their total if it is known. By
            default a long fit shows these on standard error. False keeps it quiet.

    Returns:
        The estimates, their likelihood, and how they were found.

    Raises:
        InputError: the options conflict, or the data cannot determine the parameters.
        ConvergenceError: the loopy method did not converge.

    Example:
        >>> import gbp
        >>> network = gbp.random_network(200, 10, seed=1)
        >>> traits = gbp.simulate(network, gbp.PagelLambda(2.0, lam=0.7), seed=1)
        >>> found = fit(network, traits, "lambda")
        >>> found.converged, round(found.lam, 1)
        (True, 0.7)
    """
    process = as_process(model)
    checked_regimes = read_regimes(process, regimes)
    check_replicates(bootstrap)
    checks.count(seed, "seed")
    check_workers(jobs, scheduler)
    require_network(network)
    reading = reading_of(formula, response, predictors, hybrid_shifts, se, summaries)
    frame = read_frame(network, traits, reading, drop_unmatched)
    if noise is None or isinstance(noise, bool | np.bool_):
        noise = True if noise or summaries else None
    if summaries and len(frame.responses.names) > 1 and not diagonal:
        raise InputError(
            "summaries do not say how traits covary within a species: fit one trait at a time, or "
            "make them independent with diagonal=True (--diagonal)"
        )
    if root == "flat" and not process.optimum_parameter():
        root = "fixed"
        reml = True
    passing = Method(method, numbered(network, graph), k, mode, correct=correct)
    spec = Spec(
        process,
        reml=bool(reml),
        method=replace(passing, correct=False) if correct else passing,
        diagonal=bool(diagonal),
        noise=noise,
        root=root,
        trend=bool(trend),
        regimes=checked_regimes,
        predictors=frame.names,
        intercept=frame.intercept,
        is_regression=formula is not None or response is not None or bool(frame.terms),
        closed_form=bool(closed_form),
        alpha_form=alpha_form,
        starts=starts,
    )
    estimator = Estimator(network, frame.data(), spec, frame.responses.errors)
    reporting = show_progress() if progress is None else nullcontext(progress or None)
    with threads.limit(jobs), reporting as report:
        estimate = estimator.run(report)
        result = summarise(Problem(frame, estimator, estimate), formula)
        if correct and result.converged:
            change, error = correction_at(estimator, estimate.values, correct)
            result = replace(
                result, loglik=estimate.value + change, energy=estimate.value, error=error
            )
        if not result.converged:
            if advice := simpler_fit(estimator, report):
                result = replace(result, warnings=(*result.warnings, advice))
        elif bootstrap:
            where = {"jobs": jobs, "scheduler": scheduler}
            found = intervals(estimator, estimate, result.model, bootstrap, seed, report, **where)
            result = replace(result, intervals=found.ends, replicates=found.replicates)
            result = replace(result, warnings=result.warnings + found.warnings)
    for message in result.warnings:
        warn(message)
    return result


def reading_of(
    formula: str | None,
    response: str | None,
    predictors: Sequence[str] | None,
    hybrid_shifts: Any,
    se: Any,
    summaries: Any,
) -> Reading:
    """How these arguments of `fit` read a table."""
    predictors = (predictors,) if isinstance(predictors, str) else predictors
    names = () if predictors is None else tuple(map(str, predictors))
    if formula is not None and (response is not None or names):
        raise InputError("a formula names the response and the predictors: give one or the other")
    if names and response is None:
        raise InputError("predictors need a response: name the trait that they predict")
    if repeated := [name for name in names if (response, *names).count(name) > 1]:
        raise InputError(f"{repeated[0]} is named twice among the response and the predictors")
    given = {"formula": formula, "hybrid_shifts": hybrid_shifts, "se": se, "summaries": summaries}
    return Reading(
        Variables.from_dict(given), None if response is None else (str(response),), names
    )


def _model(problem: Problem, values: Values, coefficients: Floats) -> Process:
    frame, estimator, _ = problem
    spec = estimator.spec
    options: dict[str, Any] = {"traits": estimator.observations.traits}
    if frame.variables:
        options["variables"] = frame.variables.to_dict()
    if spec.reml and [column.key for column in estimator.columns] == ["mu"]:
        options["root"] = "flat"  # the same thing, so that the model has the fit's likelihood
    return spec.model(spec.estimated(values, estimator.columns, coefficients), **options)


def summarise(problem: Problem, formula: str | None) -> Fit:
    """The result of a fit, without what a bootstrap adds."""
    frame, estimator, estimate = problem
    spec = estimator.spec
    model = _model(problem, estimate.values, estimate.coefficients)
    best = Peak(estimate.value, estimate.reached, estimate.converged, model.to_dict())
    lower_peaks = (
        Peak(value, reached, converged, _model(problem, values, coefficients).to_dict())
        for value, reached, converged, values, coefficients in estimate.lower_peaks
    )
    table = coefficient_table(estimator, estimate)
    result = Fit(
        model=model,
        loglik=estimate.value,
        converged=estimate.converged,
        warnings=estimate.warnings,
        reml=spec.reml,
        method=spec.method.name,
        n_parameters=estimator.n_parameters,
        n_values=estimator.observations.n_values,
        optimiser=estimate.optimiser,
        evaluations=estimate.evaluations,
        k=estimate.k,
        approximate=estimate.approximate,
        coefficients=table,
        starts=estimate.starts,
        peaks=(best, *lower_peaks),
        n_taxa=estimator.observations.n_taxa,
        n_dropped=int(np.count_nonzero(~frame.seen.any(axis=1))),
        formula=formula or frame.variables.formula,
        covariance=estimate.covariance,
        misfit=estimate.misfit,
        terms=dict(frame.terms) or None,
        options=Options.of(spec),
        problem=problem,
    )
    if not spec.is_regression or not table:
        return result
    p = model.p
    columns = [j for j, x in enumerate(estimator.columns) if x.predictor is not None]
    columns = [0] * spec.intercept + columns
    numbers = np.array([[x.estimate, x.se, x.pvalue, x.lower, x.upper] for x in table])
    numbers = numbers.T.reshape(5, -1, p)[:, columns]
    coef, se, pvalues, lower, upper = numbers if p > 1 else numbers[:, :, 0]
    names = tuple(table[j * p].name for j in columns)
    return replace(result, names=names, coef=coef, se=se, pvalues=pvalues, lower=lower, upper=upper)
