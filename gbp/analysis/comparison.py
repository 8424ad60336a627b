"""Choose among fits of the same data: information criteria, and tests of the nested ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from gbp.analysis.anova import f_caveats
from gbp.analysis.nesting import TEST_COLUMNS, have_one_mean, nested_test
from gbp.analysis.table import Shown, Table, by_column, caveats
from gbp.errors import InputError
from gbp.inference.fitting import Fit
from gbp.io.pages import Block
from gbp.models import checks

CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Table):
    """A row for each fit, in the order given, with its criteria, ``delta``, ``weight``, ``flags``.

    Attributes:
        criterion: that which the differences and weights are of.
        best: the converged fit that it ranks first, or None if there is none.
        tests: a `Table` with a row for each fit against each of the next larger that hold it.
    """

    criterion: str
    best: Fit | None
    tests: Table

    def to_dict(self) -> dict[str, Any]:
        """The rows, the notes, the criterion and the tests, as plain values."""
        return super().to_dict() | {"criterion": self.criterion, "tests": self.tests.to_dict()}

    def page(self, most: int | None = None) -> list[Block]:
        return super().page(most) + (self.tests.page(most) if len(self.tests) else [])


def compare_fits(*fits: Fit | Mapping[str, Fit], criterion: str = "aic") -> Comparison:
    """Rank fits of the same data, and test those that are nested.

    Args:
        fits: two or more, or one dict of them by the names to show.
        criterion: ``"aic"``, ``"aicc"`` or ``"bic"``, for the ranks and the weights.

    Returns:
        A table with AIC, AICc, BIC and weights, whose `tests` are by likelihood ratio and by F.
        It flags a fit that is approximate, did not converge, or has an estimate at a bound.

    Raises:
        InputError: the fits are of different data, or mix ML and REML, or are by REML with
            different means. `Fit.anova` has the F test for such a pair.

    Example:
        >>> import gbp
        >>> network = gbp.random_network(100, 5, seed=1)
        >>> traits = gbp.simulate(network, gbp.PagelLambda(1.0, lam=0.6), seed=1)
        >>> table = compare_fits(*(gbp.fit(network, traits, name) for name in ("bm", "lambda")))
        >>> table.best.model.name, table.tests["lr_pvalue"][0] < 0.001
        ('lambda', True)
    """
    checks.one_of(criterion, CRITERIA, "criterion")
    named = _named(fits)
    (first, model), *others = named.items()
    for name, fit in others:
        _require_comparable(model, fit, f"{first} and {name}")
        if fit.reml and not have_one_mean(model, fit):
            raise InputError(
                f"{first} and {name} have different means, so their restricted likelihoods cannot "
                "be compared: fit them without reml, or use the F test, larger.anova(smaller) "
                "(report --test)"
            )
    rows = [_row(name, fit) for name, fit in named.items()]
    ranked = [(row, fit) for row, fit in zip(rows, named.values(), strict=True) if fit.converged]
    if lacking := [row["model"] for row, _ in ranked if row[criterion] is None]:
        raise InputError(
            f"{lacking[0]} has no {CRITERIA[criterion]}: it has too few taxa, or no count of them"
        )
    scores = np.array([row[criterion] for row, _ in ranked])
    deltas = scores - scores.min(initial=np.inf)
    for (row, _), delta in zip(ranked, deltas, strict=True):
        row |= {"delta": delta, "weight": np.exp(-delta / 2) / np.exp(-deltas / 2).sum()}
    shown = {
        "model": Shown("Model"),
        "n_parameters": Shown("Parameters", "d"),
        "loglik": Shown("Restricted log-lik." if model.reml else "Log-lik.", ".3f"),
        **{key: Shown(heading, ".2f") for key, heading in CRITERIA.items()},
        "delta": Shown(f"Delta {CRITERIA[criterion]}", ".2f"),
        "weight": Shown("Weight", ".3f"),
        "flags": Shown("Flags"),
    }
    return Comparison(
        f"Models of {', '.join(model.traits)}",
        by_column(rows, shown),
        tuple(_notes(list(named.values()))),
        shown,
        criterion=criterion,
        best=ranked[int(scores.argmin())][1] if ranked else None,
        tests=_tests({name: fit for name, fit in named.items() if fit.converged and fit.problem}),
    )


def compare_pair(*fits: Fit | Mapping[str, Fit]) -> Table:
    """The tests of two nested fits, which are given as to `compare_fits`."""
    named = _named(fits)
    first, second = named.values()
    _require_comparable(first, second, " and ".join(named))
    for fit in first, second:
        fit.require_problem()
    table = _tests(named)
    if not len(table):
        raise InputError(
            "neither fit is a special case of the other with a test that is valid for them: "
            "compare_fits ranks fits that are not nested"
        )
    return table


def _named(fits: Sequence[Any]) -> dict[str, Fit]:
    """The fits by their given names, or else by what sets them apart."""
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    listed = list(given.values() if isinstance(given, Mapping) else given)
    if len(listed) < 2 or not all(isinstance(fit, Fit) for fit in listed):
        raise InputError("expected two or more fits, as `fit` and `load_fit` return them")
    if isinstance(given, Mapping):
        return {str(name): fit for name, fit in given.items()}
    aspects = [own for own in zip(*map(_aspects, listed), strict=True) if len(set(own)) > 1]
    names = [
        ", ".join(own[i] for own in aspects if own[i]) or fit.model.name
        for i, fit in enumerate(listed)
    ]
    numbered = (name + f" ({i + 1})" * (names.count(name) > 1) for i, name in enumerate(names))
    return dict(zip(numbered, listed, strict=True))


def _aspects(fit: Fit) -> tuple[str, ...]:
    model = fit.model
    options = fit.options
    shifts = model.variables.hybrid_shifts
    terms = [name for name in fit.terms or model.slopes if name != "hybrid shifts"]
    return (
        model.name,
        "~ " + (" + ".join(["0"] * (not options.intercept) + terms) or "1"),
        "" if not shifts else "common shift" if shifts == "common" else "own shifts",
        "trend" * options.trend,
        "regimes" * bool(model.selections),
        "noise" * (model.noise is not None),
        "se" * bool(model.variables.se),
        "diagonal" * options.diagonal,
        f"{options.alpha_form} alpha" * (options.alpha_form != "full"),
        f"{model.root} root" * (model.root not in ("fixed", "flat")),
    )


def _require_comparable(first: Fit, second: Fit, pair: str) -> None:
    if first.digests and second.digests:
        alike = first.digests.data == second.digests.data
    else:
        alike = set(first.traits) == set(second.traits)
    if not alike or first.n_values != second.n_values:
        raise InputError(
            f"{pair} are fits of different data ({first.n_values:,} values of "
            f"{', '.join(first.traits)}, and {second.n_values:,} of {', '.join(second.traits)}), "
            "so their likelihoods cannot be compared. They need the same responses, on the same "
            "scale, in the same rows: a missing predictor drops its row"
        )
    if first.reml != second.reml:
        raise InputError(f"of {pair}, one is by REML and one by ML: fit both in the same way")


def _row(name: str, fit: Fit) -> dict[str, Any]:
    approximate = "approximate" if fit.error is None else f"approximate (error {fit.error:.2g})"
    flags = ["not converged"] * (not fit.converged) + [approximate] * fit.approximate
    flags += ["at a bound"] * any("is at its bound" in warning for warning in fit.warnings)
    numbers = {key: getattr(fit, key) for key in ("n_parameters", "loglik", *CRITERIA)}
    return {"model": name, **numbers, "flags": ", ".join(flags)}


def _notes(fits: Sequence[Fit]) -> Iterator[str]:
    if not all(fit.converged for fit in fits):
        yield "A fit that did not converge has no weight, and is not tested."
    if any(fit.approximate for fit in fits):
        yield "The error of an approximate log-likelihood may exceed these differences."
    if not all(fit.digests for fit in fits):
        yield "An early file does not identify its data, so only names and counts were checked."
    if not all(fit.problem for fit in fits):
        yield "A saved fit is tested only if load_fit is given its network and traits."


def _tests(named: Mapping[str, Fit]) -> Table:
    """Each pair that is nested with no third fit between."""
    found = {(a, b): nested_test(named[a], named[b]) for a, b in permutations(named, 2)}
    rows = [
        {"smaller": a, "larger": b} | test
        for (a, b), test in found.items()
        if test and len(test) > 1
        if not any(found.get((a, c)) and found.get((c, b)) for c in named)
    ]
    notes = []
    if any("lr" in row for row in rows):
        notes.append(
            "LR is twice the gain in log-likelihood. Its chi-squared test is cautious where the "
            "smaller model lies at a bound of the larger."
        )
    for row in rows:
        smaller = named[row["smaller"]]
        larger = named[row["larger"]]
        notes += [*(f_caveats(larger) if "f" in row else ()), *caveats(smaller), *caveats(larger)]
        if "lr" in row and larger.loglik < smaller.loglik - 1e-3:
            notes.append(f"{row['larger']} fits worse than a model within it: use more starts.")
    columns = by_column(rows, TEST_COLUMNS)
    return Table("Tests of nested models", columns, tuple(dict.fromkeys(notes)), TEST_COLUMNS)
