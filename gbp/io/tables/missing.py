"""The user's own codes for a missing value."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

from gbp.errors import InputError

Codes = str | float | Iterable[str | float]

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class MissingCodes:
    """Codes in lower case. One that is a number stands for that number, however it is spelt."""

    texts: frozenset[str] = frozenset()

    def including(self, codes: Codes | None) -> "MissingCodes":
        """These codes, and one more or several."""
        if codes is None:
            return self
        listed = [codes] if isinstance(codes, str) or not isinstance(codes, Iterable) else [*codes]
        for code in listed:
            if not isinstance(code, str | Real):
                raise InputError(
                    f"a code for missing values is {code!r}, expected text or a number"
                )
        return MissingCodes(self.texts | {_key(str(code)) for code in listed})

    @cached_property
    def numbers(self) -> list[float]:
        return [value for value in map(_value, self.texts) if value is not None]

    def masked(self, cells: Sequence[str]) -> Sequence[str]:
        """The cells, with NA for each code."""
        if not self.texts:
            return cells
        return ["NA" if self._is_code(cell) else cell for cell in cells]

    def _is_code(self, cell: str) -> bool:
        """A cell such as ``-9,999`` may be one too, but only its decimal mark can tell."""
        key = _key(cell)
        return key in self.texts or (_value(key) in self.numbers and not _GROUPED.fullmatch(key))


NO_CODES = MissingCodes()


def _key(cell: str) -> str:
    return cell.strip().lower().replace("\N{MINUS SIGN}", "-")


def _value(key: str) -> float | None:
    with suppress(ValueError):
        return float(key.replace(",", "."))
    return None
