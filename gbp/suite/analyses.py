"""The answer to a `fit` case: the fit, and whatever else the case asks of it."""

from collections.abc import Collection, Mapping
from typing import Any

import gbp
from gbp.errors import ConvergenceError, InputError
from gbp.inference.fitting import Fit
from gbp.models.base import plain
from gbp.network import Network

QUESTIONS = ("against", "profile", "signal", "predict")
"""The keys of a case that are not arguments of `fit`."""


def answer_fit(
    network: Network, traits: Any, arguments: Mapping[str, Any], expected: Collection[str]
) -> dict[str, Any]:
    """The results under the keys of ``expect``. Only what is `expected` is worked out."""
    options = {key: value for key, value in arguments.items() if key not in QUESTIONS}
    fit = _converged_fit(network, traits, options)
    result = fit.to_dict() | plain({"t": fit.t, "df": fit.df})
    if "anova" in expected:
        result["anova"] = {row["term"]: row for row in fit.anova()}
    if "against" in arguments:
        smaller = options | {"hybrid_shifts": None} | arguments["against"]
        result |= _tests(fit, _converged_fit(network, traits, smaller))
    if arguments.get("profile") or (arguments.get("signal") and fit.lam is not None):
        result = _profile_of_lambda(fit) | result
    elif arguments.get("signal"):
        columns = {
            name: traits[name] for name in ("taxon", *fit.traits, *fit.model.variables.se.values())
        }
        result["K"] = gbp.signal(network, columns, se=options.get("se"), permutations=0)["K"]
    if arguments.get("predict"):
        result["predictions"] = _predictions(fit)
    return result


def _converged_fit(network: Network, traits: Any, options: Mapping[str, Any]) -> Fit:
    fit = gbp.fit(network, traits, **options)
    if not fit.converged:
        raise ConvergenceError("the fit did not converge")
    return fit


def _tests(fit: Fit, smaller: Fit) -> dict[str, Any]:
    if smaller.n_parameters >= fit.n_parameters:
        raise InputError("the model to test against is not smaller")
    (row,) = fit.anova(smaller)
    f_df = None if row["f"] is None else [row["num_df"], row["den_df"]]
    return {key: row[key] for key in ("f", "f_pvalue", "lr", "lr_pvalue")} | {"f_df": f_df}


def _profile_of_lambda(fit: Fit) -> dict[str, Any]:
    profile = fit.profile("lambda", points=0)
    found: dict[str, Any] = {
        "lambda_interval": [profile.lower, profile.upper],
        "lambda_pvalues": [test["pvalue"] for test in profile.tests],
    }
    for test in (test for test in profile.tests if test["value"] == 0):
        found |= {"loglik0": test["loglik"], "lr": test["lr"], "lr_pvalue": test["pvalue"]}
    return found


def _predictions(fit: Fit) -> dict[str, dict[str, list[float]]]:
    found: dict[str, dict[str, list[float]]] = {}
    for row in fit.predict():
        for key in "mean", "var", "fixed", "fixed_se":
            found.setdefault(row["taxon"], {}).setdefault(key, []).append(row[key])
    return found
