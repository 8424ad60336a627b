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
from gbp.inference.fitting.estimate import Estimate
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.result import Fit, Peak
from gbp.inference.fitting.spec import Spec, Values, read_regimes
from gbp.inference.observations import select_data
from gbp.inference.parallel import check_workers
from gbp.models import Process, checks
from gbp.models.base import Root
from gbp.models.process import as_process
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
    response: str | None = None,
    predictors: Sequence[str] | None = None,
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
        model: ``"bm"``, ``"ou"``, ``"eb"`` or ``"lambda"``, or a subclass of `Process`.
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
        response, predictors: regress one trait on others. Rows that lack one are left out.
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
    predictors = (predictors,) if isinstance(predictors, str) else predictors
    predictors = () if predictors is None else tuple(map(str, predictors))
    data = select_data(network, traits, _columns(response, predictors), drop_unmatched)
    if isinstance(noise, bool | np.bool_):
        noise = True if noise else None
    if root == "flat" and not process.optimum_parameter():
        root = "fixed"
        reml = True
    passing = Method(method, numbered(network, graph), k, mode, correct=correct)
    spec = Spec(
        process,
        reml=bool(reml),
        method=replace(passing, correct=False),
        diagonal=bool(diagonal),
        noise=noise,
        root=root,
        trend=bool(trend),
        regimes=checked_regimes,
        predictors=predictors,
        closed_form=bool(closed_form),
        alpha_form=alpha_form,
        starts=starts,
    )
    estimator = Estimator(network, data, spec)
    reporting = show_progress() if progress is None else nullcontext(progress or None)
    with threads.limit(jobs), reporting as report:
        estimate = estimator.run(report)
        result = _summarise(estimator, estimate, regression=response is not None)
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


def _columns(response: str | None, predictors: tuple[str, ...]) -> tuple[str, ...] | None:
    if response is None:
        if predictors:
            raise InputError("predictors need a response: name the trait that they predict")
        return None
    columns = (response, *predictors)
    if repeated := [name for name in predictors if columns.count(name) > 1]:
        raise InputError(f"{repeated[0]} is named twice among the response and the predictors")
    return columns


def _model(estimator: Estimator, values: Values, coefficients: Floats) -> Process:
    spec = estimator.spec
    options: dict[str, Any] = {"traits": estimator.observations.traits}
    if spec.reml and [column.key for column in estimator.columns] == ["mu"]:
        options["root"] = "flat"  # the same thing, so that the model has the fit's likelihood
    return spec.model(spec.estimated(values, estimator.columns, coefficients), **options)


def _summarise(estimator: Estimator, estimate: Estimate, *, regression: bool) -> Fit:
    model = _model(estimator, estimate.values, estimate.coefficients)
    best = Peak(estimate.value, estimate.reached, estimate.converged, model.to_dict())
    lower_peaks = (
        Peak(value, reached, converged, _model(estimator, values, coefficients).to_dict())
        for value, reached, converged, values, coefficients in estimate.lower_peaks
    )
    table = coefficient_table(estimator, estimate)
    result = Fit(
        model=model,
        loglik=estimate.value,
        converged=estimate.converged,
        warnings=estimate.warnings,
        reml=estimator.spec.reml,
        method=estimator.spec.method.name,
        n_parameters=estimator.n_parameters,
        n_values=estimator.observations.n_values,
        optimiser=estimate.optimiser,
        evaluations=estimate.evaluations,
        k=estimate.k,
        approximate=estimate.approximate,
        coefficients=table,
        starts=estimate.starts,
        peaks=(best, *lower_peaks),
    )
    if not regression or not table:
        return result
    rows = (table[0], *table[len(table) - len(model.slopes) :])
    return replace(
        result,
        coef=np.array([row.estimate for row in rows]),
        se=np.array([row.se for row in rows]),
        pvalues=np.array([row.pvalue for row in rows]),
        lower=np.array([row.lower for row in rows]),
        upper=np.array([row.upper for row in rows]),
    )
