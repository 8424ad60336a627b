"""Results: JSON, tables and CSV on standard output, and the check on output files."""

import argparse
import io
import json
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from typing import Any, TextIO

from gbp.analysis.table import Table
from gbp.errors import InputError
from gbp.io import printable
from gbp.io.output import require_plain_name
from gbp.io.pages import Grid, as_plain_text

_INPUTS = ("network", "table", "params", "graph", "regimes", "known_noise", "root_variance")


def check_outputs(args: argparse.Namespace, *paths: str | None) -> None:
    """Refuse, before any work, a file that cannot be written, is an input, or is named twice."""
    inputs = [path for key in _INPUTS if isinstance(path := getattr(args, key, None), str)]
    inputs += getattr(args, "fits", [])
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
    print(as_plain_text([Grid(rows, align, header)]))


def print_paragraph(text: str) -> None:
    """Print prose, wrapped to the terminal."""
    print(as_plain_text([text]))


def print_result(table: Table, as_json: bool) -> None:
    """Print every row of an analysis."""
    if as_json:
        print_json(table.to_dict())
    else:
        print(as_plain_text(table.page()))
