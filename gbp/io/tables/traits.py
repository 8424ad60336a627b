"""Trait values by taxon, and the ways to get and to save them."""

import gc
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any, cast

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError, warn
from gbp.io.files import FilePath, decode, placed, read_bytes
from gbp.io.formats.nexus_blocks import is_nexus
from gbp.io.output import write_csv
from gbp.io.tables import delimited, frames, nexus, workbook
from gbp.io.tables.cells import Table, as_text
from gbp.io.tables.missing import NO_CODES, Codes
from gbp.io.tables.names import TipFinder
from gbp.io.tables.numbers import to_numbers
from gbp.io.tables.roles import Taxa, column_named, find_taxa, trait_columns, with_header_in_place
from gbp.network import Network

_SENTINELS = (-999, -9999, -99999)


@dataclass(frozen=True, eq=False, repr=False)
class Traits:
    """A table of continuous traits.

    Attributes:
        taxa: the taxon of each row. Rows that share one are individuals.
        names: the names of the p traits.
        values: (rows, p) NaN where a value is missing.
        source: the file that it came from, for messages, or ``""``.

    Example:
        >>> Traits(["Bubo", "Corvus"], ["wing", "bill"], [[1.5, 0.5], [2.0, None]])
        <Traits: 2 rows of wing, bill>
    """

    taxa: Sequence[str]
    names: Sequence[str]
    values: Floats
    source: str = ""

    def __post_init__(self) -> None:
        taxa = _texts(self.taxa)
        names = _texts(self.names)
        try:
            values = np.array(self.values, dtype=float, order="C")
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"trait values must be numbers: {error}") from None
        if values.ndim == 1 and len(names) == 1:
            values = values[:, None]
        if values.shape != (len(taxa), len(names)) or not names:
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
        return f"<Traits: {len(self.taxa)} rows of {', '.join(self.names)}>"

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
        table = Table(self.names, [], self.source)
        picked = [column_named(self.names, name, table) for name in _texts(names)]
        return replace(self, names=[self.names[j] for j in picked], values=self.values[:, picked])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TableTraits(Traits):
    """Traits with the table that they were read from, so that the tips can correct its reading.

    Attributes:
        table: the cells. They are kept only if `is_guess`, since they may be large.
        found: where the table has its taxa.
        is_guess: whether that was decided without the tips, and without the user.
        wanted: the traits that the user chose, or None for every column of numbers.
    """

    table: Table
    found: Taxa
    is_guess: bool
    wanted: Sequence[str] | None

    def select(self, names: Sequence[str]) -> Traits:
        chosen = cast(TableTraits, super().select(names))
        return replace(chosen, wanted=chosen.names)

    def place(self, row: int) -> str:
        """Where a row is in the file, such as ``line 3``."""
        return self.table.place(row - self.found.in_header)

    def checked_against(self, finder: TipFinder) -> Traits:
        """These traits, or the table read again if the tips are in another column than guessed."""
        if self.is_guess and find_taxa(self.table, None, finder) != self.found:
            return interpret(self.table, finder, None, self.wanted)
        return self


def _texts(items: Sequence[Any]) -> tuple[str, ...]:
    texts = (items,) if isinstance(items, str) else tuple(items)
    return texts if set(map(type, texts)) <= {str} else tuple(map(as_text, texts))


def read_traits(
    path: FilePath,
    network: Network | None = None,
    *,
    taxon: str | Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Codes | None = None,
) -> Traits:
    """Read a table of traits from delimited text, xlsx or a NEXUS matrix, compressed or not.

    Args:
        path: the file.
        network: its tips identify the taxon column. Without it the column is guessed, and checked
            when the table meets a network.
        taxon: the heading of the taxon column, or those of a name's parts: genus and species.
        columns: the traits, in order. By default, every column of numbers.
        decimal: ``"."`` or ``","``, where the numbers leave it in doubt.
        encoding: the file's encoding, where it is neither Unicode nor Windows-1252.
        sheet: the sheet of a workbook. By default, the first that has numbers. Also the title of a
            NEXUS matrix.
        missing: a code for missing values, or a list of them, beside ``NA`` and the like. A number
            matches however it is spelt: -999 matches ``-999.00``.

    Returns:
        The taxon and the values of each row.

    Raises:
        InputError: the file cannot be read, or is faulty or ambiguous.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "birds.csv")
        ...     _ = path.write_text("taxon,wing\\nBubo,1.5\\nCorvus,-999")
        ...     read_traits(path, missing=-999).to_dict()
        {'taxon': ['Bubo', 'Corvus'], 'wing': [1.5, None]}
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark is {decimal!r}, expected '.' or ','")
    codes = NO_CODES.including(missing)
    data = read_bytes(path)
    source = os.fspath(path)
    with _without_collection():
        if workbook.recognises(data):
            table = workbook.read(data, source, sheet, codes)
        elif is_nexus(file := decode(data, source, encoding)):
            table = nexus.read(file, sheet, codes)
        else:
            table = delimited.read(file, codes)
    table = replace(table, decimal=decimal)
    return interpret(table, TipFinder(network) if network else None, taxon, columns)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would go through a million rows again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def as_traits(data: Any) -> Traits:
    """Traits from a data frame (taxa in a column or the index) or a dict of columns."""
    return data if isinstance(data, Traits) else interpret(frames.read(data), None, None, None)


def interpret(
    table: Table,
    finder: TipFinder | None,
    taxon: str | Sequence[str] | None,
    wanted: Sequence[str] | None,
) -> Traits:
    """Tell the taxa and the traits in a table from its other columns, and convert them."""
    wanted = None if wanted is None else _texts(wanted)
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
    chosen = trait_columns(table, found.columns, wanted)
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
        table=original,
        found=found,
        is_guess=is_guess,
        wanted=wanted,
    )


def write_traits(traits: Any, path: FilePath | IO[str]) -> None:
    """Write traits as CSV, with ``NA`` where a value is missing.

    Args:
        traits: `Traits`, a data frame or a dict of columns.
        path: the file, which is replaced whole or not at all, or an open text stream. A name
            that ends in ``.tsv`` gets tabs.

    Example:
        >>> import io
        >>> stream = io.StringIO()
        >>> write_traits({"taxon": ["Bubo", "Corvus"], "wing": [1.5, None]}, stream)
        >>> stream.getvalue().split()
        ['taxon,wing', 'Bubo,1.5', 'Corvus,NA']
    """
    traits = as_traits(traits)
    rows = zip(traits.taxa, *traits.values.T.tolist(), strict=True)
    write_csv(path, ["taxon", *traits.names], rows)
