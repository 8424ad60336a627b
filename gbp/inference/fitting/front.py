"""`fit`: from the user's arguments to a `Fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gbp.errors import InputError, warn
from gbp.inference.cluster_graph import Graph, numbered
from gbp.inference.fitting.bootstrap import check_replicates, intervals
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.result import Fit
from gbp.inference.fitting.spec import Estimate, Progress, Spec, read_regimes
from gbp.inference.observations import select_data
from gbp.inference.parallel import check_workers
from gbp.models import checks, model_from_dict
from gbp.models.base import Root
from gbp.network import Network
from gbp.propagation.choice import Method


def fit(
    network: Network,
    traits: Any,
    model: str = "bm",
    reml: bool = False,
    method: str = "cliquetree",
    k: int | None = None,
    *,
    diagonal: bool = False,
    noise: bool | ArrayLike | None = False,
    root: Root = "fixed",
    trend: bool = False,
    regimes: Sequence[Mapping[str, Any]] | None = None,
    response: str | None = None,
    predictors: Sequence[str] | None = None,
    graph: Graph = "joingraph",
    mode: str = "robust",
    closed_form: bool = True,
    bootstrap: int = 0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    drop_unmatched: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """Estimate a model's parameters.

    Args:
        network, traits: as for `Likelihood`.
        model: ``"bm"``, ``"ou"``, ``"eb"`` or ``"lambda"``.
        reml: integrate out the coefficients of the mean, instead of maximising over them.
        method, k, graph: ``"loopy"`` maximises the factored energy, an approximation.
        diagonal: make the traits independent: `sigma`, `alpha` and `noise` are diagonal.
        noise: True to estimate measurement error, or its known covariance.
        root: ``"fixed"``, ``"stationary"`` or ``{"variance": known}``. Under OU its mean is
            `theta`. For the other models ``"flat"`` is the same as `reml`.
        trend: estimate a trend of Brownian motion.
        regimes: dicts that pick edges by ``clade`` or ``edges``, and list under ``vary`` the
            parameters that differ there: by default `theta` under OU, or else `sigma`.
        response, predictors: regress one trait on others. Rows that lack one are left out.
        mode: ``"paper"`` uses the paper's optimiser and its way of passing messages.
        closed_form: False forces the optimiser where a closed form exists.
        bootstrap, seed: how many parametric bootstrap replicates to draw for intervals.
        jobs, scheduler: run them on so many local cores (by default all), or on a Dask cluster.
        drop_unmatched: leave out rows that match no tip, instead of refusing them.
        progress: called with the stage, the steps done, and their total if it is known.

    Raises:
        InputError: the options conflict, or the data cannot determine the parameters.
        ConvergenceError: the loopy method did not converge.
    """
    checked_regimes = read_regimes(model, regimes)
    check_replicates(bootstrap)
    checks.count(seed, "seed")
    check_workers(jobs, scheduler)
    predictors = (predictors,) if isinstance(predictors, str) else predictors
    predictors = () if predictors is None else tuple(map(str, predictors))
    data = select_data(network, traits, _columns(response, predictors), drop_unmatched)
    if isinstance(noise, bool | np.bool_):
        noise = True if noise else None
    if root == "flat" and model != "ou":
        root, reml = "fixed", True
    how = Method(method, numbered(network, graph), k, mode)
    spec = Spec(
        model,
        bool(reml),
        how,
        diagonal,
        noise,
        root,
        trend,
        checked_regimes,
        predictors,
        closed_form,
    )
    estimator = Estimator(network, data, spec)
    result = _summarise(estimator, estimator.run(progress), regression=response is not None)
    if bootstrap and result.converged:
        found, good, bounded = intervals(
            estimator, result.model, bootstrap, seed, progress, jobs=jobs, scheduler=scheduler
        )
        lost = f"{bootstrap - good} of {bootstrap} bootstrap replicates failed and are left out"
        edge = f"{bounded} of {bootstrap} bootstrap replicates have an estimate at a bound"
        warnings = result.warnings + (lost,) * (good < bootstrap) + (edge,) * (bounded > 0)
        result = replace(result, intervals=found, replicates=good, warnings=warnings)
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


def _summarise(estimator: Estimator, estimate: Estimate, *, regression: bool) -> Fit:
    spec = estimator.spec
    params = estimate.params | {"traits": estimator.observations.families.traits}
    if spec.reml and spec.model != "ou" and estimator.n_coefficients == 1:
        params["root"] = "flat"  # the same thing, so that the model has the fit's likelihood
    model = model_from_dict(params)
    result = Fit(
        model,
        estimate.value,
        estimate.converged,
        estimate.warnings,
        spec.reml,
        spec.method.name,
        estimator.n_parameters,
        estimator.n_values,
        estimate.optimiser,
        estimate.evaluations,
        estimate.k,
    )
    if not regression or estimate.se is None:
        return result
    from scipy.special import stdtr

    coef = np.array([*model.mu, *model.slopes.values()])
    se = estimate.se[[0, *range(-len(model.slopes), 0)]]
    taxa = len(np.unique(estimator.observations.tips))
    pvalues = 2 * stdtr(taxa - estimator.n_coefficients, -np.abs(coef) / se)
    return replace(result, coef=coef, se=se, pvalues=pvalues)
