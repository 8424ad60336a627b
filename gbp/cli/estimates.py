"""A fit as a table that people read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gbp.cli import output
from gbp.cli.output import counted
from gbp.inference.fitting import Fit
from gbp.models.base import Params

_MEANINGS = {
    "mu": "root value",
    "theta": "optimum",
    "trend": "change per unit time",
    "sigma": "variance rate",
    "alpha": "pull to the optimum",
    "rate": "growth of the log rate",
    "lambda": "phylogenetic signal",
    "noise": "error variance",
}


class _Estimate(NamedTuple):
    parameter: str
    trait: str
    value: float
    interval: str


def print_fit(fit: Fit, *, diagonal: bool, known_noise: bool) -> None:
    """Print the model, the maximum, and a row for each parameter that was estimated."""
    _print_summary(fit)
    params, intervals = fit.model.to_dict(), fit.intervals or {}
    traits = params["traits"]
    if known_noise:
        del params["noise"]
    if fit.model.name == "ou":  # the root is tied to theta
        del params["mu"]
    if fit.coef is not None:
        print()
        _print_coefficients(fit)
        del params["theta" if fit.model.name == "ou" else "mu"]
    rows = list(_estimates(params, intervals, traits, diagonal, ""))
    for r, regime in enumerate(params.get("regimes", ())):
        own = intervals["regimes"][r] if intervals else {}
        rows += _estimates(regime, own, traits, diagonal, f" in regime {regime['name']}")
    columns = 4 if intervals else 3
    header = "Parameter", "Trait", "Estimate" if fit.converged else "Stopped at", "95% interval"
    cells = [(*row[:2], f"{row.value:.6g}", row.interval)[:columns] for row in rows]
    print()
    output.print_table(cells, "<<><"[:columns], header[:columns])
    if intervals:
        print(f"\nIntervals are from {counted(fit.replicates or 0, 'bootstrap replicate')}.")
    elif fit.converged and fit.replicates is None:
        print("\n--bootstrap 1000 would add 95% intervals.")


def _print_summary(fit: Fit) -> None:
    criterion = "restricted " * fit.reml + "maximum "
    criterion += "factored energy" if fit.approximate else "likelihood"
    approximate = " (approximate)" * fit.approximate
    how = fit.optimiser + f", {fit.evaluations:,} evaluations" * (fit.evaluations > 1)
    size = f"{counted(fit.n_parameters, 'parameter')}, {counted(fit.n_values, 'value')}"
    rows = [
        ("Model", output.model_title(fit.model)),
        ("Fitted by", f"{criterion} ({how})"),
        ("Converged", "yes" if fit.converged else "NO: the numbers below are not estimates"),
        ("Log-likelihood", f"{fit.loglik:.6f}{approximate}" + ", restricted (REML)" * fit.reml),
        ("AIC", f"{fit.aic:.4f}{approximate}, with {size}"),
    ]
    output.print_table(rows, "<<")


def _print_coefficients(fit: Fit) -> None:
    assert fit.coef is not None and fit.se is not None and fit.pvalues is not None
    names = "(intercept)", *fit.model.slopes
    header = [f"Effect on {fit.traits[0]}", "Estimate", "Std. error", "p-value"]
    rows = [
        [name, f"{value:.6g}", f"{se:.4g}", f"{p:.3g}"]
        for name, value, se, p in zip(names, fit.coef, fit.se, fit.pvalues, strict=True)
    ]
    if fit.intervals:
        header.append("95% interval")
        rows[0].append(_interval(fit.intervals["mu"], (0,)))
        for row in rows[1:]:
            row.append(_interval(fit.intervals["slopes"][row[0]], ()))
    output.print_table(rows, "<>>><"[: len(header)], header)


def _estimates(
    params: Params, intervals: Params, traits: list[str], diagonal: bool, where: str
) -> Iterator[_Estimate]:
    """One for each free entry of each parameter in `params`: the base's, or a regime's own."""
    for key in (key for key in _MEANINGS if key in params):
        values = np.asarray(params[key])
        for index in np.ndindex(values.shape):
            pair = len(set(index)) == 2
            if pair and (diagonal or (key != "alpha" and index[0] > index[1])):
                continue
            meaning = _MEANINGS[key].replace("variance", "covariance") if pair else _MEANINGS[key]
            trait = ", ".join(traits[i] for i in dict.fromkeys(index))
            interval = _interval(intervals[key], index) if key in intervals else ""
            yield _Estimate(f"{key}{where} ({meaning})", trait, float(values[index]), interval)


def _interval(ends: Params, index: tuple[int, ...]) -> str:
    lower, upper = (np.asarray(ends[end])[index] for end in ("lower", "upper"))
    return f"{lower:.4g} to {upper:.4g}"
