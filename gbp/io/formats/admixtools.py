"""Edge lists of ADMIXTOOLS 2: the columns ``from``, ``to``, ``type`` and ``weight``."""

import math
import re
from collections import Counter

from gbp.io.files import Document
from gbp.io.formats.edges import Edge, EdgeList, join_edges
from gbp.io.output import excerpt
from gbp.io.tables import delimited
from gbp.io.tables.numbers import to_numbers

NAME = "ADMIXTOOLS 2"

_HEADER = re.compile(r"^(?=[^(\n]*\bfrom\b)(?=[^(\n]*\bto\b)[^(\n]*$", re.I | re.M)
_FIELD = re.compile(r'[\s,;|"]+')


def recognises(file: Document) -> bool:
    """Whether one of the first lines is a header with ``from`` and ``to``."""
    for line in _HEADER.findall(file.text, 0, 2000):
        fields = [field for field in _FIELD.split(line.lower()) if field]
        if {"from", "to"} <= set(fields) and ("weight" in fields or fields[:2] == ["from", "to"]):
            return "[" not in line and not line.startswith("#")
    return False


def read(file: Document) -> EdgeList:
    """A weight is a length on an ``edge`` row, and a gamma on an ``admix`` row, of length 0."""
    table = delimited.read(file)
    column = {heading.lower(): j for j, heading in enumerate(table.header)}
    if not {"from", "to"} <= column.keys():
        raise file.error("an edge list needs a header with the columns from, to, type and weight")

    def words(heading: str) -> list[str]:
        return [cell.strip() for cell in table.names(column[heading])]

    parents = words("from")
    children = words("to")
    n_parents = Counter(children)
    kinds = ["admix" if n_parents[child] > 1 else "edge" for child in children]
    weights = [math.nan] * len(children)
    if "type" in column:
        kinds = [kind.lower() for kind in words("type")]
    if "weight" in column:
        above = [f"the edge above {child}" for child in children]
        weights = to_numbers(table, [column["weight"]], above, are_traits=False)[:, 0].tolist()

    edges = []
    for row, (parent, child, kind, weight) in enumerate(
        zip(parents, children, kinds, weights, strict=True)
    ):
        if not (parent and child):
            raise table.error("an edge needs a name in both from and to", row)
        if kind not in ("edge", "normal", "admix"):
            raise table.error(f"the type is {excerpt(kind)}, expected edge or admix", row)
        if kind != "admix" and n_parents[child] > 1:
            raise table.error(f"{child} has several parents, so the type must be admix", row)
        length, gamma = (0.0, weight) if kind == "admix" else (weight, math.nan)
        edges.append(Edge(parent, child, length, gamma, table.place(row)))
    return join_edges(edges, {})
