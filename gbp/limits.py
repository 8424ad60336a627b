"""Stated limits on input, far above real use. Past one, the refusal comes before the work."""

import os
from pathlib import Path

from gbp.errors import InputError, TooLargeError

MAX_FILE_BYTES = 2**30
"""Size of a file after decompression."""

MAX_NODES = 20_000_000
"""Nodes in one network."""

MAX_REPLICATES = 1_000_000
"""Replicates of one bootstrap, whose estimates are all held in memory."""

MEMORY_VARIABLE = "PHYLOGBP_MEMORY_GB"


def memory_budget() -> int:
    """Bytes that one method may use: half of the memory, or what the environment says."""
    if setting := os.environ.get(MEMORY_VARIABLE):
        try:
            return int(float(setting) * 2**30)
        except (ValueError, OverflowError):
            raise InputError(f"{MEMORY_VARIABLE} is {setting!r}, expected a number") from None
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        memory = 16 * 2**30
    try:
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # not in a container, or it has no limit
        return memory // 2
    return memory // 2


def exact_advice(has_loops: bool) -> str:
    """What to try where the exact method does not fit. On a tree the loopy one needs no less."""
    if has_loops:
        return (
            "use the corrected loopy approximation (--method loopy --correct, or "
            'method="loopy", correct=True) with a small k'
        )
    return "use fewer taxa or traits"


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise `TooLargeError` if `what` would need more than the budget."""
    budget = memory_budget()
    if n_bytes > budget:
        raise TooLargeError(
            f"{what} would need {n_bytes / 2**30:,.3g} GB of memory, and the limit is "
            f"{budget / 2**30:,.3g} GB: {advice}, or raise the limit with {MEMORY_VARIABLE}"
        )
