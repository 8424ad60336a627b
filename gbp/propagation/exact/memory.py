"""Refuse a pass that would not fit in memory, before it allocates."""

from gbp.limits import exact_advice, require_memory

_ALWAYS_FITS = 2**19  # asking for the budget takes longer than a small pass


def require_numbers(count: float, what: str, k: int = 0) -> None:
    """Raise `TooLargeError` if `what` needs too many numbers, with cliques of up to k nodes."""
    if count > _ALWAYS_FITS:
        if k:
            what = f"{what}, with cliques of up to {k:,} nodes,"
        require_memory(8 * count, what, exact_advice(k > 3))  # no cluster graph has smaller ones
