"""The errors and warnings that users see."""

import inspect
import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path


class InputError(ValueError):
    """A network, table, parameter or option that cannot be used. The message says why."""


class TooLargeError(InputError):
    """Input past a stated limit on size or memory. The message says what to do instead."""


class ConvergenceError(RuntimeError):
    """An iterative method did not converge, so there is no number to return."""


class InputWarning(UserWarning):
    """The input was usable, but something was left out or chosen for the user."""


def warn(message: str) -> None:
    """Issue an `InputWarning`, attributed to the first caller outside this package."""
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def listing(items: Iterable[str], total: int, most: int = 5) -> str:
    """Join the first few of `total` items for a message: ``A, B, C and 12 more``."""
    shown = ", ".join(islice(items, most))
    return shown if total <= most else f"{shown} and {total - most:,} more"
