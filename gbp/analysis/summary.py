"""A fit as a table that people read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gbp.analysis.table import Table, by_column
from gbp.errors import listing
from gbp.inference.fitting import Fit
from gbp.io.pages import Block, Grid, counted
from gbp.models import Model, Parameter
from gbp.models.base import Params
from gbp.models.parameter import NOISE

Row = dict[str, Any]

_ROOT = Parameter("mu", "optimum", meaning="root value")
_COLUMNS = ("parameter", "trait", "estimate", "se", "df", "t", "pvalue", "lower", "upper")
_EXTRAS = {
    "trend": "a trend",
    "regimes": "regimes",
    "noise": "measurement error",
    "hybrid_shifts": "shifts at hybrids",
    "se": "known standard errors",
    "summaries": "species means",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary(Table):
    """A row for each estimate. It prints as the fit does."""

    blocks: tuple[Block, ...]

    def page(self, most: int | None = None) -> list[Block]:
        return [*self.blocks, *self.notes]


def model_title(model: Model) -> str:
    """A model in words, with whatever sets it apart from the plainest of its kind."""
    keys = {*model.to_dict(), *model.variables.to_dict()}
    extras = [phrase for key, phrase in _EXTRAS.items() if key in keys]
    extras += [f"a {model.root} root"] * (model.root != "fixed")
    return model.title + (f", with {' and '.join(extras)}" if extras else "")


def summary(fit: Fit) -> Summary:
    """The model, the maximum, and a row for each parameter that was estimated."""
    coefficients = list(_coefficients(fit))
    others = list(_parameters(fit))
    blocks = [_facts(fit)]
    for trait in fit.traits if coefficients else ():
        blocks.append(_regression(fit, trait, [x for x in coefficients if x["trait"] == trait]))
    blocks.append(_estimates(fit, others))
    notes = [_about_intervals(fit)] * fit.converged
    notes += (f"Warning: {warning}." for warning in fit.warnings)
    columns = by_column([*coefficients, *others], (*_COLUMNS, "interval"))
    return Summary("Estimates", columns, tuple(notes), blocks=tuple(blocks))


def _facts(fit: Fit) -> Grid:
    criterion = "restricted " * fit.reml + "maximum "
    criterion += "factored energy" if fit.approximate else "likelihood"
    approximate = " (approximate)" * fit.approximate
    of_aic = approximate
    if fit.approximate and fit.error is not None:
        approximate = f" (approximate: corrected for loops, error {fit.error:.2g})"
        of_aic = f" (approximate, error {2 * fit.error:.2g})"
    how = fit.optimiser + f", {fit.evaluations:,} evaluations" * (fit.evaluations > 1)
    size = f"{counted(fit.n_parameters, 'parameter')}, {counted(fit.n_values, 'value')}"
    rows = [("Model", model_title(fit.model))]
    if fit.formula:
        rows.append(("Formula", " ".join(fit.formula.split())))
    if levels := fit.model.variables.levels:
        rows.append(("Baseline", ", ".join(f"{x} = {own[0]}" for x, own in sorted(levels.items()))))
    if fit.n_taxa:
        left_out = f"; {counted(fit.n_dropped or 0, 'row')} left out for missing values"
        rows.append(("Taxa", f"{fit.n_taxa:,}" + left_out * bool(fit.n_dropped)))
    rows += [
        ("Fitted by", f"{criterion} ({how})"),
        ("Converged", "yes" if fit.converged else "NO: the numbers below are not estimates"),
        ("Log-likelihood", f"{fit.loglik:.6f}{approximate}" + ", restricted (REML)" * fit.reml),
        ("AIC", f"{fit.aic:.4f}{of_aic}, with {size}"),
    ]
    if fit.terms and fit.r2 is not None:
        pairs = zip(fit.traits, np.ravel(fit.r2), np.ravel(fit.adj_r2), strict=True)
        for trait, r2, adjusted in pairs:
            about = f" for {trait}" * (fit.model.p > 1) + ", about zero" * (
                not fit.options.intercept
            )
            rows.append(("R-squared", f"{r2:.4f} (adjusted {adjusted:.4f}){about}"))
    if len(fit.peaks) > 1:
        shown = (f"{peak.loglik:.3f} ({counted(peak.reached, 'time')})" for peak in fit.peaks)
        starts = f", from {fit.starts} starts" * (fit.starts > 1)
        rows.append(("Peaks", listing(shown, len(fit.peaks), most=3) + starts))
    return Grid(rows, "<<")


def _about_intervals(fit: Fit) -> str:
    is_exact = fit.optimiser == "closed form"
    replicates = counted(fit.replicates or 0, "bootstrap replicate")
    if fit.intervals and is_exact and fit.coefficients:
        return f"The mean's coefficients have exact t intervals. The others are from {replicates}."
    known = "take the other parameters as known"
    if fit.intervals:
        tests = f" The t tests and t intervals {known}, and so may disagree with them."
        return f"Intervals are from {replicates}." + tests * (fit.lower is not None)
    about = f"The t intervals {'are exact' if is_exact else known}. " * bool(fit.coefficients)
    return about + "bootstrap=1000 (--bootstrap 1000) would give 95% intervals for every parameter."


def _coefficients(fit: Fit) -> Iterator[Row]:
    """The rows of a regression. A fit from the first release has no t intervals."""
    if fit.coef is None or fit.names is None:
        return
    df = {row.trait: row.df for row in fit.coefficients}
    arrays = fit.coef, fit.se, fit.t, fit.pvalues, fit.lower, fit.upper
    keys = "estimate", "se", "t", "pvalue", "lower", "upper"
    for j, name in enumerate(fit.names):
        for t, trait in enumerate(fit.traits):
            pairs = zip(keys, arrays, strict=True)
            row = {key: np.ravel(array[j])[t] for key, array in pairs if array is not None}
            row |= {"interval": "t"} if "lower" in row else {}
            if fit.intervals and (fit.optimiser != "closed form" or "lower" not in row):
                ends = fit.intervals.get("slopes", {}).get(name) or fit.intervals["mu"]
                row["bootstrap"] = _range(*(np.ravel(ends[end])[t] for end in ("lower", "upper")))
            yield row | {"parameter": name, "trait": trait, "df": df.get(trait)}


def _regression(fit: Fit, trait: str, rows: list[Row]) -> Grid:
    header = [f"Effect on {trait}", "Estimate", "Std. error", "t", "p-value"]
    formats = {"parameter": "", "estimate": ".6g", "se": ".4g", "t": ".2f", "pvalue": ".3g"}
    lines = [[format(row[key], form) for key, form in formats.items()] for row in rows]
    if fit.lower is not None:
        header.append(f"95% t interval ({rows[0]['df']} df)")
        for line, row in zip(lines, rows, strict=True):
            line.append(_range(row["lower"], row["upper"]))
    if "bootstrap" in rows[0]:
        header.append("95% bootstrap")
        for line, row in zip(lines, rows, strict=True):
            line.append(row["bootstrap"])
    return Grid(lines, "<>>>><<"[: len(header)], header)


def _estimates(fit: Fit, rows: list[Row]) -> Grid:
    lines = [
        (
            row["parameter"] + f" ({row.get('meaning')})" * bool(row.get("meaning")),
            row["trait"],
            "infinite" if row["estimate"] is None else f"{row['estimate']:.6g}",
            _range(row["lower"], row["upper"]) if "lower" in row else "",
        )
        for row in rows
    ]
    width = 4 if fit.converged and any(line[3] for line in lines) else 3
    header = "Parameter", "Trait", "Estimate" if fit.converged else "Stopped at", "95% interval"
    return Grid([line[:width] for line in lines], "<<><"[:width], header[:width])


def _parameters(fit: Fit) -> Iterator[Row]:
    """The rows of the process: the base regime's, and then each other's."""
    model = fit.model
    options = fit.options
    root = model.optimum_parameter() or _ROOT  # a fit ties the root to the optimum
    others = sorted(model.parameters, key=lambda x: not x.is_coefficient)
    parameters = list(dict.fromkeys([root, *others, *[NOISE] * options.estimates_noise]))
    forms = dict.fromkeys(parameters, "diagonal" if options.diagonal else "symmetric")
    if options.alpha_form == "scalar" or not options.diagonal:
        forms |= {x: options.alpha_form for x in parameters if x.kind == "pull"}
    params = model.to_dict()
    if fit.coef is not None:
        del params[root.name]
    intervals = fit.intervals or {}
    yield from _of_regime(fit, params, intervals, forms, "")
    yield from _derived(fit, 0, "")
    for r, regime in enumerate(params.get("regimes", ())):
        where = f" in regime {regime['name']}"
        yield from _of_regime(
            fit, regime, intervals["regimes"][r] if intervals else {}, forms, where
        )
        if any(x.name in regime for x in model.parameters if not x.is_coefficient):
            yield from _derived(fit, r + 1, where)


def _of_regime(
    fit: Fit, params: Params, intervals: Params, forms: dict[Parameter, str], where: str
) -> Iterator[Row]:
    """A row for each free entry of each parameter in `params`: the base's, or a regime's own."""
    by_t = {(x.name, x.trait): x._asdict() | {"interval": "t"} for x in fit.coefficients}
    for parameter, form in forms.items():
        key = parameter.name
        if key not in params:
            continue
        for index, trait, value in _entries(params[key], form, fit.traits):
            meaning = parameter.meaning
            if len(set(index)) == 2:
                meaning = meaning.replace("variance", "covariance")
            row = dict(by_t.get((key + where, trait), {}) if parameter.is_coefficient else {})
            if key in intervals and not (row and fit.optimiser == "closed form"):
                row |= {end: np.asarray(intervals[key][end])[index] for end in ("lower", "upper")}
                row["interval"] = "bootstrap"
            yield row | {
                "parameter": key + where,
                "trait": trait,
                "estimate": value,
                "meaning": meaning,
            }


def _derived(fit: Fit, regime: int, where: str) -> Iterator[Row]:
    """Rows for what follows from the estimates: lists of modes, and covariances."""
    for key, value in fit.derived(regime).items():
        name = key.replace("_", " ").replace("half lives", "half-life") + where
        if np.ndim(value) == 2:
            for _, trait, number in _entries(value, "symmetric", fit.traits):
                yield {"parameter": name, "trait": trait, "estimate": number}
            continue
        for i, number in enumerate(np.ravel(value).tolist(), start=1):
            mode = f"mode {i}" * (np.size(value) > 1)
            yield {"parameter": name, "trait": mode, "estimate": number}


def _entries(
    value: Any, form: str, traits: tuple[str, ...]
) -> Iterator[tuple[tuple[int, ...], str, float]]:
    """The place, the traits and the value of each entry that a matrix of this form does not fix."""
    array = np.asarray(value)
    for index in np.ndindex(array.shape):
        trait = ", ".join(traits[i] for i in dict.fromkeys(index))
        if array.ndim == 2 and len(array) > 1:
            i, j = index
            is_free = {"full": True, "symmetric": i <= j, "diagonal": i == j, "scalar": i == j == 0}
            if not is_free[form]:
                continue
            trait = "all" if form == "scalar" else trait
        yield index, trait, float(array[index])


def _range(lower: Any, upper: Any) -> str:
    return f"{lower:.4g} to {upper:.4g}"
