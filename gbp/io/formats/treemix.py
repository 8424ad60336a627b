"""TreeMix output: STEM.edges.gz has the graph, and STEM.vertices.gz beside it has the names."""

import math
import re
from pathlib import Path

from gbp.io.files import Document, read_text
from gbp.io.formats.edges import Edge, EdgeList, join_edges, number_at

NAME = "TreeMix"

_STARTS = {
    "edges": re.compile(r"\s*\d+\s+\d+\s+\S+\s+\S+\s+(?:NOT_)?MIG\b"),
    "vertices": re.compile(r"\s*\d+\s+\S+\s+(?:NOT_)?ROOT\s+(?:NOT_)?MIG\b"),
}
_LOG = re.compile(r"\s*(?:TreeMix v\. |OrientAGraph )\d")
_PAIR_OF_TREES = re.compile(r"(?:\s*+\([^;]*+;){2}\s*+\Z")
# A weight, its jackknife estimate, standard error and p-value, and then the source's subtree.
# Without -se the last three numbers are NA.
_NUMBER = r"(?:<?[-+]?[\d.][-+\d.e]*+|NA|[-+]?nan|[-+]?inf)"
_MIGRATION_LINE = (
    rf"[ \t]*+{_NUMBER}(?:[ \t]++NA\b|(?:[ \t]++{_NUMBER}){{3}}(?:[ \t]++[^\s:]*+:|\s*+\Z))"
)
_MIGRATION = re.compile(rf"^{_MIGRATION_LINE}", re.I | re.M)
_TREE_AND_MIGRATION = re.compile(rf";(?:[ \t\r]*+\n)++(?i:{_MIGRATION_LINE})")


def recognises(file: Document) -> bool:
    """Whether this is a run's edges, its vertices, its log, or has a tree with migrations."""
    if any(start.match(file.text) for start in (*_STARTS.values(), _LOG)):
        return True
    first_end = file.text.find(";")
    return first_end >= 0 and bool(_TREE_AND_MIGRATION.search(file.text, first_end))


def is_pair_of_trees(file: Document) -> bool:
    """Whether this is the ``treeout`` of a run with ``-noss`` and no migration.

    Its content is two ordinary trees, and the run's edges hold the second.
    """
    return "treeout" in Path(file.source).name and bool(_PAIR_OF_TREES.match(file.text))


def read(file: Document) -> EdgeList:
    """The graph of a run, given any one of its files.

    A migration has length 0 and its weight as gamma. The tree edge into the same node gets the
    remainder: the weight written on that edge is not reliable.
    """
    if _LOG.match(file.text):
        raise file.error("this is the log of a TreeMix run; its graph is in STEM.edges.gz")
    edge_file = _part(file, "edges")
    vertex_file = _part(file, "vertices")
    labels = {}
    tips = set()
    sources = set()
    for place, words in vertex_file.rows():
        if len(words) < 5:
            raise vertex_file.error("expected a vertex: id, name, ROOT, MIG and TIP", place)
        labels[words[0]] = "" if words[4] != "TIP" and words[1] == "NA" else words[1]
        if words[4] == "TIP":
            tips.add(words[0])
        if words[3] == "MIG":
            sources.add(words[0])
    edges = []
    migrations = []
    for place, words in edge_file.rows():
        if len(words) < 5 or words[4] not in ("MIG", "NOT_MIG"):
            raise edge_file.error("expected an edge: parent, child, length, weight and MIG", place)
        parent, child, length, weight, kind = words[:5]
        if not {parent, child} <= labels.keys():
            raise edge_file.error(f"this edge's vertices are not in {vertex_file.source}", place)
        if kind == "MIG":
            migrations.append(parent)
            numbers = 0.0, number_at(weight, "weight", edge_file, place)
        else:
            numbers = number_at(length, "length", edge_file, place), math.nan
        where = place if edge_file is file else f"{place} of {edge_file.source}"
        edges.append(Edge(parent, child, *numbers, where))
    if lost := tips - {edge.child for edge in edges}:
        raise edge_file.error(f"no edge reaches {labels[min(lost)]}; is the file cut short?")
    if lost := sources.difference(migrations):
        raise edge_file.error(f"no migration leaves vertex {min(lost)}; is the file cut short?")
    if file not in (edge_file, vertex_file):
        listed = len(_MIGRATION.findall(file.text))
        if listed != len(migrations):
            raise file.error(
                f"the migrations number {listed} here and {len(migrations)} in {edge_file.source}; "
                "are the files from one run, and whole?"
            )
    return join_edges(edges, labels)


def sibling(file: Document, part: str) -> Document | None:
    """The file beside this one that is named as the run's edges, or its vertices."""
    name = _sibling_name(file, part)
    for candidate in (f"{name}.gz", name) if name else ():
        if (path := Path(file.source).with_name(candidate)).is_file():
            return read_text(path)
    return None


def _sibling_name(file: Document, part: str) -> str:
    name, found = re.subn(r"(.*)(?:edges|vertices|treeout)", rf"\1{part}", Path(file.source).name)
    return name.removesuffix(".gz") if found else ""


def _part(file: Document, part: str) -> Document:
    """The file of the same run that holds the edges, or the vertices."""
    found = file if _STARTS[part].match(file.text) else sibling(file, part)
    if found is None:
        wanted = _sibling_name(file, part) or f"STEM.{part}"
        message = f"this is TreeMix output, and its {part} are needed: put {wanted}.gz beside it"
        raise file.error(message)
    return found
