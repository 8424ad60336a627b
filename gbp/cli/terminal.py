"""Standard error: warnings, and the notice that numba is compiling."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gbp.errors import InputWarning
from gbp.progress import say


@contextmanager
def session() -> Iterator[None]:
    """Show each warning once, as a plain line, and spell out what a stream cannot encode."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"warning: {message}")

    # A stream that the caller closed is None, and `print` would send its lines to the other.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """If kernels are compiled, which they announce, say at the end whether the code was kept."""
    from gbp.jit import compilations

    count_before, failures_before = compilations()
    yield
    count, failures = compilations()
    if new_failures := failures[len(failures_before) :]:
        say(
            f"The compiled code could not be saved ({new_failures[0]}), so the next run will "
            "compile it again. NUMBA_CACHE_DIR names another folder for it."
        )
    elif count > count_before:
        say("The compiled code is kept, so later runs start quickly.")
