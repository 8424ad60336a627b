"""Tables in memory: a data frame, or a dict of columns."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from gbp.errors import InputError
from gbp.io.tables.cells import DATE, Categories, Column, Table, as_text

# The names of types in NumPy, pandas, polars, Arrow and Python.
_TEMPORAL = re.compile(r"date|time|duration|period|month_day_nano", re.I)
_CATEGORICAL = re.compile(r"categor|enum|dictionary", re.I)
_ARROW_INDEX = re.compile(r"__index_level_\d+__")


def read(data: Any) -> Table:
    """The table in a pandas, polars or Arrow frame, a series, or a mapping of columns."""
    if hasattr(type(data), "collect"):  # a lazy frame
        data = data.collect()
    if hasattr(data, "to_frame"):
        data = data.to_frame()
    if isinstance(data, Mapping):
        named = list(data.items())
    elif hasattr(type(data), "column_names"):
        headings = ["" if _ARROW_INDEX.fullmatch(name) else name for name in data.column_names]
        named = list(zip(headings, data.columns, strict=True))
    elif hasattr(data, "columns") and hasattr(data, "index"):
        named = [*_index_columns(data.index), *data.items()]
    elif hasattr(data, "columns"):
        named = [(name, data[name]) for name in data.columns]
    else:
        raise InputError(
            f"traits are a {type(data).__name__}, expected the result of read_traits, a data frame "
            "or a dict of columns"
        )
    header = [as_text(name) for name, _ in named]
    columns = [_column(name, values) for name, values in named]
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(f"{n} {len(c)}" for n, c in zip(header, columns, strict=True))
        raise InputError(f"the columns differ in length: {lengths}")
    return Table(header, columns)


def _index_columns(index: Any) -> list[tuple[str, Any]]:
    """An index may hold the taxa and is never a trait, like R's row names: it has no heading."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    return [("", level) for level in levels]


def _column(name: object, values: Any) -> Column:
    if isinstance(values, str | bytes | Mapping) or not hasattr(values, "__len__"):
        raise InputError(f"column {name} is a {type(values).__name__}, expected a list of values")
    kind = getattr(values, "dtype", getattr(values, "type", ""))
    if _TEMPORAL.match(str(kind)):
        return [DATE] * len(values)
    cells = _cells(name, values)
    if not _CATEGORICAL.match(str(kind)):
        return cells
    labels = Categories(map(as_text, cells.tolist()) if isinstance(cells, np.ndarray) else cells)
    order: Any = getattr(kind, "categories", None)
    if hasattr(order, "to_list"):  # those of pandas, and of an Enum of polars
        labels.order = [as_text(category) for category in order.to_list()]
    return labels


def _cells(name: object, values: Any) -> Column:
    if hasattr(type(values), "to_pylist"):
        values = values.to_pylist()
    if np.ma.isMaskedArray(values):
        values = values.tolist()
    cells = np.asarray(values) if hasattr(values, "dtype") else np.fromiter(values, object)
    if cells.ndim != 1:
        raise InputError(f"column {name} has shape {cells.shape}, expected one value per row")
    if cells.dtype.kind == "f":
        return cells.astype(float)
    items = list(cells) if cells.dtype.kind in "mM" else cells.tolist()  # tolist may give integers
    kinds = set(map(type, items))
    if temporal := {kind for kind in kinds if _TEMPORAL.match(kind.__name__)}:
        return [DATE if type(item) in temporal else as_text(item) for item in items]
    numeric = all(k is type(None) or (issubclass(k, Real) and k is not bool) for k in kinds)
    # Whole numbers may be taxa, and too long for a float.
    if numeric and any(issubclass(kind, float) for kind in kinds):
        return np.array(items, dtype=float)
    return items if kinds == {str} else ["NA" if x is None else as_text(x) for x in items]
