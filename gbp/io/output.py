"""Writing: files that are replaced whole, and names that stay text."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any

from gbp.errors import InputError
from gbp.io.files import FilePath

# A spreadsheet would run these as formulas. Leading apostrophes count, so that the guard can be
# told from a name that starts with one.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r\n])")
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[\s#]|\s$')


@contextmanager
def replace_file(path: FilePath, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` if the block succeeds, and otherwise vanishes.

    `mode` is ``"w"`` for UTF-8 text or ``"wb"``. A link is followed, an existing file keeps its
    permissions, and a device or pipe is written directly. Raises `InputError` if it cannot write.
    """
    options: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, mode, **options) as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: cannot write the file: it is read-only")
        draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.part")
        try:
            with open(draft, mode.replace("w", "x"), **options) as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror or error}") from None


def write_csv(
    path_or_stream: FilePath | IO[str], header: Sequence[str], rows: Iterable[Iterable[Any]]
) -> None:
    """Write a table as CSV, with numbers in full and None or NaN as ``NA``.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_traits` removes. A file named ``.tsv`` gets tabs in place of commas.
    """

    def lines(separator: str) -> Iterator[str]:
        return (separator.join(map(_cell, row)) + "\n" for row in chain([header], rows))

    if isinstance(path_or_stream, str | os.PathLike):
        require_plain_name(path_or_stream)
        with replace_file(path_or_stream) as file:
            file.writelines(lines("\t" if Path(path_or_stream).suffix.lower() == ".tsv" else ","))
    else:
        path_or_stream.writelines(lines(","))


def require_plain_name(path: FilePath) -> None:
    """Refuse a name that promises a workbook or an archive, which we do not write."""
    if (suffix := Path(path).suffix).lower() in (".xlsx", ".xls", ".ods", ".gz", ".zip"):
        raise InputError(f"{path}: cannot write {suffix} files: choose a name for plain text")


def picture_format(path: FilePath) -> str:
    """The format that a file's name asks for. Raises `InputError` if it is not one that we draw."""
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in ("png", "pdf", "svg"):
        raise InputError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
    return suffix


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "NA" if value is None or value != value else str(value)
    text = f"'{value}" if _FORMULA.match(value) else value
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that `write_csv` puts before a would-be formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def printable(name: str) -> str:
    """A name with its control characters spelt out, so that it cannot steer a terminal."""
    if name.isprintable():
        return name
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


def excerpt(text: str, most: int = 40) -> str:
    """A piece of a user's file, quoted and cut short for a message."""
    return f"'{printable(text[:most])}{'...' if len(text) > most else ''}'"
