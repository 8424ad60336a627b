"""Standard error: remarks, warnings, progress, and the notice that numba is compiling."""

import io
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from gbp.errors import InputWarning

BAR_SECONDS = 1.0
"""Work that ends sooner shows no bar."""

LOG_SECONDS = 5.0
"""The time before each line of progress, where standard error is not a terminal."""


def say(message: str) -> None:
    """Print a remark. That nobody is there to read it is no reason to stop."""
    from gbp.io import printable

    with suppress(OSError):
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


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


@contextmanager
def progress() -> Iterator[Callable[[str, int, int | None], None]]:
    """Give a function to call with the stage, the steps done, and their total if it is known.

    A terminal gets a bar, which goes when the work ends. A log gets a line now and then.
    """
    with ExitStack() as stack:
        due = time.monotonic() + (BAR_SECONDS if sys.stderr.isatty() else LOG_SECONDS)
        bar: Callable[[str, int, int | None], None] | None = None

        def report(stage: str, done: int, total: int | None) -> None:
            nonlocal due, bar
            if time.monotonic() < due:
                return
            if sys.stderr.isatty():
                bar = bar or stack.enter_context(_bar())
                bar(stage, done, total)
            else:
                due = time.monotonic() + LOG_SECONDS
                say(f"{stage}: {_steps(done, total)}")

        yield report


@contextmanager
def _bar() -> Iterator[Callable[[str, int, int | None], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from gbp.io import printable

    label, steps = (TextColumn(f"{{task.fields[{key}]}}", markup=False) for key in ("label", "n"))
    columns = label, BarColumn(), steps, TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task, last_total = None, None

        def update(stage: str, done: int, total: int | None) -> None:
            nonlocal task, last_total
            fields: dict[str, Any] = {"label": printable(stage), "n": _steps(done, total)}
            if task is None or total != last_total:
                if task is not None:
                    bar.remove_task(task)
                task, last_total = bar.add_task("", total=total, **fields), total
            bar.update(task, completed=done, **fields)

        yield update


def _steps(done: int, total: int | None) -> str:
    return f"step {done:,}" if total is None else f"{done:,} of {total:,} done"
