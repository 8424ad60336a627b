"""Read and write files of traits."""

import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

import numpy as np

from gbp.errors import InputError
from gbp.io.files import FilePath, decode, read_bytes
from gbp.io.formats.nexus_blocks import is_nexus
from gbp.io.output import write_csv
from gbp.io.tables import delimited, nexus, workbook
from gbp.io.tables.cells import Table
from gbp.io.tables.factors import Factor
from gbp.io.tables.missing import NO_CODES, Codes
from gbp.io.tables.names import TipFinder
from gbp.io.tables.roles import (
    column_named,
)
from gbp.io.tables.traits import Request, Traits, as_texts, as_traits, interpret
from gbp.network import Network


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
    factors: Sequence[str] = (),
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
        factors: columns of labels, for a regression. Without `columns`, one that is all text is
            kept as such in any case, with a warning that it is not a trait.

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
    table = read_table(path, decimal=decimal, encoding=encoding, sheet=sheet, missing=missing)
    factors = as_texts(factors)
    if columns is not None:
        columns = [*as_texts(columns), *(name for name in factors if name not in as_texts(columns))]
    request = Request(columns, factors=factors)
    traits = interpret(table, TipFinder(network) if network else None, taxon, request)
    return _with_numbers_as_factors(traits, factors)


def _with_numbers_as_factors(traits: Traits, names: Sequence[str]) -> Traits:
    """Move any of these columns that are numbers from the traits to the factors."""
    header = [*traits.names, *traits.factors]
    table = Table(header, [], traits.source)
    named = {column_named(header, name, table) for name in names}
    if not (moved := sorted(named.intersection(range(len(traits.names))))):
        return traits
    factors = {header[j]: Factor.of_numbers(traits.values[:, j]) for j in moved}
    kept = [name for name in traits.names if name not in factors]
    values = np.delete(traits.values, moved, axis=1)
    return replace(traits, names=kept, values=values, factors={**traits.factors, **factors})


def read_table(
    path: FilePath,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Codes | None = None,
) -> Table:
    """A file's cells, before its columns have a meaning. The options are those of `read_traits`."""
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
    return replace(table, decimal=decimal)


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
