"""The model frame: a table's rows as responses, columns of the design, and known errors.

A fit and a fitted model both read their table here. What only a regression, a shift or a known
error needs is imported when it is first met.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gbp.arrays import Bools, Floats
from gbp.errors import InputError, listing
from gbp.io import TipData, match_traits
from gbp.io.tables.matching import NamedRows
from gbp.io.tables.traits import Request
from gbp.models import Model
from gbp.models.variables import NO_VARIABLES, Variables
from gbp.network import Network

if TYPE_CHECKING:
    from gbp.inference.known_errors import Samples
    from gbp.models.formula import Formula

_NUMBERS_ONLY = Variables(levels={})


@dataclass(frozen=True, eq=False)
class Reading:
    """How to read a table.

    Attributes:
        responses: the columns of the traits, if there is no formula. None is all that are left.
        predictors: the columns of a regression that has no formula.
    """

    variables: Variables = NO_VARIABLES
    responses: tuple[str, ...] | None = None
    predictors: tuple[str, ...] = ()

    @classmethod
    def of_model(cls, model: Model) -> Reading:
        if model.variables:
            return cls(model.variables, model.traits)
        return cls(_NUMBERS_ONLY, model.traits, tuple(model.slopes))

    @property
    def formula(self) -> Formula | None:
        if self.variables.formula is None and not self.predictors:
            return None
        from gbp.models.formula import Formula, parse_formula

        if self.variables.formula is not None:
            return parse_formula(self.variables.formula)
        return Formula.of_columns(self.responses or (), self.predictors)

    @property
    def request(self) -> Request:
        """The columns that it needs."""
        errors = self.variables.error_columns
        if self.variables.formula is None:
            named = self.responses and tuple(
                dict.fromkeys((*self.responses, *self.predictors, *errors))
            )
            return Request(named, self.predictors if self.variables.levels is None else ())
        from gbp.inference.terms import request_of
        from gbp.models.formula import parse_formula

        formula = parse_formula(self.variables.formula)
        left = request_of(formula.responses, False, None)
        right = request_of(formula.predictors, True, self.variables.levels)
        columns = dict.fromkeys((*(left.columns or ()), *(right.columns or ()), *errors))
        return right._replace(columns=tuple(columns))


@dataclass(frozen=True, eq=False)
class Frame:
    """A table as one model sees it, row by row.

    Attributes:
        rows: the columns that were read.
        responses: the traits, with their known errors.
        predictors: (rows, k) the columns of the design that are not the process's own.
        terms: the names of those columns, by term.
        variables: what a model needs to read another table in the same way.
        samples: the individuals behind each value, if the values are species means.
    """

    rows: NamedRows
    responses: TipData
    predictors: Floats
    terms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    variables: Variables = NO_VARIABLES
    intercept: bool = True
    samples: Samples | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the columns of `predictors`."""
        return tuple(name for own in self.terms.values() for name in own)

    @property
    def formula(self) -> Formula | None:
        """That of the regression, if there is one."""
        columns = () if self.variables else self.names
        formula = Reading(self.variables, self.responses.names, columns).formula
        return formula and replace(formula, intercept=self.intercept)

    @property
    def seen(self) -> Bools:
        """(rows, p) the values that count: those that are there, in rows that lack no predictor."""
        seen = ~np.isnan(self.responses.values)
        return seen & ~np.isnan(self.predictors.sum(axis=1))[:, None] if self.terms else seen

    def data(self) -> TipData:
        """The responses and then the predictors, as `Estimator` takes them."""
        if not self.terms and self.samples is None:
            return self.responses
        return self._individuals(self.responses.values, self.predictors, self.names)

    def less(self, slopes: Mapping[str, Any]) -> TipData:
        """The responses less the predictors' effects."""
        if not self.terms and self.samples is None and not slopes:
            return self.responses
        left = self.responses.values - self.predictors @ self.coefficients(slopes)
        return self._individuals(left, self.predictors[:, :0], ())

    def coefficients(self, slopes: Mapping[str, Any]) -> Floats:
        """(k, p) a model's slopes, in the order of the columns."""
        names = self.names if self.variables else tuple(slopes)
        if set(names) != set(slopes):
            raise InputError(
                f"the model has slopes for {listing(slopes, len(slopes)) or 'nothing'}, but its "
                f"variables make the columns {listing(names, len(names)) or 'of no term'}"
            )
        return np.reshape([slopes[name] for name in names], (len(names), len(self.responses.names)))

    def _individuals(self, values: Floats, predictors: Floats, names: Sequence[str]) -> TipData:
        data = self.responses
        row: Any = slice(None)
        if self.samples is not None:
            row, values = self.samples.individuals(values)
        values = np.concatenate([values, predictors[row]], axis=1)
        return TipData(data.node[row], values, (*data.names, *names), data.source, {}, data.errors)


def read_frame(
    network: Network, traits: Any, reading: Reading, drop_unmatched: bool = False
) -> Frame:
    """Match a table to the tips, and compute the variables."""
    data = match_traits(network, traits, columns=reading.request, drop_unmatched=drop_unmatched)
    rows = NamedRows(data, network.labels)
    variables = reading.variables
    if reading.predictors and not (variables or data.factors):
        frame = _plain_regression(rows)
    elif (formula := reading.formula) is not None:
        frame = _regression(rows, formula, variables)
    else:
        frame = Frame(rows, _traits(rows, reading), data.values[:, :0], variables=variables)
    if variables.hybrid_shifts:
        frame = _with_shifts(frame, network, variables.hybrid_shifts)
    if variables.error_columns:
        frame = _with_errors(frame)
    if frame.variables:
        _require_distinct([*frame.responses.names, *frame.names])
    return frame


def _traits(rows: NamedRows, reading: Reading) -> TipData:
    data = rows.data
    if not reading.variables.error_columns:
        return data
    taken = {rows.heading(name) for name in reading.variables.error_columns}
    kept = [j for j, name in enumerate(data.names) if name not in taken]
    if not kept or len(kept) != len(reading.responses or kept):
        raise rows.error("a column of errors, sds or counts cannot be a trait as well")
    return replace(data, values=data.values[:, kept], names=tuple(data.names[j] for j in kept))


def _plain_regression(rows: NamedRows) -> Frame:
    """The first column on the others, which are numbers and need no coding."""
    data = rows.data
    responses = TipData(data.node, data.values[:, :1], data.names[:1], data.source)
    return Frame(rows, responses, data.values[:, 1:], {name: (name,) for name in data.names[1:]})


def _regression(rows: NamedRows, formula: Formula, variables: Variables) -> Frame:
    from gbp.inference import terms
    from gbp.io.tables.factors import ABSENT, Factor
    from gbp.models.formula import Formula, quoted

    values = np.column_stack([terms.numbers_of(x, rows) for x in formula.responses])
    values[np.isnan(values).any(axis=1)] = np.nan
    predictors = terms.predictors_of(formula, rows, variables.levels)
    used = ~np.any([np.isnan(values[:, 0]), *map(terms.lacking, predictors.values())], axis=0)
    factors = {x.name: own for x, own in predictors.items() if isinstance(own, Factor)}
    levels = variables.levels
    if levels is None:
        levels = {x: terms.levels_in_use(x, own, used, rows) for x, own in factors.items()}
    for name, factor in factors.items():
        if name not in levels:
            raise InputError(f"the model's variables give no levels for {name}")
        in_use = factor._replace(codes=np.where(used, factor.codes, ABSENT))
        terms.require_levels(name, in_use, levels[name], rows)

    text = variables.formula
    has_more = levels or variables.hybrid_shifts or variables.error_columns
    if formula.is_plain and not has_more and variables.levels is None:
        text = None  # `traits` and `slopes` say it all, under the table's own headings
        renamed = [[rows.heading(x.name) for x in side] for side in (formula.responses, predictors)]
        _require_distinct([*renamed[0], *renamed[1]])
        formula = replace(Formula.of_columns(*renamed), intercept=formula.intercept)
        predictors = dict(zip(formula.predictors, predictors.values(), strict=True))
    elif text is None:
        right = " + ".join(quoted(x.name) for x in formula.predictors)
        text = f"{quoted(formula.responses[0].name)} ~ {right}"
    coded = terms.code(formula, predictors, levels, len(values))
    names = tuple(x.name for x in formula.responses)
    responses = TipData(rows.data.node, values, names, rows.data.source)
    variables = replace(variables, formula=text, levels=levels)
    return Frame(rows, responses, coded.values, coded.terms, variables, formula.intercept)


def _require_distinct(headings: Sequence[str]) -> None:
    for name in (name for name, count in Counter(headings).items() if count > 1):
        raise InputError(f"{name} is named twice among the responses and the predictors")


def _with_shifts(frame: Frame, network: Network, given: str | tuple[str, ...]) -> Frame:
    from gbp.inference import shifts

    tips = frame.responses.node
    chosen = shifts.choose_hybrids(network, given, tips[frame.seen.any(axis=1)])
    return replace(
        frame,
        predictors=np.hstack([frame.predictors, shifts.shares(network, chosen)[tips]]),
        terms={**frame.terms, shifts.TERM: shifts.shift_names(chosen)},
        variables=replace(frame.variables, hybrid_shifts=chosen),
    )


def _with_errors(frame: Frame) -> Frame:
    from gbp.inference import known_errors

    variables = frame.variables
    about = frame.responses.names, frame.seen, frame.rows
    if variables.summaries:
        return replace(frame, samples=known_errors.samples(variables.summaries, *about))
    errors = known_errors.error_covariances(variables.se, *about)
    return replace(frame, responses=replace(frame.responses, errors=errors))
