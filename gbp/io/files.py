"""From a path to text: decompression, the limit on size, and encodings."""

import bz2
import codecs
import gzip
import json
import lzma
import os
import re
import zlib
from dataclasses import dataclass
from io import BytesIO
from typing import IO, Any

from gbp import limits
from gbp.errors import InputError, TooLargeError, warn

FilePath = str | os.PathLike[str]

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\x00": lzma}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an old Excel or Word document, or one with a password",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document",
}
_COMMENT = re.compile(r"(?<!\S)#.*")
_CHUNK_BYTES = 2**22


@dataclass(frozen=True)
class Document:
    """Text and the name of its file, for messages that say where."""

    text: str
    source: str = ""

    def place(self, offset: int) -> str:
        """The line and column of a character."""
        line = self.text.count("\n", 0, offset) + 1
        column = offset - self.text.rfind("\n", 0, offset)
        return f"line {line}, column {column}"

    def error(self, message: str, place: str = "") -> InputError:
        return InputError(placed(message, self.source, place))

    def rows(self) -> list[tuple[str, list[str]]]:
        """The place and the words of each line that has some, ``#`` comments apart."""
        lines = enumerate(map(str.split, _COMMENT.sub("", self.text).split("\n")), 1)
        return [(f"line {i}", words) for i, words in lines if words]


def placed(message: str, *where: str) -> str:
    """Put the file and the place, those that are known, before a message."""
    return ": ".join(filter(None, (", ".join(filter(None, where)), message)))


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, decompressed if it is gzip, bzip2 or xz."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {type(path).__name__}")
    try:
        with open(path, "rb") as file:
            data = _read_within_limit(file, path)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{os.fspath(path)[:300]}: cannot read the file: {reason}") from None
    for magic, module in _COMPRESSIONS.items():
        if data.startswith(magic):
            try:
                # Seeking measures the content without holding it in memory.
                require_file_size(module.open(BytesIO(data)).seek(limits.MAX_FILE_BYTES + 1), path)
                return module.decompress(data)
            except TooLargeError:
                raise
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path}: the compressed file is damaged: {error}") from None
    return data


def _read_within_limit(file: IO[bytes], path: FilePath) -> bytes:
    """All of a file. It may be longer than its stated size: that of a pipe is 0."""
    require_file_size(size := os.fstat(file.fileno()).st_size, path)
    chunks = [file.read(size)]
    while chunk := file.read(_CHUNK_BYTES):
        require_file_size(size := size + len(chunk), path)
        chunks.append(chunk)
    return b"".join(chunks)


def require_file_size(n_bytes: int, source: FilePath) -> None:
    """Raise `TooLargeError` if a file's content is past the limit."""
    if n_bytes > limits.MAX_FILE_BYTES:
        raise TooLargeError(
            f"{source}: too large; the limit is {limits.MAX_FILE_BYTES / 2**20:,.0f} MB after "
            "decompression. Put the one network, or the columns that you need, in a smaller file"
        )


def decode(data: bytes, source: str, encoding: str | None = None) -> Document:
    """Decode a file: as told, as it is marked, as UTF-8, or failing those as Windows-1252."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{source}: this is {kind}; save it as plain text")
    encoding = encoding or _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try cp1252 or utf-16") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{source}: the file is not valid {encoding}: {error}") from None
        text = data.decode("latin-1").translate(WINDOWS_1252)
        if "\0" not in text:
            warn(f"{source}: not UTF-8, so read as Windows-1252; --encoding names another")
    return document(text, source)


WINDOWS_1252 = {b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256)}
"""Each byte's character. As on Windows, the five unassigned bytes stand for themselves."""


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even = data[0:400:2]
    odd = data[1:400:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return None


def document(text: str, source: str = "") -> Document:
    """Tidy the start and end of decoded text, and refuse what is empty or binary."""
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        raise InputError(placed("this is binary data, expected text", source))
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty" if source else "the text is empty")
    # Classic Mac OS ends lines with CR alone. Any other CR is white space, or part of a name.
    is_quoted_newick = text.startswith("(") and text.endswith(";") and "'" in text
    if "\n" not in text and not is_quoted_newick:
        text = text.replace("\r", "\n")
    return Document(text, source)


def read_text(path: FilePath, encoding: str | None = None) -> Document:
    """The text of a file in any usual encoding, compressed or not."""
    return decode(read_bytes(path), os.fspath(path), encoding)


def read_json(path: FilePath) -> Any:
    """The value in a JSON file. Raises `InputError` with the file, line and column."""
    file = read_text(path)

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if key in members:
                raise ValueError(f"the key {key!r} is given twice")
            members[key] = value
        return members

    try:
        return json.loads(file.text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise file.error(f"not valid JSON: {error.msg}", file.place(error.pos)) from None
    except ValueError as error:
        raise file.error(f"not valid JSON: {error}") from None
    except RecursionError:
        raise file.error("the JSON is nested too deeply") from None
