"""The rows of a file, of any widths, before they have a header or columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from gbp.arrays import Bools, Ints, pointers, spans
from gbp.io.words import Words


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i is ``cells[first[i]:first[i] + widths[i]]``.

    Attributes:
        cells: `Words`, or an array of strings. The last is empty, and stands for absent ones.
        lines: (rows,) the line on which each row ends.
    """

    cells: Words | np.ndarray
    first: Ints
    widths: Ints
    lines: Ints

    @classmethod
    def of(cls, rows: Sequence[list[str]], lines: Sequence[int] | Ints) -> "Rows":
        widths = np.fromiter(map(len, rows), np.int64, len(rows))
        ptr = pointers(widths)
        cells = np.fromiter(chain(chain.from_iterable(rows), [""]), object, ptr[-1] + 1)
        return cls(cells, ptr[:-1], widths, np.array(lines, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.first)

    def __iter__(self) -> Iterator[list[str]]:
        cells = iter(self.cells[spans(self.first, self.widths)])
        return (list(islice(cells, width)) for width in self.widths.tolist())

    def __getitem__(self, rows: slice | Ints | Bools) -> "Rows":
        return Rows(self.cells, self.first[rows], self.widths[rows], self.lines[rows])

    def column(self, j: int) -> Sequence[str]:
        """The j-th cell of each row, which is empty in a row that is too short."""
        cells = self.cells[np.where(j < self.widths, self.first + j, -1)]
        return cells.tolist() if isinstance(cells, np.ndarray) else cells

    def without_last_cells(self) -> "Rows":
        return replace(self, widths=self.widths - 1)
