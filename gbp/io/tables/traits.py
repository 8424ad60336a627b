"""Trait values by taxon, and how a table's columns become them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError, listing, warn
from gbp.io.files import placed
from gbp.io.tables import frames
from gbp.io.tables.cells import Table, as_text
from gbp.io.tables.factors import Factor, has_text, is_factor, to_factor
from gbp.io.tables.names import TipFinder
from gbp.io.tables.numbers import to_numbers
from gbp.io.tables.roles import (
    Taxa,
    column_named,
    find_taxa,
    named_columns,
    trait_columns,
    with_header_in_place,
)

_SENTINELS = (-999, -9999, -99999)


class Request(NamedTuple):
    """The columns that are asked of a table.

    Attributes:
        columns: in order, or None for every column of numbers.
        predictors: those of them that are factors if they are all text, or categories.
        factors: those that are factors if they have any text, whatever else they have.
    """

    columns: Sequence[str] | None = None
    predictors: Collection[str] = ()
    factors: Collection[str] = ()


EVERY_TRAIT = Request()


@dataclass(frozen=True, eq=False, repr=False)
class Traits:
    """A table of continuous traits.

    Attributes:
        taxa: the taxon of each row. Rows that share one are individuals.
        names: the names of the p traits.
        values: (rows, p) NaN where a value is missing.
        source: the file that it came from, for messages, or ``""``.
        factors: the columns of labels, by name. They are not traits, but may be predictors.

    Example:
        >>> Traits(["Bubo", "Corvus"], ["wing", "bill"], [[1.5, 0.5], [2.0, None]])
        <Traits: 2 rows of wing, bill>
    """

    taxa: Sequence[str]
    names: Sequence[str]
    values: Floats
    source: str = ""
    factors: Mapping[str, Factor] = field(default_factory=dict)

    def __post_init__(self) -> None:
        taxa = as_texts(self.taxa)
        names = as_texts(self.names)
        try:
            values = np.array(self.values, dtype=float, order="C")
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"trait values must be numbers: {error}") from None
        if values.ndim == 1 and len(names) == 1:
            values = values[:, None]
        if values.shape != (len(taxa), len(names)) or not (names or self.factors):
            raise InputError(
                f"values have shape {values.shape}, expected a row for each of {len(taxa)} taxa "
                f"and a column for each of {len(names)} traits, at least one"
            )
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(placed(f"two traits are named {repeated[0]}", self.source))
        for row, j in np.argwhere(np.isinf(values))[:1].tolist():
            raise InputError(f"{names[j]} of {taxa[row]} is infinite, expected a finite number")
        for name, value in ("taxa", taxa), ("names", names), ("values", values):
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"<Traits: {len(self.taxa)} rows of {listing(self.names, len(self.names), 10)}>"

    def to_dict(self) -> dict[str, list[Any]]:
        """The table as plain lists.

        Returns:
            Each column by its name, ``taxon`` first, with None for a missing value.

        Example:
            >>> Traits(["Bubo", "Corvus"], ["wing"], [1.5, None]).to_dict()
            {'taxon': ['Bubo', 'Corvus'], 'wing': [1.5, None]}
        """
        if "taxon" in self.names:
            raise InputError("a trait is named taxon, which is the key of the taxa; rename it")
        columns = np.where(np.isnan(self.values), None, self.values).T.tolist()  # type: ignore[call-overload]
        return {"taxon": list(self.taxa), **dict(zip(self.names, columns, strict=True))}

    def select(self, names: Sequence[str]) -> "Traits":
        """Keep some of the traits.

        Args:
            names: the traits to keep, in the order wanted.

        Returns:
            A new table with the same rows.

        Example:
            >>> Traits(["Bubo"], ["wing", "bill"], [[1.5, 0.5]]).select(["bill"]).to_dict()
            {'taxon': ['Bubo'], 'bill': [0.5]}
        """
        return answer(self, Request(as_texts(names)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TableTraits(Traits):
    """Traits with the table that they were read from, so that the tips can correct its reading.

    Attributes:
        table: the cells. They are kept only if `is_guess`, since they may be large.
        found: where the table has its taxa.
        is_guess: whether that was decided without the tips, and without the user.
        request: the columns that the user chose.
    """

    table: Table
    found: Taxa
    is_guess: bool
    request: Request

    def place(self, row: int) -> str:
        """Where a row is in the file, such as ``line 3``."""
        return self.table.place(row - self.found.in_header)

    def checked_against(self, finder: TipFinder) -> Traits:
        """These traits, or the table read again if the tips are in another column than guessed."""
        if self.is_guess and find_taxa(self.table, None, finder) != self.found:
            return interpret(self.table, finder, None, self.request)
        return self


def answer(traits: Traits, request: Request) -> Traits:
    """The columns that are asked for: the numbers as traits, and the labels as factors."""
    if request.columns is None:
        return traits
    header = [*traits.names, *traits.factors]
    table = Table(header, [], traits.source)
    picked = []
    factors = {}
    for name in request.columns:
        j = column_named(header, name, table)
        if j < len(traits.names):
            picked.append(j)
        elif name in (*request.predictors, *request.factors):
            factors[header[j]] = traits.factors[header[j]]
        else:
            raise table.error(f"the column {header[j]} holds labels, expected numbers")
    names = [traits.names[j] for j in picked]
    chosen = replace(traits, names=names, values=traits.values[:, picked], factors=factors)
    return replace(chosen, request=request) if isinstance(chosen, TableTraits) else chosen


def as_texts(items: Sequence[Any]) -> tuple[str, ...]:
    texts = (items,) if isinstance(items, str) else tuple(items)
    return texts if set(map(type, texts)) <= {str} else tuple(map(as_text, texts))


def as_traits(data: Any) -> Traits:
    """Traits from a data frame (taxa in a column or the index) or a dict of columns."""
    return data if isinstance(data, Traits) else interpret(frames.read(data), None, None)


def interpret(
    table: Table,
    finder: TipFinder | None,
    taxon: str | Sequence[str] | None,
    request: Request = EVERY_TRAIT,
) -> Traits:
    """Tell the taxa and the traits in a table from its other columns, and convert them."""
    found = find_taxa(table, taxon, finder)
    is_guess = taxon is None and finder is None
    original = table if is_guess else replace(table, columns=[])
    if found.in_header:
        table = table.without_header()
        warn(placed("the table has no header, so its columns are numbered", table.source))
    elif taxon is None:
        table = with_header_in_place(table, found.columns)
    table = table.without_codes(found.columns)
    taxa = table.joined_names(found.columns)
    if not taxa:
        raise table.error("the table has a header and no rows")
    chosen, labelled = _numbers_and_labels(table, found.columns, request)
    values = to_numbers(table, chosen, taxa)
    for row, j in np.argwhere(np.isin(values, _SENTINELS))[:1].tolist():
        code = f"{values[row, j]:g}"
        message = f"{code} was read as a number; if it means missing, add --missing={code}"
        warn(placed(message, table.source, table.place(row)))
    names = [table.header[j] for j in chosen]
    return TableTraits(
        taxa,
        names,
        values,
        table.source,
        {table.header[j]: to_factor(table, j) for j in labelled},
        table=original,
        found=found,
        is_guess=is_guess,
        request=request,
    )


def _numbers_and_labels(
    table: Table, taxa: tuple[int, ...], request: Request
) -> tuple[list[int], list[int]]:
    """The columns to read as numbers, and those to read as factors."""
    labelled = [j for j in named_columns(table, taxa, [*request.predictors]) if is_factor(table, j)]
    for j in named_columns(table, taxa, [*request.factors]):
        labelled += [j] * (is_factor(table, j) or has_text(table, j))
    if request.columns is not None:
        chosen = named_columns(table, taxa, as_texts(request.columns))
        return [j for j in chosen if j not in labelled], labelled
    chosen = trait_columns(table, (*taxa, *labelled))
    named_once = [j for j, h in enumerate(table.header) if h and table.header.count(h) == 1]
    others = [j for j in named_once if j not in (*taxa, *chosen, *labelled)]
    return chosen, labelled + [j for j in others if is_factor(table, j)]
