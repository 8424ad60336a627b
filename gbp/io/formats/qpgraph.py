"""Graphs of qpGraph, fitted or written by hand: ``label``, ``edge`` and ``admix`` lines."""

import math
import re

from gbp.io.files import Document
from gbp.io.formats.edges import Edge, EdgeList, join_edges, number_at, with_tips_for
from gbp.io.output import excerpt
from gbp.io.tables.cells import looks_like_number
from gbp.network.build import GAMMA_ROUNDING

_START = re.compile(r"(?:\s++|#[^\n]*+)*+(?:root|vertex|label|[lr]?edge|admix)[ \t]+[^\s(=]", re.I)
_FORMS = {
    "label": "label VERTEX TAXON",
    "edge": "edge NAME PARENT CHILD [LENGTH]",
    "admix": "admix CHILD PARENT PARENT [WEIGHT WEIGHT]",
}


def recognises(file: Document) -> bool:
    return bool(_START.match(file.text))


def read(file: Document) -> EdgeList:
    """The edges of a graph. Admixture edges have length 0."""
    edges: list[Edge] = []
    taxa: dict[str, str] = {}
    for place, (keyword, *words) in file.rows():
        match "edge" if keyword.lower() in ("ledge", "redge") else keyword.lower(), words:
            case "label", [vertex, taxon]:
                if taxa.setdefault(vertex, taxon) != taxon:
                    raise file.error(f"{vertex} is labelled {taxa[vertex]} and {taxon}", place)
            case "edge", [_, parent, child, *rest]:
                length = number_at(rest[0] if rest else "", "length", file, place)
                edges.append(Edge(parent, child, length, math.nan, place))
            case "admix", [child, *rest] if len(rest) > 1:
                edges += _admixture(child, rest, file, place)
            case "root" | "vertex" | "lock", _:
                pass
            case kind, _:
                expected = _FORMS.get(kind, "root, vertex, label, edge or admix")
                found = excerpt(" ".join([keyword, *words]))
                raise file.error(f"found {found}, expected {expected}", place)
    if loose := taxa.keys() - {name for edge in edges for name in (edge.parent, edge.child)}:
        vertex = min(loose)
        raise file.error(f"no edge reaches {vertex}, the vertex of {taxa[vertex]}")
    return join_edges(*with_tips_for(taxa, edges))


def _admixture(child: str, words: list[str], file: Document, place: str) -> list[Edge]:
    """Parents come first, and then their weights, as fractions or in percent."""
    n_parents = next((i for i in range(2, len(words)) if looks_like_number(words[i])), len(words))
    parents, texts = words[:n_parents], words[n_parents:]
    if len(texts) > n_parents:
        raise file.error(f"{child} has {n_parents} parents and {len(texts)} weights", place)
    weights = [number_at(text, "weight", file, place) for text in texts]
    if abs(sum(weights) / 100 - 1) <= GAMMA_ROUNDING:
        weights = [weight / 100 for weight in weights]
    weights += [math.nan] * (n_parents - len(weights))
    return [Edge(u, child, 0.0, weight, place) for u, weight in zip(parents, weights, strict=True)]
