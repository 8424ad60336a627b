"""The result of an analysis: named columns, with the caveats that belong to them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from gbp.io import write_csv
from gbp.io.pages import Block, Grid, as_html, as_plain_text, counted
from gbp.models.base import plain

_MOST_ROWS = 60  # that `print` and a notebook show


class Shown(NamedTuple):
    """How a column is printed: its heading, and the format of its numbers. Text has none."""

    heading: str
    format: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Results in rows. `print` lays them out, and a notebook shows them as HTML.

    ``table[name]`` is a column, and iterating gives each row as a dict.

    Attributes:
        title: what the table is.
        columns: a list for each name, with None where there is no value.
        notes: how to read it, and its caveats.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("((A:1,B:1):1,(C:1,D:1):1);")
        >>> table = gbp.fit(network, {"taxon": list("ABCD"), "size": [1, 2, 4, 5]}).summary()
        >>> table["parameter"], [round(row["estimate"], 6) for row in table]
        (['mu', 'sigma'], [3.0, 1.0])
    """

    title: str
    columns: Mapping[str, list[Any]]
    notes: tuple[str, ...] = ()
    shown: Mapping[str, Shown] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, name: str) -> list[Any]:
        return self.columns[name]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for row in zip(*self.columns.values(), strict=True):
            yield dict(zip(self.columns, row, strict=True))

    def __repr__(self) -> str:
        return f"<{self.title:.60}: {counted(len(self), 'row')}>"

    def __str__(self) -> str:
        return as_plain_text(self.page(_MOST_ROWS))

    def _repr_html_(self) -> str:
        return as_html(self.page(_MOST_ROWS))

    def to_dict(self) -> dict[str, Any]:
        """The ``rows`` as dicts and the ``notes``, in plain values that JSON can hold."""
        return plain({"rows": list(self), "notes": self.notes})

    def to_frame(self) -> Any:
        """The rows as a pandas data frame, with the notes in its ``attrs``."""
        import pandas

        frame = pandas.DataFrame(self.columns)
        frame.attrs["notes"] = list(self.notes)
        return frame

    def to_csv(self, path: str | Path | TextIO) -> None:
        """Write the rows.

        Args:
            path: a file, or an open text stream.
        """
        write_csv(path, list(self.columns), zip(*self.columns.values(), strict=True))

    def page(self, most: int | None = None) -> list[Block]:
        """What is printed, with at most so many rows."""
        rest = len(self) - (most or len(self))
        more = [f"And {counted(rest, 'more row')}: to_frame and to_csv have them all."]
        return [self.title, self._grid(most), *more * (rest > 0), *self.notes]

    def _grid(self, most: int | None = None) -> Grid:
        """The columns that are `shown` and have some value."""
        shown = {
            name: own
            for name, own in self.shown.items()
            if not len(self) or any(x not in (None, "") for x in self.columns.get(name, ()))
        }
        cells = [
            ["" if x is None else format(x, own.format) for x in self.columns[name][:most]]
            for name, own in shown.items()
        ]
        align = "".join(">" if own.format else "<" for own in shown.values())
        return Grid(list(zip(*cells, strict=True)), align, [own.heading for own in shown.values()])


def by_column(rows: Sequence[Mapping[str, Any]], names: Any) -> dict[str, list[Any]]:
    """Rows as columns, with None for a key that a row lacks."""
    return {name: [plain(row.get(name)) for row in rows] for name in names}


def caveats(fit: Any) -> tuple[str, ...]:
    """What qualifies anything that is computed from a fit."""
    notes = []
    if not fit.converged:
        notes.append("The fit did not converge, so none of these numbers is an estimate.")
    if fit.approximate:
        notes.append("The fit is approximate: it is from a cluster graph with cycles.")
    return tuple(notes)
