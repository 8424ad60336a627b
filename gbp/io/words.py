"""The words of a large file, kept as places in its text.

Making a Python string of each of a million words takes longer than the fit that follows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import overload

import numpy as np
from numpy.typing import NDArray

from gbp.arrays import Ints, spans

Bytes = NDArray[np.uint8]

MANY = 100_000
"""Fewer words than this are handed out as a list of strings."""

_ERRORS = "surrogatepass"  # so that any string comes back as it was
_BATCH_BYTES = 2**18  # the work on these stays in the processor's cache
_BATCH_WORDS = 2**14
_LONG_WORD = 64
_FEW_WORDS = 32


@dataclass(frozen=True, eq=False)
class Words(Sequence[str]):
    """Word i is ``text[start[i]:stop[i]]``, in UTF-8.

    Attributes:
        delimiter: a character that no word holds.

    Example:
        >>> words = Words.cut("Bubo,1.5;Corvus,", ",;")
        >>> list(words), words[2], words[1:3]
        (['Bubo', '1.5', 'Corvus', ''], 'Corvus', ['1.5', 'Corvus'])
    """

    text: bytes
    start: Ints
    stop: Ints
    delimiter: str

    @classmethod
    def cut(cls, text: str, delimiters: str) -> "Words":
        """The words between these ASCII characters. The first of them is put at the text's end."""
        encoded = text.encode(errors=_ERRORS) + delimiters[0].encode()
        data = np.frombuffer(encoded, np.uint8)
        found = [np.array([-1])]
        for at in range(0, len(data), _BATCH_BYTES):
            batch = data[at : at + _BATCH_BYTES]
            is_delimiter = np.logical_or.reduce([batch == byte for byte in delimiters.encode()])
            found.append(np.flatnonzero(is_delimiter) + at)
        places = np.concatenate(found)
        return cls(encoded, places[:-1] + 1, places[1:], delimiters[0])

    @property
    def data(self) -> Bytes:
        """The text as an array."""
        return np.frombuffer(self.text, np.uint8)

    def __len__(self) -> int:
        return len(self.start)

    @overload
    def __getitem__(self, index: int) -> str: ...

    @overload
    def __getitem__(self, index: slice | Ints) -> Sequence[str]: ...

    def __getitem__(self, index: int | slice | Ints) -> str | Sequence[str]:
        if not isinstance(index, slice | np.ndarray):
            return self.text[self.start[index] : self.stop[index]].decode(errors=_ERRORS)
        words = replace(self, start=self.start[index], stop=self.stop[index])
        return words if len(words) >= MANY else list(words)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(self._strings, range(0, len(self), _BATCH_WORDS)))

    def _strings(self, first: int) -> list[str]:
        """One batch of words. Short ones are gathered into one text, for `str.split` to cut."""
        start = self.start[first : first + _BATCH_WORDS]
        stop = self.stop[first : first + _BATCH_WORDS]
        sizes = stop - start + 1
        if len(sizes) < _FEW_WORDS or sizes.mean() > _LONG_WORD:
            ends = zip(start.tolist(), stop.tolist(), strict=True)
            return [self.text[a:b].decode(errors=_ERRORS) for a, b in ends]
        gathered = self.data[spans(start, sizes)]
        gathered[np.cumsum(sizes) - 1] = ord(self.delimiter)
        return gathered[:-1].tobytes().decode(errors=_ERRORS).split(self.delimiter)


def holds(texts: Sequence[str], character: str) -> bool:
    """Whether any of the texts has this ASCII character."""
    if isinstance(texts, Words) and (
        character == texts.delimiter or character.encode() not in texts.text
    ):
        return False
    return character in "".join(texts)
