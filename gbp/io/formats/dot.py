"""DOT as qpGraph and ADMIXTOOLS 2 write it: a label is a length x 1000, or a gamma in percent."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

from gbp.errors import warn
from gbp.io.files import Document, placed
from gbp.io.formats.edges import Edge, EdgeList, join_edges, number_at, with_tips_for
from gbp.io.output import excerpt

NAME = "DOT"

_GAP = r"(?:[\s;,]++|(?://|\#)[^\n]*+|/\*(?s:.*?)(?:\*/|\Z))*+"
_NAME = r'"(?:[^"\\]|\\[\s\S])*+"|(?:[^\s"\[\]{};,=>-]|-(?![->]))++'
_START = re.compile(rf"{_GAP}(?:strict\s+)?digraph\b\s*(?:{_NAME})?\s*\{{", re.I)
_ATTRIBUTE = re.compile(rf"{_GAP}({_NAME})\s*=\s*({_NAME})")
_STATEMENT = re.compile(
    rf"{_GAP}(?:(?P<brace>[{{}}])|subgraph\b\s*(?:{_NAME})?|(?:{_NAME})\s*=\s*(?:{_NAME})|"
    rf"(?P<path>(?:{_NAME})(?:\s*->\s*(?:{_NAME}))*+)\s*"
    rf"(?:\[(?P<attributes>(?:{_GAP}(?:{_NAME})\s*=\s*(?:{_NAME}))*+){_GAP}\])?)"
)
_QPGRAPH_SIZE = re.compile(r'size\s*=\s*"7\.5,10"')
_QPGRAPH_SPELLING = str.maketrans(":-.", "___")


def recognises(file: Document) -> bool:
    return bool(_START.match(file.text))


def read(file: Document) -> EdgeList:
    """The edges of a graph. The attributes ``length`` and ``gamma``, if present, are exact."""
    edges: list[Edge] = []
    labels: dict[str, str] = {}
    blank: list[int] = []
    is_rounded = False
    for path, attributes, place in _statements(file):
        if len(path) > 1:
            if attributes == {}:
                blank += range(len(edges), len(edges) + len(path) - 1)
            attributes = attributes or {}
            length, gamma = _numbers(attributes, file, place)
            edges += [Edge(u, v, length, gamma, place) for u, v in pairwise(path)]
            is_rounded |= "label" in attributes and not attributes.keys() & {"length", "gamma"}
        elif attributes and attributes.get("label", "\\N") not in ("", "\\N"):
            labels[path[0]] = attributes["label"]
    if is_rounded:
        message = "DOT labels are rounded; the graph file or the edge list has more digits"
        warn(placed(message, file.source))
    is_qpgraph = bool(_QPGRAPH_SIZE.search(file.text))
    if is_qpgraph and any(edge.length > 0 for edge in edges):
        for e in blank:  # it gives an edge of length zero empty brackets
            edges[e] = edges[e]._replace(length=0.0)

    # qpGraph respells a vertex in its edges, but not where it labels it.
    vertices = {name for edge in edges for name in (edge.parent, edge.child)}
    labels = {
        vertex if vertex in vertices else vertex.translate(_QPGRAPH_SPELLING): label
        for vertex, label in labels.items()
    }
    edges, tip_labels = with_tips_for(_taxa(labels, edges, is_qpgraph), edges)
    return join_edges(edges, tip_labels or labels)


def _taxa(labels: dict[str, str], edges: list[Edge], is_qpgraph: bool) -> dict[str, str]:
    """The labels that name taxa, which an ancestor's may do.

    Old versions of qpGraph label only taxa. New ones label every other vertex by its own name.
    """
    inner = {edge.parent for edge in edges}
    if not inner <= labels.keys():
        return labels
    unsampled = {vertex for vertex in inner if labels[vertex] == vertex}
    if not (is_qpgraph and unsampled):
        return {}
    return {vertex: label for vertex, label in labels.items() if vertex not in unsampled}


def _statements(file: Document) -> Iterator[tuple[list[str], dict[str, str] | None, str]]:
    """The vertices, attributes and place of each statement about a node or a chain of edges.

    The attributes are None where there are no brackets.
    """
    start = _START.match(file.text)
    assert start
    at = start.end()
    depth = 1
    line = 1
    counted = 0
    while depth:
        if not (statement := _STATEMENT.match(file.text, at)):
            rest = file.text[at:].lstrip("; \t\r\n")
            found = f"found {excerpt(rest)}" if rest else "the file ends"
            place = file.place(len(file.text) - len(rest))
            raise file.error(f"{found}, expected a node, an edge or '}}'", place)
        at = statement.end()
        depth += {"{": 1, "}": -1}.get(statement["brace"], 0)
        if statement["path"] and statement["path"].lower() not in ("node", "edge", "graph"):
            line += file.text.count("\n", counted, counted := statement.start("path"))
            pairs = _ATTRIBUTE.findall(statement["attributes"] or "")
            path = [_unquoted(name) for name in re.findall(_NAME, statement["path"])]
            attributes = {_unquoted(k).lower(): _unquoted(v) for k, v in pairs}
            yield path, None if statement["attributes"] is None else attributes, f"line {line}"


def _unquoted(name: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", name[1:-1]) if name.startswith('"') else name


def _numbers(attributes: dict[str, str], file: Document, place: str) -> tuple[float, float]:
    """The length and the gamma of an edge."""
    if attributes.keys() & {"length", "gamma"}:
        length = attributes.get("length", "")
        gamma = attributes.get("gamma", "")
        return number_at(length, "length", file, place), number_at(gamma, "gamma", file, place)
    label = attributes.get("label", "").strip()
    if label.endswith("%") or attributes.get("style") == "dotted":
        return 0.0, number_at(label.removesuffix("%"), "percentage", file, place) / 100
    thousandths = number_at(label, "label", file, place)
    if thousandths % 1 > 0:
        raise file.error(
            f"the label is {label}, expected a whole number: qpGraph writes lengths x 1000. "
            f"Give a true length as [length={label}]",
            place,
        )
    return thousandths / 1000, math.nan
