"""From a formula and a table to the responses and the design's columns, coded as R codes them."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Floats
from gbp.errors import InputError, listing, warn
from gbp.io.tables.factors import ABSENT, Factor
from gbp.io.tables.matching import NamedRows
from gbp.io.tables.traits import Request
from gbp.limits import require_memory
from gbp.models.formula import Expression, Formula, Term

Levels = Mapping[str, tuple[str, ...]]


class Coded(NamedTuple):
    """The columns of a design.

    Attributes:
        values: (rows, k) NaN in a row that lacks a variable, or has a level that is not known.
        terms: the names of each term's columns.
    """

    values: Floats
    terms: dict[str, tuple[str, ...]]


def request_of(variables: Sequence[Expression], predictors: bool, levels: Levels | None) -> Request:
    """The columns to read. Where the `levels` are known, they say which are factors."""
    columns = tuple(dict.fromkeys(name for x in variables for name in x.columns))
    factors = [x.columns[0] for x in variables if x.is_factor or x.name in (levels or ())]
    may_be = [x.name for x in variables if x.is_column and predictors and levels is None]
    return Request(columns, may_be, factors)


def numbers_of(variable: Expression, rows: NamedRows) -> Floats:
    """(rows,) a numeric variable, NaN where a column that it reads is missing."""
    numbers = {name: rows.numbers(name) for name in variable.columns}
    values = variable.evaluate(numbers)
    missing = np.isnan(list(numbers.values())).any(axis=0)
    for row in np.flatnonzero(~np.isfinite(values) & ~missing)[:1].tolist():
        given = " and ".join(f"{name} is {column[row]:g}" for name, column in numbers.items())
        raise rows.error(f"{variable.name} has no finite value for {rows.name(row)}: {given}")
    return np.where(missing, np.nan, values)


def predictors_of(
    formula: Formula, rows: NamedRows, levels: Levels | None
) -> dict[Expression, Floats | Factor]:
    """Each variable on the right of a formula."""
    found: dict[Expression, Floats | Factor] = {}
    for x in formula.predictors:
        labels = rows.labels(x.columns[0]) if x.is_column or x.is_factor else None
        if labels is None and (x.is_factor or x.name in (levels or ())):
            labels = Factor.of_numbers(rows.numbers(x.columns[0]))
        found[x] = numbers_of(x, rows) if labels is None else labels
    return found


def lacking(variable: Floats | Factor) -> Bools:
    """(rows,) where a variable has no value."""
    return variable.codes == ABSENT if isinstance(variable, Factor) else np.isnan(variable)


def levels_in_use(name: str, factor: Factor, used: Bools, rows: NamedRows) -> tuple[str, ...]:
    """The levels that the rows of a fit have. It says what may have been misread."""
    counts = np.bincount(factor.codes[used], minlength=len(factor.levels))
    levels = tuple(level for level, count in zip(factor.levels, counts, strict=True) if count)
    if factor.blanks:
        words = listing(map(repr, factor.blanks), len(factor.blanks))
        warn(str(rows.error(f"{words} in {name} is taken as missing; rename it if it is a level")))
    if len(levels) < 2:
        has = f"only the level {levels[0]}" if levels else "no level"
        raise rows.error(f"{name} has {has} in the rows that can be used: remove it")
    if len(levels) >= used.sum():
        raise rows.error(f"{name} has another level in every row, so it cannot be a predictor")
    spellings: dict[str, str] = {}
    for level in levels:
        if (first := spellings.setdefault(level.casefold(), level)) != level:
            warn(str(rows.error(f"{first!r} and {level!r} are taken as two levels of {name}")))
    return levels


def require_levels(name: str, factor: Factor, levels: Sequence[str], rows: NamedRows) -> None:
    """Raise `InputError` if a row has a level that is not among these."""
    unknown = lacking(factor.with_levels(levels)) & ~lacking(factor)
    for row in np.flatnonzero(unknown)[:1].tolist():
        raise rows.error(
            f"{name} of {rows.name(row)} is {factor.levels[factor.codes[row]]!r}, which is not a "
            f"level of the model: it has {listing(levels, len(levels), 10)}"
        )


def code(
    formula: Formula, variables: Mapping[Expression, Floats | Factor], levels: Levels, n: int
) -> Coded:
    """The columns of every term, for n rows. A factor has treatment contrasts."""
    kept = [_kept_levels(formula, term, levels) for term in formula.terms]
    k = sum(math.prod(map(len, own)) for own in kept)
    require_memory(64 * n * k, f"a design of {k:,} columns", "use fewer levels or interactions")
    columns = {
        x: own.with_levels(levels[x.name]) if isinstance(own, Factor) else own
        for x, own in variables.items()
    }
    values = np.ones((k, n))
    terms: dict[str, tuple[str, ...]] = {}
    j = 0
    for term, own in zip(formula.terms, kept, strict=True):
        names = []
        for places in product(*reversed(own)):  # the first variable's levels change fastest
            parts = []
            for x, place in zip(term, reversed(places), strict=True):
                column = columns[x]
                is_factor = isinstance(column, Factor)
                values[j] *= column.codes == place if isinstance(column, Factor) else column
                parts.append(x.name + (levels[x.name][place] if is_factor else ""))
            names.append(":".join(parts))
            j += 1
        terms[":".join(x.name for x in term)] = tuple(names)
    for column in columns.values():
        values[:, lacking(column)] = np.nan
    if len(terms) < len(formula.terms) or np.isinf(values).any():
        raise InputError("the formula's terms overflow, or two have one name: rename or rescale")
    return Coded(values.T, terms)


def _kept_levels(formula: Formula, term: Term, levels: Levels) -> list[range]:
    """For each variable of a term, the levels that get a column. A number counts as one level."""
    earlier = formula.terms[: formula.terms.index(term)]

    def is_spanned(rest: set[Expression]) -> bool:
        """Whether earlier columns add up to those of the rest of the term."""
        if formula.intercept and not rest:
            return True
        return any(rest <= {*t} and all(x.name in levels for x in {*t} - rest) for t in earlier)

    return [
        range(is_spanned({*term} - {x}), len(levels[x.name])) if x.name in levels else range(1)
        for x in term
    ]
