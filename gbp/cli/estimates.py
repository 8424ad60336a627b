"""A fit as a table that people read."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gbp.cli import output
from gbp.cli.output import counted
from gbp.errors import listing
from gbp.inference.fitting import Fit
from gbp.models import Parameter
from gbp.models.base import Params
from gbp.models.parameter import NOISE

_ROOT = Parameter("mu", "optimum", meaning="root value")


class _Row(NamedTuple):
    parameter: str
    trait: str
    value: str
    interval: str = ""


def print_fit(fit: Fit, diagonal: bool, alpha_form: str, known_noise: bool) -> None:
    """Print the model, the maximum, and a row for each parameter that was estimated."""
    _print_summary(fit)
    model = fit.model
    root = model.optimum_parameter() or _ROOT  # a fit ties the root to the optimum
    others = sorted(model.parameters, key=lambda x: not x.is_coefficient)
    parameters = list(dict.fromkeys([root, *others, *[NOISE] * (not known_noise)]))
    forms = dict.fromkeys(parameters, "diagonal" if diagonal else "symmetric")
    if alpha_form == "scalar" or not diagonal:
        forms |= {x: alpha_form for x in parameters if x.kind == "pull"}
    params = model.to_dict()
    if fit.coef is not None:
        print()
        _print_coefficients(fit)
        del params[root.name]
    intervals = fit.intervals or {}
    rows = [*_estimates(fit, params, intervals, forms, ""), *_derived(fit, 0, "")]
    for r, regime in enumerate(params.get("regimes", ())):
        where = f" in regime {regime['name']}"
        own = intervals["regimes"][r] if intervals else {}
        rows += _estimates(fit, regime, own, forms, where)
        if any(x.name in regime for x in model.parameters if not x.is_coefficient):
            rows += _derived(fit, r + 1, where)
    columns = 4 if fit.converged and any(row.interval for row in rows) else 3
    header = "Parameter", "Trait", "Estimate" if fit.converged else "Stopped at", "95% interval"
    print()
    output.print_table([row[:columns] for row in rows], "<<><"[:columns], header[:columns])
    if fit.converged:
        print()
        output.print_paragraph(_about_intervals(fit))


def _about_intervals(fit: Fit) -> str:
    is_exact = fit.optimiser == "closed form"
    replicates = counted(fit.replicates or 0, "bootstrap replicate")
    if fit.intervals and is_exact:
        return f"The mean's coefficients have exact t intervals. The others are from {replicates}."
    known = "take the other parameters as known"
    if fit.intervals:
        tests = f" The t tests and t intervals {known}, and so may disagree with them."
        return f"Intervals are from {replicates}." + tests * (fit.coef is not None)
    about = f"The t intervals {'are exact' if is_exact else known}. " * bool(fit.coefficients)
    return about + "--bootstrap 1000 would give 95% intervals for every parameter."


def _print_summary(fit: Fit) -> None:
    criterion = "restricted " * fit.reml + "maximum "
    criterion += "factored energy" if fit.approximate else "likelihood"
    approximate = " (approximate)" * fit.approximate
    of_aic = approximate
    if fit.approximate and fit.error is not None:
        approximate = f" (approximate: corrected for loops, error {fit.error:.2g})"
        of_aic = f" (approximate, error {2 * fit.error:.2g})"
    how = fit.optimiser + f", {fit.evaluations:,} evaluations" * (fit.evaluations > 1)
    size = f"{counted(fit.n_parameters, 'parameter')}, {counted(fit.n_values, 'value')}"
    rows = [
        ("Model", output.model_title(fit.model)),
        ("Fitted by", f"{criterion} ({how})"),
        ("Converged", "yes" if fit.converged else "NO: the numbers below are not estimates"),
        ("Log-likelihood", f"{fit.loglik:.6f}{approximate}" + ", restricted (REML)" * fit.reml),
        ("AIC", f"{fit.aic:.4f}{of_aic}, with {size}"),
    ]
    if len(fit.peaks) > 1:
        shown = (f"{peak.loglik:.3f} ({counted(peak.reached, 'time')})" for peak in fit.peaks)
        rows.append(
            ("Peaks", f"{listing(shown, len(fit.peaks), most=3)}, from {fit.starts} starts")
        )
    output.print_table(rows, "<<")


def _print_coefficients(fit: Fit) -> None:
    slopes = fit.coefficients[len(fit.coefficients) - len(fit.model.slopes) :]
    header = [f"Effect on {fit.traits[0]}", "Estimate", "Std. error", "p-value", "95% t interval"]
    rows = [
        [name, f"{x.estimate:.6g}", f"{x.se:.4g}", f"{x.pvalue:.3g}", _range(x.lower, x.upper)]
        for name, x in [("(intercept)", fit.coefficients[0]), *((x.name, x) for x in slopes)]
    ]
    if fit.intervals and fit.optimiser != "closed form":
        header.append("95% bootstrap")
        rows[0].append(_interval(fit.intervals["mu"], (0,)))
        for row in rows[1:]:
            row.append(_interval(fit.intervals["slopes"][row[0]], ()))
    output.print_table(rows, "<>>><<"[: len(header)], header)


def _estimates(
    fit: Fit, params: Params, intervals: Params, forms: dict[Parameter, str], where: str
) -> Iterator[_Row]:
    """A row for each free entry of each parameter in `params`: the base's, or a regime's own."""
    by_t = {(x.name, x.trait): _range(x.lower, x.upper) for x in fit.coefficients}
    for parameter, form in forms.items():
        key = parameter.name
        if key not in params:
            continue
        for index, trait, value in _entries(params[key], form, fit.traits):
            meaning = parameter.meaning
            if len(set(index)) == 2:
                meaning = meaning.replace("variance", "covariance")
            interval = by_t.get((key + where, trait), "")
            if key in intervals:
                interval = _interval(intervals[key], index)
            yield _Row(key + where + f" ({meaning})" * bool(meaning), trait, value, interval)


def _derived(fit: Fit, regime: int, where: str) -> Iterator[_Row]:
    """Rows for what follows from the estimates: lists of modes, and covariances."""
    for key, value in fit.derived(regime).items():
        name = key.replace("_", " ").replace("half lives", "half-life") + where
        if np.ndim(value) == 2:
            yield from (
                _Row(name, *entry[1:]) for entry in _entries(value, "symmetric", fit.traits)
            )
            continue
        for i, number in enumerate(np.ravel(value).tolist(), start=1):
            mode = f"mode {i}" * (np.size(value) > 1)
            yield _Row(name, mode, "infinite" if number is None else f"{number:.6g}")


def _entries(
    value: Any, form: str, traits: tuple[str, ...]
) -> Iterator[tuple[tuple[int, ...], str, str]]:
    """The place, the traits and the text of each entry that a matrix of this form does not fix."""
    array = np.asarray(value)
    for index in np.ndindex(array.shape):
        trait = ", ".join(traits[i] for i in dict.fromkeys(index))
        if array.ndim == 2 and len(array) > 1:
            i, j = index
            is_free = {"full": True, "symmetric": i <= j, "diagonal": i == j, "scalar": i == j == 0}
            if not is_free[form]:
                continue
            trait = "all" if form == "scalar" else trait
        yield index, trait, f"{array[index]:.6g}"


def _interval(ends: Params, index: tuple[int, ...]) -> str:
    return _range(*(np.asarray(ends[end])[index] for end in ("lower", "upper")))


def _range(lower: Any, upper: Any) -> str:
    return f"{lower:.4g} to {upper:.4g}"
