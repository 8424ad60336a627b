"""Results: JSON, tables and CSV on standard output, and the check on output files."""

import argparse
import io
import json
import os
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, TextIO

from gbp.errors import InputError
from gbp.io import printable
from gbp.io.output import require_plain_name
from gbp.models import Model

_INPUTS = ("network", "table", "params", "graph", "regimes", "known_noise", "root_variance")

_EXTRAS = {"trend": "a trend", "regimes": "regimes", "noise": "measurement error"}


def check_outputs(args: argparse.Namespace, *paths: str | None) -> None:
    """Refuse, before any work, a file that cannot be written, is an input, or is named twice."""
    inputs = [path for key in _INPUTS if isinstance(path := getattr(args, key, None), str)]
    targets: set[str] = set()
    for path in (path for path in paths if path is not None):
        if not os.path.basename(path) or os.path.isdir(path):
            raise InputError(f"{path!r}: cannot write the file: expected a file, not a folder")
        if os.path.exists(path) and not os.path.isfile(path):
            continue  # a device or a pipe is written directly, and holds nothing to lose
        require_plain_name(path)
        if (target := os.path.realpath(path)) in targets:
            raise InputError(f"{path} is named for two outputs; choose another name for one")
        targets.add(target)
        if os.path.exists(path):
            if any(os.path.exists(given) and os.path.samefile(path, given) for given in inputs):
                raise InputError(f"{path} is one of the inputs; choose another name for the output")
            if not os.access(path, os.W_OK):
                raise InputError(f"{path}: cannot write the file: it is read-only")
        try:
            tempfile.TemporaryFile(dir=os.path.dirname(target)).close()
        except OSError as error:
            raise InputError(f"{path}: cannot write the file: {error.strerror}") from None


def print_json(value: Any) -> None:
    """Print strict JSON. It is ASCII, so that no encoding can spoil a name."""
    print(json.dumps(value, indent=2, allow_nan=False))


def print_csv(write: Callable[[TextIO], None]) -> None:
    """Let `write` print CSV: in UTF-8 to a file or a pipe, and as harmless text to a terminal."""
    if sys.stdout.isatty():
        write(text := io.StringIO())
        print("\n".join(map(printable, text.getvalue().split("\n"))), end="")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    write(sys.stdout)


def print_table(rows: Sequence[Sequence[str]], align: str, header: Sequence[str] = ()) -> None:
    """Print columns, each aligned ``<`` or ``>``. A short row's last cell runs over the rest."""
    lines = [[printable(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    fitted = [row if len(row) == len(align) else row[:-1] for row in lines]
    widths = [
        max((_width(row[i]) for row in fitted if i < len(row)), default=0)
        for i in range(len(align))
    ]
    if header:
        lines.insert(1, ["-" * width for width in widths])
    for row in lines:
        cells = list(map(_pad, row, widths, align))
        if len(row) < len(align):
            cells[-1] = row[-1]
        print("  ".join(cells).rstrip())


def print_paragraph(text: str) -> None:
    """Print prose, wrapped to the terminal."""
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    print(textwrap.fill(printable(text), width, break_long_words=False, break_on_hyphens=False))


def model_title(model: Model) -> str:
    """A model in words, with whatever sets it apart from the plainest of its kind."""
    params = model.to_dict()
    extras = [phrase for key, phrase in _EXTRAS.items() if key in params]
    extras += [f"a {model.root} root"] * (model.root != "fixed")
    return model.title + (f", with {' and '.join(extras)}" if extras else "")


def counted(n: int, noun: str) -> str:
    """``1 tip``, ``2,000 tips``."""
    return f"{n:,} {noun}{'s' * (n != 1)}"


def _pad(cell: str, width: int, align: str) -> str:
    space = " " * (width - _width(cell))
    return cell + space if align == "<" else space + cell


def _width(text: str) -> int:
    """Columns on a terminal, where some characters take two and some none."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    encoding = sys.stdout.encoding or "utf-8"
    return cell_len(text.encode(encoding, "backslashreplace").decode(encoding))
