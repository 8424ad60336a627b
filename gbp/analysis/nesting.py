"""Whether one fit's model is a special case of another's, and the tests of it if so."""

from typing import Any

import numpy as np

from gbp.analysis import means
from gbp.analysis.anova import F_COLUMNS, f_test
from gbp.analysis.profile import chi_squared_test
from gbp.analysis.table import Shown
from gbp.arrays import Floats
from gbp.inference.fitting import Fit
from gbp.inference.fitting.problem import Problem
from gbp.inference.fitting.spec import ALPHA_FORMS, Spec
from gbp.models.base import plain

TEST_COLUMNS = {
    "smaller": Shown("Smaller"),
    "larger": Shown("Larger"),
    "df": Shown("Df", "d"),
    "lr": Shown("LR", ".3f"),
    "lr_pvalue": Shown("p-value", ".3g"),
    **F_COLUMNS,
    "f_pvalue": Shown("p-value of F", ".3g"),
}

_SPANNED = 1e-7  # the share of a column that may lie outside a design which holds it


def nested_test(smaller: Fit, larger: Fit) -> dict[str, Any] | None:
    """The tests that are valid for two fits of the same data, or None if they are not nested.

    The likelihood ratio needs ML or else one mean. F needs one model of the covariance.
    """
    df = larger.n_parameters - smaller.n_parameters
    inner = smaller.require_problem()
    outer = larger.require_problem()
    shared = smaller.digests and larger.digests
    if (
        not shared
        or df <= 0
        or not _covariance_is_nested(inner.estimator.spec, outer.estimator.spec)
    ):
        return None
    for key in "errors", "network":
        if getattr(smaller.digests, key) != getattr(larger.digests, key):
            return None
    if (within := _combinations(inner, outer)) is None:
        return None
    found: dict[str, Any] = {"df": df}
    if not larger.reml or have_one_mean(smaller, larger):
        test = chi_squared_test(larger.loglik - smaller.loglik, df)
        found |= {"lr": test["lr"], "lr_pvalue": test["pvalue"]}
    if df == larger.model.p * (within.shape[0] - within.shape[1]):
        test = f_test(larger, within)
        found |= test | {"f_pvalue": test["pvalue"]}
    return found


def have_one_mean(first: Fit, second: Fit) -> bool:
    """Whether two fits have the same design, as their restricted likelihoods need."""

    def of_process(fit: Fit) -> Any:
        params = fit.model.to_dict()
        names = [x.name for x in fit.model.parameters if x.is_coefficient]
        regimes = [
            (selection.to_dict() | {"name": ""}, [name for name in names if name in own])
            for selection, own in zip(fit.model.selections, fit.model.overrides, strict=True)
        ]
        trends = [x.name for x in fit.model.parameters if x.kind == "trend" and x.name in params]
        return fit.options.intercept, trends, [regime for regime in regimes if regime[1]]

    if first.digests and second.digests:
        alike = first.digests.predictors == second.digests.predictors
    else:
        alike = first.model.slopes.keys() == second.model.slopes.keys()
    return alike and of_process(first) == of_process(second)


def _covariance_is_nested(inner: Spec, outer: Spec) -> bool:
    if inner.estimates_noise or not outer.estimates_noise:
        has_its_noise = np.array_equal(inner.noise, outer.noise)
        has_its_noise &= inner.estimates_noise == outer.estimates_noise
    else:
        has_its_noise = True
    has_pull = any(slot.parameter.kind == "pull" for slot in inner.slots)
    is_plainer = ALPHA_FORMS.index(inner.pull_form) >= ALPHA_FORMS.index(outer.pull_form)
    return (
        inner.process.is_nested_in(outer.process)
        and plain(inner.root) == plain(outer.root)
        and inner.diagonal >= outer.diagonal
        and (is_plainer or not has_pull)
        and has_its_noise
        and _regimes_are_nested(inner, outer)
    )


def _regimes_are_nested(inner: Spec, outer: Spec) -> bool:
    """Whether the outer has the inner's regimes, or the inner's covariance has none."""
    if not any(slot.regime for slot in inner.slots):
        return True
    pairs = zip(inner.regimes, outer.regimes, strict=False)
    alike = all(a.selection == b.selection and {*a.vary} <= {*b.vary} for a, b in pairs)
    varied = {name for regime in inner.regimes for name in regime.vary}
    frees_them = all(varied <= {*regime.vary} for regime in outer.regimes[len(inner.regimes) :])
    return alike and frees_them and len(inner.regimes) <= len(outer.regimes)


def _combinations(inner: Problem, outer: Problem) -> Floats | None:
    """(outer columns, inner columns) the inner design in terms of the outer, if it lies in it."""
    values = {slot: outer.estimate.values.get(slot, x) for slot, x in inner.estimate.values.items()}
    p = outer.estimator.observations.p
    small = means.design_rows(inner, inner.ordered_rows(), values)[:, 0, :-1:p]
    large = means.design_rows(outer, outer.ordered_rows())[:, 0, :-1:p]
    sizes = np.linalg.norm(large, axis=0)
    within = np.linalg.lstsq(large / sizes, small, rcond=None)[0] / sizes[:, None]
    outside = np.linalg.norm(small - large @ within, axis=0)
    return within if (outside <= _SPANNED * np.linalg.norm(small, axis=0)).all() else None
