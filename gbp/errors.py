"""The errors and warnings that users see."""

import inspect
import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path


class InputError(ValueError):
    """A network, table, parameter or option that cannot be used. The message says why.

    Example:
        >>> import gbp
        >>> gbp.PagelLambda(1.0, lam=2)
        Traceback (most recent call last):
        gbp.errors.InputError: lambda is 2, expected a number from 0 to 1
    """


class TooLargeError(InputError):
    """Input past a stated limit on size or memory. The message says what to do instead."""


class ConvergenceError(RuntimeError):
    """An iterative method did not converge, so there is no number to return.

    Example:
        >>> import gbp
        >>> network = gbp.random_arg(20, 200, seed=1)
        >>> traits = gbp.simulate(network, gbp.Brownian(1.0))
        >>> try:
        ...     gbp.loglik(network, traits, gbp.Brownian(1.0), method="loopy", k=3, mode="paper")
        ... except ConvergenceError as error:
        ...     print(str(error).partition(",")[0])
        loopy belief propagation did not converge
    """


class InputWarning(UserWarning):
    """The input was usable, but something was left out or chosen for the user.

    Example:
        >>> import warnings, gbp
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", InputWarning)
        ...     _ = gbp.simulate(gbp.random_tree(3), gbp.Brownian(1.0, root="flat"))
        >>> print(caught[0].message)
        a flat root has no distribution to draw from, so the simulation starts at mu
    """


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
