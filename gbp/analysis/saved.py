"""Open a saved fit of any release, and join it to its data again."""

import math
import os
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from gbp.errors import InputError, warn
from gbp.inference.fitting import Fit
from gbp.inference.fitting.coefficients import Coefficient
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.front import summarise
from gbp.inference.fitting.problem import Digests, Options, Problem
from gbp.inference.fitting.result import Peak
from gbp.inference.fitting.spec import ALPHA_FORMS, Regime, Spec
from gbp.inference.frame import Reading, read_frame
from gbp.inference.observations import require_network
from gbp.io import read_json
from gbp.io.files import FilePath
from gbp.models import Process, checks, model_from_dict
from gbp.models.base import altered
from gbp.network import Network
from gbp.propagation.choice import Method

_SAME_PEAK = 1e-6  # how far a fit's likelihood may move when it is found again, for each value

_NEEDED: dict[str, Any] = {
    "loglik": float,
    "converged": bool,
    "warnings": [str],
    "reml": bool,
    "method": str,
    "n_parameters": int,
    "n_values": int,
    "optimiser": str,
    "evaluations": int,
}
_OPTIONAL: dict[str, Any] = {
    "k": int,
    "starts": int,
    "replicates": int,
    "intervals": dict,
    "approximate": bool,
    "names": [str],
    "n_taxa": int,
    "n_dropped": int,
    "formula": str,
    "misfit": float,
    "energy": float,
    "error": float,
    "terms": dict,
    "coefficients": [Coefficient],
    "peaks": [Peak],
    "options": Options,
    "digests": Digests,
}
_BY_COEFFICIENT = ("coef", "se", "pvalues", "lower", "upper")


def load_fit(
    path: FilePath,
    network: Network | None = None,
    traits: Any = None,
    *,
    drop_unmatched: bool = False,
) -> Fit:
    """Open a fit that `Fit.save` or ``fit --out`` wrote, in this release or an earlier one.

    Args:
        path: the file. It holds no data.
        network, traits, drop_unmatched: those that it was fitted to. Only predictions, residuals,
            profiles, plots and tests against other fits need them.

    Returns:
        The fit.

    Raises:
        InputError: the file is not a saved fit, or the network and traits are not its own.

    Example:
        >>> import gbp, pathlib, tempfile
        >>> network = gbp.parse_network("((A:1,B:1):1,(C:1,D:1):1);")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "fit.json")
        ...     gbp.fit(network, {"taxon": list("ABCD"), "size": [1, 2, 4, 5]}).save(path)
        ...     load_fit(path)
        <Fit: bm of size, log-likelihood -6.77437>
    """
    if (network is None) != (traits is None):
        raise InputError("give load_fit both the network and the traits, or neither")
    saved = read_json(path)
    try:
        fit = _from_dict(saved)
        if not fit.converged:
            warn(f"{os.fspath(path)}: this fit did not converge, so it has no estimates")
        return fit if network is None else with_data(fit, network, traits, drop_unmatched)
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None


def _from_dict(saved: Any) -> Fit:
    model = model_from_dict(saved)
    if "params" not in saved or not isinstance(model, Process) or model.traits is None:
        raise InputError("these are parameters, not a saved fit: model_from_dict reads them")
    given = {key: value for key, value in saved.items() if value is not None}
    if absent := [key for key in _NEEDED if key not in given]:
        raise InputError(f"the fit lacks {absent[0]}")
    kinds = _NEEDED | _OPTIONAL
    fields = {key: _checked(given[key], kind, key) for key, kind in kinds.items() if key in given}
    if "energy" in fields:
        fields.setdefault("error", math.inf)  # which JSON cannot hold
    if "formula" in fields:
        from gbp.models.formula import parse_formula

        parse_formula(fields["formula"])
    # JSON's objects have no order, so the list of predictors gives that of the slopes and terms.
    order = _checked(given.get("predictors", [*model.slopes]), [str], "predictors")
    terms = {x: _checked(own, [str], "terms") for x, own in fields.get("terms", {}).items()}
    columns = [name for own in terms.values() for name in own] if terms else order
    if not sorted(order) == sorted(model.slopes) == sorted(columns) or not all(terms.values()):
        raise InputError("the fit is damaged: its predictors, slopes and terms do not agree")
    model = altered(model, {"slopes": {name: model.slopes[name] for name in order}})
    fields["terms"] = dict(sorted(terms.items(), key=lambda x: order.index(x[1][0]))) or None
    if "coef" in given:
        k = len(fields.setdefault("names", ("(Intercept)", *model.slopes)))
        shape = (k,) if model.p == 1 else (k, model.p)
        for key in _BY_COEFFICIENT:
            if key in given or key not in ("lower", "upper"):
                fields[key] = _array(given.get(key), shape, key)
    if "covariance" in given:
        size = len(fields.get("coefficients", ()))
        fields["covariance"] = _array(given["covariance"], (size, size), "covariance")
    fit = Fit(model, saved_digests=fields.pop("digests", None), **fields)
    fit = fit if "options" in fields else replace(fit, options=_implied_options(fit))
    try:
        str(fit)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise InputError("the fit is damaged: its parts do not agree with each other") from None
    return fit


def _checked(value: Any, kind: Any, name: str) -> Any:
    """A value of a plain type, a list of one kind, or a named tuple."""
    if isinstance(kind, list) and isinstance(value, list):
        return tuple(_checked(item, kind[0], name) for item in value)
    if hasattr(kind, "_fields") and isinstance(value, dict):
        types = kind.__annotations__
        if value.keys() >= types.keys() - kind._field_defaults.keys():
            return kind(**{x: _checked(value[x], types[x], x) for x in types if x in value})
    elif kind is float and type(value) in (int, float):
        return checks.number(value, name)
    elif kind is int and type(value) is float and value.is_integer():
        return int(value)
    elif not isinstance(kind, list) and isinstance(value, getattr(kind, "__origin__", kind)):
        return value
    raise InputError(f"the fit is damaged: {name} is {value!r:.60}")


def _array(value: Any, shape: tuple[int, ...], name: str) -> Any:
    array = checks.numbers(value, name)
    if array.shape != shape:
        raise InputError(f"the fit is damaged: {name} has shape {array.shape}, expected {shape}")
    return array


def _implied_options(fit: Fit) -> Options:
    """Those of a file that states none: the ones that give its estimates and their count."""
    model = fit.model
    rate = getattr(model, model.rate_parameter().attribute)
    diagonal = model.p > 1 and not (rate - np.diag(rate.diagonal())).any()
    trend = any(x.is_optional and x.name in model.to_dict() for x in model.parameters)
    has_pull = any(x.kind == "pull" for x in model.parameters)
    for form, noise in product(
        ALPHA_FORMS[: 4 if has_pull else 1], {False, model.noise is not None}
    ):
        options = Options(diagonal, form, noise, trend=trend)
        spec = _spec(replace(fit, options=options), tuple(model.slopes))
        columns = spec.columns(np.empty((0, len(model.slopes))))
        searched = sum(spec.size(slot.parameter, model.p) for slot in spec.slots)
        if model.p * len(columns) + searched == fit.n_parameters:
            return options
    raise InputError(f"the fit is damaged: its model cannot have {fit.n_parameters} parameters")


def _spec(fit: Fit, predictors: tuple[str, ...]) -> Spec:
    model = fit.model
    options = fit.options
    regimes = zip(model.selections, model.overrides, strict=True)
    root: Any = {"variance": model.root_variance} if model.root == "random" else model.root
    return Spec(
        type(model),
        reml=fit.reml,
        diagonal=options.diagonal,
        noise=True if options.estimates_noise else model.noise,
        root="fixed" if model.root == "flat" else root,
        trend=options.trend,
        regimes=tuple(Regime(selection, tuple(own)) for selection, own in regimes),
        predictors=predictors,
        alpha_form=options.alpha_form,
        intercept=options.intercept,
        is_regression=fit.coef is not None,
    )


def with_data(fit: Fit, network: Network, traits: Any, drop_unmatched: bool = False) -> Fit:
    """The fit with its `problem`. Its likelihood is found again, to show that the data are its."""
    require_network(network)
    model = fit.model
    frame = read_frame(network, traits, Reading.of_model(model), drop_unmatched)
    frame = replace(frame, intercept=fit.options.intercept)
    spec = replace(_spec(fit, frame.names), method=_method(fit))
    estimator = Estimator(network, frame.data(), spec, frame.responses.errors)
    shapes = (slot for slot in spec.slots if slot.parameter.kind != "covariance")
    held = {
        slot: getattr(model.in_regime(slot.regime), slot.parameter.attribute) for slot in shapes
    }
    estimate = estimator.holding(held).run(check=False) if held else estimator.run()
    problem = Problem(frame, estimator, estimate)
    has_its_data = fit.digests is None or fit.digests.data == problem.digests().data
    maximum = fit.loglik if fit.energy is None else fit.energy
    if not has_its_data or not abs(estimate.value - maximum) <= _SAME_PEAK * fit.n_values:
        raise InputError(
            f"this fit has the log-likelihood {maximum:.6f}, but these data and this network "
            f"give {estimate.value:.6f}: they are not those that it was fitted to"
            + ", or its cluster graph was another"
            * fit.approximate
        )
    again = summarise(problem, fit.formula)
    added = "coefficients", "covariance", "misfit", "terms", "n_taxa", "n_dropped", "lower", "upper"
    lacking = {name: getattr(again, name) for name in added if fit.covariance is None}
    return replace(fit, problem=problem, saved_digests=None, **lacking)


def _method(fit: Fit) -> Method:
    if fit.optimiser == "paper" or fit.options.graph is None:
        raise InputError("it cannot be joined to its data, since its graph or mode is not saved")
    if fit.method != "loopy":
        return Method()
    graph = fit.options.graph
    return Method("loopy", graph, fit.k if graph == "joingraph" else None)
