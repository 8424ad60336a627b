"""Finding the tip that a name in a table stands for."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from gbp.arrays import Ints, hashes_of, objects
from gbp.io import words
from gbp.io.files import WINDOWS_1252
from gbp.network import Network

NO_TIP = -1
SEVERAL_TIPS = -2

_SPACES = re.compile(r"[\s_]+")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff\xad]")
_BYTE_OF = {ord(char): byte for byte, char in WINDOWS_1252.items()}
_CODE_PAGES = ("mac_roman", "cp1250", "cp850", "cp1251", "cp1253", "cp1254", "cp932", "gbk")
_MOST_COMPARED = 2000


def loose(name: str) -> str:
    """A name without its differences of spacing, underscores, case and Unicode normal form."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", _INVISIBLE.sub("", name)).replace("\u2019", "'")
    name = " ".join(name.replace("_", " ").split()).casefold()
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == "'" else name


def _spaced(name: str) -> str:
    return _SPACES.sub(" ", unicodedata.normalize("NFC", name)).strip()


class _HashIndex:
    """The tips, sorted by the hashes of their names. For many, that is far quicker than a dict.

    Attributes:
        is_sound: whether no two names have the same hash.
    """

    def __init__(self, network: Network) -> None:
        self._tips = network.tips
        self._taxa = objects(network.taxa)
        hashes = hashes_of(network.taxa)
        self._order = np.argsort(hashes)
        self._hashes = hashes[self._order]
        self.is_sound = bool(np.diff(self._hashes).all())

    def find(self, names: Sequence[str]) -> Ints:
        hashes = hashes_of(names)
        order = np.argsort(hashes)  # searches in order stay in the cache
        likely = np.empty_like(order)
        likely[order] = self._order[np.searchsorted(self._hashes[:-1], hashes[order])]
        return np.where(self._taxa[likely] == objects(names), self._tips[likely], NO_TIP)


class TipFinder:
    """Looks names up among a network's tips: exactly, and then loosely if that is unambiguous."""

    def __init__(self, network: Network) -> None:
        self.network = network

    @cached_property
    def _index(self) -> _HashIndex:
        return _HashIndex(self.network)

    @cached_property
    def _loose(self) -> dict[str, int]:
        tips: dict[str, int] = {}
        for taxon, tip in self.network.tip_of.items():
            if tips.setdefault(key := loose(taxon), tip) != tip:
                tips[key] = SEVERAL_TIPS
        return tips

    @cached_property
    def _rivals(self) -> dict[str, list[str]]:
        """The taxa that share a loose form."""
        rivals: dict[str, list[str]] = {}
        for taxon in self.network.taxa:
            if self._loose[key := loose(taxon)] == SEVERAL_TIPS:
                rivals.setdefault(key, []).append(taxon)
        return rivals

    def exactly(self, names: Sequence[str]) -> Ints:
        """Each name's tip, or `NO_TIP`."""
        if names == self.network.taxa:
            return self.network.tips.copy()
        if len(self.network.tips) >= words.MANY and self._index.is_sound:
            return self._index.find(names)
        tips = map(self.network.tip_of.get, names, repeat(NO_TIP))
        return np.fromiter(tips, np.int64, len(names))

    def find(self, names: Sequence[str]) -> Ints:
        """Each name's tip, `NO_TIP` or `SEVERAL_TIPS`."""
        tips = self.exactly(names)
        for row in (tips == NO_TIP).nonzero()[0].tolist():
            tips[row] = self._find_loosely(names[row])
        return tips

    def _find_loosely(self, name: str) -> int:
        tip = self._loose.get(loose(name), NO_TIP)
        if tip == SEVERAL_TIPS:  # letter case may still tell them apart
            close = [taxon for taxon in self.rivals(name) if _spaced(taxon) == _spaced(name)]
            return self.network.tip_of[close[0]] if len(close) == 1 else tip
        if tip == NO_TIP and not name.isascii():
            found = {self._loose.get(loose(other), NO_TIP) for other in _redecoded(name)} - {NO_TIP}
            return found.pop() if len(found) == 1 else NO_TIP
        return tip

    def rivals(self, name: str) -> list[str]:
        """The taxa that an ambiguous name may stand for."""
        return self._rivals.get(loose(name), [])

    def nearest(self, name: str) -> str:
        """The taxon most like a name. Of many, only those that share a part of it compete."""
        key = loose(name)[:100]
        taxa = self.network.taxa
        forms = {loose(taxon)[:100]: taxon for taxon in taxa} if len(taxa) <= _MOST_COMPARED else {}
        if not forms:
            pool = [form for form, tip in self._loose.items() if tip >= 0]
            for start, stop in _windows(len(key)):
                pool = [form for form in pool if key[start:stop] in form] or pool
                if len(pool) <= _MOST_COMPARED:
                    break
            forms = {f[:100]: self.network.labels[self._loose[f]] for f in pool[:_MOST_COMPARED]}
        best = difflib.get_close_matches(key, list(forms), n=1, cutoff=0)
        return forms[best[0]] if best else taxa[0]


def _windows(length: int) -> list[tuple[int, int]]:
    """Halves and then quarters of a name: a misspelling leaves most of them intact."""
    return [(i * length // n, (i + 1) * length // n) for n in (2, 4) for i in reversed(range(n))]


def _redecoded(name: str) -> Iterator[str]:
    """What a name would be if its file, read as Windows-1252, was in another code page."""
    for code_page in (*_CODE_PAGES, "utf-8"):
        try:
            yield name.translate(_BYTE_OF).encode("latin-1").decode(code_page)
        except UnicodeError:
            continue
