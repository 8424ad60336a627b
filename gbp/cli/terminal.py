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
    """Say so, once, if numba compiles anything, and at the end whether the code could be kept."""
    from numba.core import event

    from gbp.kernel_cache import failures

    class Announcer(event.Listener):
        silent = True

        def on_start(self, _: event.Event) -> None:
            if self.silent:
                self.silent = False
                say("Compiling the numerical code.")

        def on_end(self, _: event.Event) -> None:
            """The results show that it has ended."""

    announcer = Announcer()
    earlier = len(failures)
    with event.install_listener("numba:compile", announcer):
        yield
    if len(failures) > earlier:
        say(
            f"The compiled code could not be saved ({failures[earlier]}), so the next run will "
            "compile it again. NUMBA_CACHE_DIR names another folder for it."
        )
    elif not announcer.silent:
        say("The compiled code is kept, so later runs start quickly.")
