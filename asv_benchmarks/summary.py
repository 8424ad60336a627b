"""The exponents and the crossing points of the tight family, as rows for any kind of table."""

import math

from benchmarks.scaling import CROSSING, TOP, Curves, crossings

Rows = tuple[list[str], list[list[str]]]
"""A header, and the cells under it."""


def exponent_rows(curves: Curves) -> Rows:
    header = ["Variable", "Range", "Method", "In the bound", "Counted operations"]
    rows = [
        [
            variable,
            f"{min(curve.points):,} to {max(curve.points):,}",
            method,
            *(_number(curve.exponents[of], digits) for of, digits in _DIGITS.items()),
        ]
        for (variable, method), curve in curves.items()
    ]
    return [*header, f"Time, over the largest {TOP} sizes"], rows


def crossing_rows(curves: Curves) -> Rows:
    rows = [
        [variable, *(_number(x, 0) or "none" for x in crossings(curves, variable).values())]
        for variable in CROSSING
    ]
    return ["Variable", "Where the bounds cross", "Where the times cross"], rows


_DIGITS = {"bound": 0, "operations": 2, "time": 2}


def _number(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:z,.{digits}f}"
