"""The memory of a pass: refuse what would not fit before it is allocated, and reuse the rest."""

from functools import cache

import numpy as np

from gbp.limits import exact_advice, require_memory

_ALWAYS_FITS = 2**19  # asking for the budget takes longer than a small pass


def require_numbers(count: float, what: str, k: int = 0) -> None:
    """Raise `TooLargeError` if `what` needs too many numbers, with cliques of up to k nodes."""
    if count > _ALWAYS_FITS:
        if k:
            what = f"{what}, with cliques of up to {k:,} nodes,"
        require_memory(8 * count, what, exact_advice(k > 3))  # no cluster graph has smaller ones


@cache
def reuse_freed_memory() -> None:
    """Have the C library keep the scratch memory of one pass for the next.

    At first glibc returns each large block to the system, and touching new pages can take as long
    as the pass. Once it has freed a block of some size, it keeps up to twice that (mallopt(3),
    M_MMAP_THRESHOLD). This block is the largest that counts, and is never touched.
    """
    np.empty(31 * 2**20, dtype=np.uint8)
