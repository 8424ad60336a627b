"""F tests of a fit's terms, and of any smaller mean. They take the fitted covariance as known."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from gbp.analysis.table import Shown, Table, by_column, caveats
from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.inference.fitting import Fit
from gbp.inference.fitting.effects import whitened

F_COLUMNS = {
    "pillai": Shown("Pillai", ".4f"),
    "f": Shown("F", ".4g"),
    "num_df": Shown("Num. df", "d"),
    "den_df": Shown("Den. df", "d"),
}


def anova(fit: Fit) -> Table:
    """The test of each term, added in order to those before it."""
    effects = whitened(*_covariance_and_estimates(fit)).reshape(-1, fit.model.p)
    rows = [{"term": term, "df": len(own)} | _test(fit, effects[own]) for term, own in _terms(fit)]
    if not rows:
        raise InputError("this fit has no term to test: give it predictors, or hybrid shifts")
    shown = {"term": Shown("Term"), "df": Shown("Df", "d"), **F_COLUMNS}
    shown["pvalue"] = Shown("p-value", ".3g")
    columns = by_column(rows, shown)
    if fit.model.p == 1:
        del columns["pillai"], shown["pillai"], shown["num_df"]
    notes = ("Each term is tested after those above it, so their order matters.",) * (len(rows) > 1)
    title = f"Analysis of variance of {', '.join(fit.traits)}"
    return Table(title, columns, (*notes, *f_caveats(fit), *caveats(fit)), shown)


def f_test(fit: Fit, within: Floats) -> dict[str, Any]:
    """The test that a fit's coefficients are a combination of the columns of `within` (d, m)."""
    covariance, estimates = _covariance_and_estimates(fit)
    p = fit.model.p
    for_each_trait: Any = np.kron(within, np.eye(p))
    allowed: Any = whitened(covariance, for_each_trait)
    basis, _ = np.linalg.qr(allowed)
    effects = whitened(covariance, estimates)
    left = effects - basis @ (basis.T @ effects)
    return _test(fit, left.reshape(-1, p), within.shape[0] - within.shape[1])


def f_caveats(fit: Fit) -> Iterator[str]:
    """Why the F tests of this fit are not exact, if they are not."""
    if fit.model.p > 1:
        yield "F is the usual approximation to Pillai's trace."
    if fit.model.p > 1 and (fit.misfit is None or fit.options.diagonal):
        yield "Here the trace is approximate too: it is made from the coefficients' covariance."
    elif fit.optimiser != "closed form":
        yield "F takes the fitted covariance among taxa as known."


def _covariance_and_estimates(fit: Fit) -> tuple[Floats, Floats]:
    if fit.covariance is None:
        raise InputError(
            "this fit has no covariance of its coefficients: it is the paper's optimiser's, or "
            "from an early file, which load_fit completes if it is given the network and the traits"
        )
    return fit.covariance, np.array([row.estimate for row in fit.coefficients])


def _terms(fit: Fit) -> Iterator[tuple[str, list[int]]]:
    """Each term after the intercept, and its columns. A process's regimes are one term."""
    names = [row.name for row in fit.coefficients[:: fit.model.p]]
    of_predictors = [term for term, own in (fit.terms or {}).items() for _ in own]
    parts = (name.partition(" in regime ") for name in names[: len(names) - len(of_predictors)])
    terms = [name + " by regime" * bool(regime) for name, regime, _ in parts] + of_predictors
    for term, own in groupby(range(fit.options.intercept, len(names)), terms.__getitem__):
        yield term, list(own)


def _test(fit: Fit, effects: Floats, q: int | None = None) -> dict[str, Any]:
    """From (rows, traits) effects on q degrees of freedom: F or, for several traits, Pillai's."""
    from scipy.special import fdtrc

    q = q or len(effects)
    p = effects.shape[1]
    df = min(row.df for row in fit.coefficients)
    if p == 1:
        f = float(np.square(effects).sum()) / q
        return {"f": f, "num_df": q, "den_df": df, "pvalue": float(fdtrc(q, df, f))}
    s = min(p, q)
    roots = np.linalg.svd(effects, compute_uv=False)[:s] ** 2 / df  # those of H inv(E)
    pillai = float((roots / (1 + roots)).sum())
    numerator = p * q
    denominator = s * (df - p + s)
    if denominator <= 0:
        raise InputError(f"too few taxa to test {p} responses together")
    f = denominator / numerator * pillai / float((1 / (1 + roots)).sum())
    pvalue = float(fdtrc(numerator, denominator, f))
    return {"pillai": pillai, "f": f, "num_df": numerator, "den_df": denominator, "pvalue": pvalue}
