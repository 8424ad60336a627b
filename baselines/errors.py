"""Why a method cannot apply, and the checks that find out."""

import math
import os
from contextlib import suppress
from pathlib import Path

MEMORY_VARIABLE = "PHYLOGBP_MEMORY_GB"

SINGULAR = "the covariance of the data is singular, or too nearly so to factor"
IMPROPER = "the data do not determine the root, so with a flat root there is no likelihood"
OVERFLOW = "the model overflows double precision at these parameters"


class NotApplicable(ValueError):
    """This method cannot give an answer for this problem. The message says why."""


def require_memory(n_bytes: float, what: str) -> None:
    """Refuse `what` if it needs more memory than the limit."""
    limit = memory_limit()
    if n_bytes > limit:
        raise NotApplicable(
            f"{what} would need {n_bytes / 2**30:,.3g} GB of memory, and the limit is "
            f"{limit / 2**30:,.3g} GB (set by {MEMORY_VARIABLE})"
        )


def finite(loglik: float) -> float:
    """Return a log-likelihood as a float, unless it overflowed."""
    if not math.isfinite(loglik):
        raise NotApplicable(OVERFLOW)
    return float(loglik)


def memory_limit() -> float:
    """Bytes that a method may use: half of the memory, or what the environment says."""
    if text := os.environ.get(MEMORY_VARIABLE):
        with suppress(ValueError):
            if math.isfinite(gigabytes := float(text)):
                return gigabytes * 2**30
        raise ValueError(f"{MEMORY_VARIABLE} is {text!r}, expected a number")
    known = []
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        known.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):  # a container's limit, if there is one
        known.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(known, default=16 * 2**30) / 2
