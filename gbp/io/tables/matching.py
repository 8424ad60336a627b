"""Matching the rows of a table to the tips of a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Bools, Floats, Ints, count_distinct
from gbp.errors import InputError, listing, warn
from gbp.io.files import placed
from gbp.io.output import excerpt
from gbp.io.tables import frames
from gbp.io.tables.cells import Table
from gbp.io.tables.factors import Factor
from gbp.io.tables.names import NO_TIP, SEVERAL_TIPS, TipFinder
from gbp.io.tables.roles import column_named
from gbp.io.tables.traits import Request, TableTraits, Traits, answer, interpret
from gbp.network import Network


@dataclass(frozen=True, eq=False)
class TipData:
    """Trait values, each row at its tip of one network.

    Attributes:
        node: (rows,) the tip of each row. Rows that share one are individuals.
        values: (rows, p) NaN where a value is missing.
        names: the names of the p traits.
        source: the file that it came from, for messages, or ``""``.
        factors: the columns of labels, by name.
        errors: (rows, p, p) the known error covariance of each row, if there is one.
    """

    node: Ints
    values: Floats
    names: tuple[str, ...]
    source: str = ""
    factors: Mapping[str, Factor] = field(default_factory=dict)
    errors: Floats | None = None

    def take(self, rows: Bools) -> "TipData":
        """Some of the rows."""
        return replace(
            self,
            node=self.node[rows],
            values=self.values[rows],
            factors={name: factor.take(rows) for name, factor in self.factors.items()},
            errors=None if self.errors is None else self.errors[rows],
        )

    def to_dict(self, network: Network) -> dict[str, list[Any]]:
        """The columns, ``taxon`` first and spelt as in the network, with None where missing."""
        return self.to_traits(network).to_dict()

    def to_traits(self, network: Network) -> Traits:
        """The same rows by taxon, spelt as in the network."""
        taxa = [network.labels[v] for v in self.node.tolist()]
        return Traits(taxa, self.names, self.values, self.source, self.factors)


class NamedRows(NamedTuple):
    """Matched rows, whose columns are found by name as the table reader finds them."""

    data: TipData
    node_names: Sequence[str]

    def heading(self, column: str) -> str:
        """The table's own spelling of a column's name."""
        header = [*self.data.names, *self.data.factors]
        return header[column_named(header, column, Table(header, [], self.data.source))]

    def labels(self, column: str) -> Factor | None:
        return self.data.factors.get(self.heading(column))

    def numbers(self, column: str) -> Floats:
        if (heading := self.heading(column)) in self.data.factors:
            raise self.error(f"the column {heading} holds labels, expected numbers")
        return self.data.values[:, self.data.names.index(heading)]

    def name(self, row: int) -> str:
        return self.node_names[self.data.node[row]]

    def error(self, message: str) -> InputError:
        return InputError(placed(message, self.data.source))


def match_traits(
    network: Network,
    data: Any,
    *,
    columns: Sequence[str] | Request | None = None,
    drop_unmatched: bool = False,
) -> TipData:
    """Give each row of a table its tip. A tip without a row is missing, with a warning.

    Names match exactly, or else but for underscores, spacing, case and Unicode normal form.

    Args:
        network: the network whose tips the rows are matched to.
        data: `Traits`, a data frame or a dict of columns. `TipData` is already matched.
        columns: the traits to keep, in order, or a request that may have factors too.
        drop_unmatched: leave out the rows that have no tip, which are otherwise an error.

    Returns:
        The values, and the tip of each row.

    Example:
        >>> from gbp import parse_network
        >>> network = parse_network("(Bubo_rex:1,Corvus:1);")
        >>> match_traits(network, {"taxon": ["corvus", "Bubo rex"], "wing": [1, 2]}).node.tolist()
        [2, 1]
    """
    request = columns if isinstance(columns, Request) else Request(columns)
    if isinstance(data, TipData):
        if request.columns is None:
            return data
        kept = answer(data.to_traits(network), request)
        return replace(data, values=kept.values, names=tuple(kept.names), factors=kept.factors)
    finder = TipFinder(network)
    return match_rows(finder, _traits_for(finder, data, request), drop_unmatched)


def match_rows(finder: TipFinder, traits: Traits, drop_unmatched: bool) -> TipData:
    """`match_traits` for traits whose columns are settled."""
    network = finder.network
    node = finder.find(traits.taxa)
    data = TipData(node, traits.values.copy(), tuple(traits.names), traits.source, traits.factors)
    if np.count_nonzero(node < 0):
        _account_for_unmatched(finder, traits, node, drop_unmatched)
        data = data.take(node >= 0)
    if count_distinct(data.node) < len(network.tips):
        bare = network.tips[~np.isin(network.tips, data.node)]
        shown = listing((network.labels[v] for v in bare), len(bare))
        warn(placed(f"tips that have no row are taken as missing: {shown}", traits.source))
    return data


def _account_for_unmatched(finder: TipFinder, traits: Traits, node: Ints, drop: bool) -> None:
    """Refuse the rows that have no one tip, or else warn that they are dropped."""
    for row in np.flatnonzero(node == SEVERAL_TIPS)[:1].tolist():
        rivals = finder.rivals(traits.taxa[row])
        message = (
            f"{excerpt(traits.taxa[row])} could be any of the tips {listing(rivals, len(rivals))}"
        )
        raise InputError(_placed(f"{message}; spell it as the network does", traits, row))
    rows = np.flatnonzero(node == NO_TIP)
    if not drop or len(rows) == len(node):
        raise _unmatched_error(finder, traits, rows)
    dropped = dict.fromkeys(traits.taxa[row].strip() or "(no name)" for row in rows.tolist())
    shown = listing(dropped, len(dropped))
    warn(placed(f"dropped the rows that have no tip: {shown}", traits.source))


def _traits_for(finder: TipFinder, data: Any, request: Request) -> Traits:
    """The data as traits whose taxa are from the column that matches the tips."""
    if not isinstance(data, Traits):
        return interpret(frames.read(data), finder, None, request)
    if isinstance(data, TableTraits):
        data = data.checked_against(finder)
    is_whole = request.columns == data.names and not data.factors
    return data if is_whole else answer(data, request)


def _placed(message: str, traits: Traits, row: int) -> str:
    place = traits.place(row) if isinstance(traits, TableTraits) else f"row {row + 1}"
    return placed(message, traits.source, place)


def _unmatched_error(finder: TipFinder, traits: Traits, rows: Ints) -> InputError:
    names = list(dict.fromkeys(traits.taxa[row] for row in rows.tolist()))
    described = (
        f"{excerpt(name, 100)} (the nearest tip is {finder.nearest(name)})"
        if name.strip()
        else "a row without a name"
        for name in names
    )
    if len(rows) == len(traits.taxa):
        advice = "no column matches the tips, so check that the two files belong together"
    else:
        advice = "correct the spelling, or leave such rows out with --drop-unmatched"
    message = f"the network has no tip for {listing(described, len(names))}; {advice}"
    return InputError(_placed(message, traits, int(rows[0])))
