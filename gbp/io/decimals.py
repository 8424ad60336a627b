"""Many decimal numbers at once, each to the very bit that `float` would give.

A number is its digits times a power of ten. Each factor is held as the sum of two floats, which
gives their product to about 100 bits (Dekker 1971). That settles the rounding unless the product
is all but half way between two floats. Such numbers, and all other words, are left to the caller.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.io.words import Bytes, Words
from gbp.jit import inlined, lean_kernel

_ZERO, _NINE, _PLUS, _MINUS, _SMALL_E, _CAPITAL_E = b"09+-eE"
_FULL = 10**17  # one more digit still fits in 63 bits
_MOST_POWER = 200  # no part of the product then overflows or underflows
_MOST_BYTES = 100
_DOUBT = 2.0**-90
_SPLITTER = 2.0**27 + 1


def read_decimals(
    texts: Sequence[str], others: Callable[[Sequence[str]], Floats], mark: str = "."
) -> Floats:
    """The texts as numbers.

    Args:
        texts: only among `Words` is any number read here, and only one such as ``-1.5e-3``.
        others: reads the rest. It must agree with `float` on such numbers.
        mark: the decimal mark.
    """
    if not isinstance(texts, Words):
        return others(texts)
    values = np.empty(len(texts))
    start, stop = map(np.ascontiguousarray, (texts.start, texts.stop))
    _read_all(texts.data, start, stop, ord(mark), _powers_of_ten(), values)
    rest = np.flatnonzero(np.isnan(values))
    values[rest] = others(texts[rest])
    return values


@cache
def _powers_of_ten() -> Floats:
    """(powers, 2) the float nearest to each, and what that leaves."""
    from fractions import Fraction

    powers = (Fraction(10) ** power for power in range(-_MOST_POWER, _MOST_POWER + 1))
    return np.array([(float(x), float(x - Fraction(float(x)))) for x in powers])


@lean_kernel
def _read_all(
    text: Bytes, start: Ints, stop: Ints, mark: int, powers: Floats, values: Floats
) -> None:
    """Overwrites `values`, with NaN for each word that is left."""
    for i in range(len(start)):
        is_short = 0 < stop[i] - start[i] <= _MOST_BYTES
        values[i] = _read(text, start[i], stop[i], mark, powers) if is_short else math.nan


@inlined
def _read(text: Bytes, at: int, stop: int, mark: int, powers: Floats) -> float:
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    digits = 0
    fraction = 0.0  # the digits that do not fit, as a part of the last that does
    weight = 1.0
    power = 0
    has_digit = False
    is_past_mark = False
    while at < stop:
        if _ZERO <= text[at] <= _NINE:
            has_digit = True
            if digits < _FULL:
                digits = 10 * digits + int(text[at]) - _ZERO
                power -= is_past_mark
            else:
                weight /= 10
                fraction += weight * (int(text[at]) - _ZERO)
                power += not is_past_mark
        elif text[at] == mark and not is_past_mark:
            is_past_mark = True
        else:
            break
        at += 1
    if at < stop:
        power += _exponent(text, at, stop)
    if not has_digit or abs(power) > _MOST_POWER:
        return math.nan
    high = float(digits)
    low = float(digits - int(high)) + fraction
    row = power + _MOST_POWER
    return sign * _rounded_product(high, low, powers[row, 0], powers[row, 1])


@inlined
def _exponent(text: Bytes, at: int, stop: int) -> int:
    """The value of a word's end, such as ``e-3``. Anything else gives one that is far too large."""
    refused = 10 * _MOST_POWER
    if stop - at < 2 or (text[at] != _SMALL_E and text[at] != _CAPITAL_E):
        return refused
    sign = -1 if text[at + 1] == _MINUS else 1
    at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
    if not 0 < stop - at <= 3:
        return refused
    exponent = 0
    for byte in text[at:stop]:
        if not _ZERO <= byte <= _NINE:
            return refused
        exponent = 10 * exponent + int(byte) - _ZERO
    return sign * exponent


@inlined
def _rounded_product(a: float, a_rest: float, b: float, b_rest: float) -> float:
    """The float nearest to (a + a_rest)(b + b_rest), or NaN if that is in doubt."""
    product = a * b
    a_high, a_low = _halves(a)
    b_high, b_low = _halves(b)
    rest = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    rest += a * b_rest + a_rest * b
    below = product + (rest - _DOUBT * product)
    above = product + (rest + _DOUBT * product)
    return below if below == above else math.nan


@inlined
def _halves(x: float) -> tuple[float, float]:
    """Two numbers of 26 bits whose sum is x, so that products of such halves are exact."""
    scaled = _SPLITTER * x
    high = scaled - (scaled - x)
    return high, x - high
