"""Graphs of qpGraph, fitted or written by hand: ``label``, ``edge`` and ``admix`` lines."""

import math
import re
from typing import NamedTuple

from gbp.errors import warn
from gbp.io.files import Document, placed
from gbp.io.formats.edges import Edge, EdgeList, join_edges, number_at, with_tips_for
from gbp.io.output import excerpt
from gbp.io.tables.cells import looks_like_number
from gbp.network.build import GAMMA_ROUNDING

NAME = "qpGraph"

_START = re.compile(r"(?:\s++|#[^\n]*+)*+(?:root|vertex|label|[lr]?edge|admix)[ \t]+[^\s(=]", re.I)
_FORMS = {
    "label": "label VERTEX [TAXON [SIZE]], or label TAXON VERTEX",
    "edge": "edge NAME PARENT CHILD [LENGTH]",
    "edgelock": "edgelock NAME LENGTH",
    "admix": "admix CHILD PARENT PARENT [WEIGHT WEIGHT]",
}


class _Label(NamedTuple):
    """A ``label`` line, as qpGraph's output orders its words."""

    vertex: str
    taxon: str
    place: str


def recognises(file: Document) -> bool:
    return bool(_START.match(file.text))


def read(file: Document) -> EdgeList:
    """The edges of a graph. Admixture edges have length 0."""
    edges: list[Edge] = []
    labels: list[_Label] = []
    edge_named: dict[str, int] = {}
    locks: list[tuple[str, float, str]] = []
    rows = file.rows()
    for place, (keyword, *words) in rows:
        match "edge" if keyword.lower() in ("ledge", "redge") else keyword.lower(), words:
            case "label", [vertex]:
                labels.append(_Label(vertex, vertex, place))
            case "label", [vertex, taxon, *size] if all(map(looks_like_number, size)):
                labels.append(_Label(vertex, taxon, place))
            case "edge", [name, parent, child, *rest]:
                edge_named[name] = len(edges)
                edges.append(Edge(parent, child, _length(rest, file, place), math.nan, place))
            case "edgelock", [name, length]:
                locks.append((name, _length([length], file, place), place))
            case "admix", [child, *rest] if len(rest) > 1:
                edges += _admixture(child, rest, file, place)
            case "root" | "vertex" | "lock", _:
                pass
            case kind, _:
                expected = _FORMS.get(kind, "root, vertex, label, edge, edgelock or admix")
                found = excerpt(" ".join([keyword, *words]))
                raise file.error(f"found {found}, expected {expected}", place)
    for name, locked, place in locks:
        if name not in edge_named:
            raise file.error(f"edgelock names {name}, and no edge has that name", place)
        edges[edge_named[name]] = edges[edge_named[name]]._replace(length=locked)
    keywords = {words[0].lower() for _, words in rows}
    if "vertex" not in keywords:
        is_input = "root" in keywords and not keywords & {"ledge", "redge"}
        labels = _vertices_first(labels, edges, is_input, file)
    return join_edges(*with_tips_for(_taxa(labels, edges, file), edges))


def _length(words: list[str], file: Document, place: str) -> float:
    """A length may be absent or ``zero``, and have ``:theta`` or ``lock`` after it."""
    text = words[0].partition(":")[0] if words and words[0].lower() != "lock" else ""
    return 0.0 if text.lower() == "zero" else number_at(text, "length", file, place)


def _vertices_first(
    labels: list[_Label], edges: list[Edge], is_input: bool, file: Document
) -> list[_Label]:
    """Swap the words of the labels if they are ``TAXON VERTEX``, as in qpGraph's input.

    Its output has ``VERTEX TAXON`` and may look the same otherwise, so the edges decide.
    """
    swapped = [_Label(taxon, vertex, place) for vertex, taxon, place in labels]
    inner = {edge.parent for edge in edges}
    leaves = {edge.child for edge in edges} - inner

    def fit(candidates: list[_Label]) -> tuple[int, int]:
        named = {label.vertex for label in candidates}
        return -len(named - inner - leaves), len(named & leaves)

    if fit(swapped) != fit(labels):
        return max(labels, swapped, key=fit)
    if not is_input or swapped == labels:
        return labels
    if fit(labels)[0] == 0:
        message = "both words of each label name vertices; read them as TAXON VERTEX, like qpGraph"
        warn(placed(message, file.source))
    return swapped


def _taxa(labels: list[_Label], edges: list[Edge], file: Document) -> dict[str, str]:
    vertices = {name for edge in edges for name in (edge.parent, edge.child)}
    taxa: dict[str, str] = {}
    for vertex, taxon, place in labels:
        if vertex not in vertices:
            raise file.error(f"no edge reaches {vertex}, the vertex of {taxon}", place)
        if taxa.setdefault(vertex, taxon) != taxon:
            raise file.error(f"{vertex} is labelled {taxa[vertex]} and {taxon}", place)
    return taxa


def _admixture(child: str, words: list[str], file: Document, place: str) -> list[Edge]:
    """Parents come first, and then their weights, which qpGraph divides by their sum."""
    if len(words) > 2 and words[-1].lower() == "lock":
        words = words[:-1]
    n_parents = next((i for i in range(2, len(words)) if looks_like_number(words[i])), len(words))
    parents = words[:n_parents]
    texts = words[n_parents:]
    if len(texts) > n_parents:
        raise file.error(f"{child} has {n_parents} parents and {len(texts)} weights", place)
    weights = [number_at(text, "weight", file, place) for text in texts]
    if not any(weight > 0 for weight in weights) and len(weights) == n_parents:
        weights = []  # zeros, or negative numbers, stand for weights that are not yet fitted
    total = sum(weights)
    if abs(total / 100 - 1) <= GAMMA_ROUNDING:
        weights = [weight / 100 for weight in weights]
    elif len(weights) == n_parents and 0 < total < math.inf and abs(total - 1) > GAMMA_ROUNDING:
        weights = [weight / total for weight in weights]
        message = f"divided the weights of {child} by their sum, {total:g}, as qpGraph does"
        warn(placed(message, file.source, place))
    weights += [math.nan] * (n_parents - len(weights))
    return [Edge(u, child, 0.0, weight, place) for u, weight in zip(parents, weights, strict=True)]
