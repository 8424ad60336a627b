"""TreeMix output: STEM.edges.gz has the graph, and STEM.vertices.gz beside it has the names."""

import math
import re
from pathlib import Path

from gbp.io.files import Document, read_text
from gbp.io.formats.edges import Edge, EdgeList, join_edges, number_at

_STARTS = {
    "edges": re.compile(r"\s*\d+\s+\d+\s+\S+\s+\S+\s+(?:NOT_)?MIG\b"),
    "vertices": re.compile(r"\s*\d+\s+\S+\s+(?:NOT_)?ROOT\s+(?:NOT_)?MIG\b"),
    # A tree and then its migrations. Read as Newick, it would lose them.
    "treeout": re.compile(r"\s*\([^;]*+;\s++[-\d.e]+(?: +(?:[-+\d.e]+|NA|-?nan)){3} +\S+:\S+ +\S"),
}


def recognises(file: Document) -> bool:
    return any(start.match(file.text) for start in _STARTS.values())


def read(file: Document) -> EdgeList:
    """The graph of a run, given any one of its files.

    A migration has length 0 and its weight as gamma. The tree edge into the same node gets the
    remainder: the weight written on that edge is not reliable.
    """
    edge_file, vertex_file = _part(file, "edges"), _part(file, "vertices")
    labels, tips = {}, set()
    for place, words in vertex_file.rows():
        if len(words) < 5:
            raise vertex_file.error("expected a vertex: id, name, ROOT, MIG and TIP", place)
        labels[words[0]] = "" if words[4] != "TIP" and words[1] == "NA" else words[1]
        if words[4] == "TIP":
            tips.add(words[0])
    edges = []
    for place, words in edge_file.rows():
        if len(words) < 5 or words[4] not in ("MIG", "NOT_MIG"):
            raise edge_file.error("expected an edge: parent, child, length, weight and MIG", place)
        parent, child, length, weight, kind = words[:5]
        if not {parent, child} <= labels.keys():
            raise edge_file.error(f"this edge's vertices are not in {vertex_file.source}", place)
        if kind == "MIG":
            numbers = 0.0, number_at(weight, "weight", edge_file, place)
        else:
            numbers = number_at(length, "length", edge_file, place), math.nan
        where = place if edge_file is file else f"{place} of {edge_file.source}"
        edges.append(Edge(parent, child, *numbers, where))
    if lost := tips - {edge.child for edge in edges}:
        raise edge_file.error(f"no edge reaches {labels[min(lost)]}; is the file cut short?")
    return join_edges(edges, labels)


def _part(file: Document, part: str) -> Document:
    """The file of the same run that holds the edges, or the vertices."""
    if _STARTS[part].match(file.text):
        return file
    path = Path(file.source)
    name = re.sub(r"(.*)(?:edges|vertices|treeout)", rf"\1{part}", path.name).removesuffix(".gz")
    if part in name:
        for sibling in path.with_name(f"{name}.gz"), path.with_name(name):
            if sibling.is_file():
                return read_text(sibling)
    wanted = f"{name}.gz" if part in name else f"STEM.{part}.gz"
    raise file.error(f"this is TreeMix output, and its {part} are needed: put {wanted} beside it")
