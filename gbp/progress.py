"""Remarks and the progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, how many steps are finished, and of how many if that is known."""

BAR_SECONDS = 1.0
"""Work that ends sooner shows no bar."""

LOG_SECONDS = 4.0
"""The time before each line of progress, where standard error is not a terminal."""


def say(message: str) -> None:
    """Print a remark. That nobody is there to read it is no reason to stop."""
    from gbp.io import printable

    with suppress(OSError):
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


@contextmanager
def show_progress() -> Iterator[Progress]:
    """Give a function to call with the stage, the steps done, and their total if it is known.

    A terminal gets a bar, which goes when the work ends. A log gets a line now and then.
    """
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    with ExitStack() as stack:
        due = time.monotonic() + (BAR_SECONDS if is_terminal else LOG_SECONDS)
        bar: Progress | None = None

        def report(stage: str, done: int, total: int | None) -> None:
            nonlocal due, bar
            if time.monotonic() < due:
                return
            if is_terminal:
                bar = bar or stack.enter_context(_bar())
                bar(stage, done, total)
            elif sys.stderr is not None:
                due = time.monotonic() + LOG_SECONDS
                say(f"{stage}: {_steps(done, total)}")

        yield report


@contextmanager
def _bar() -> Iterator[Progress]:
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
