"""Cluster graphs for other software: networkx and Graphviz."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from gbp.clusters.graph import ClusterGraph

if TYPE_CHECKING:
    import networkx as nx

# Graphviz reads backslash escapes and HTML entities inside a quoted label.
_DOT_ESCAPES = str.maketrans(
    dict.fromkeys(map(chr, range(32)), " ") | {"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n"}
)


def to_networkx(graph: ClusterGraph, describe: Callable[[int], str] = str) -> "nx.Graph":
    """A graph on the clusters' numbers, with names in the attributes `members` and `sepset`."""
    import networkx as nx

    result = nx.Graph()
    for c, nodes in enumerate(graph.clusters.lists()):
        result.add_node(c, members=tuple(map(describe, nodes)))
    for (a, b), nodes in zip(graph.edges.tolist(), graph.sepsets.lists(), strict=True):
        result.add_edge(a, b, sepset=tuple(map(describe, nodes)))
    return result


def to_dot(graph: ClusterGraph, describe: Callable[[int], str] = str) -> str:
    """The graph in the DOT language, its clusters and edges labelled with their nodes."""

    def label(nodes: list[int]) -> str:
        return f'[label="{", ".join(map(describe, nodes)).translate(_DOT_ESCAPES)}"]'

    lines = ["graph clusters {", "  node [shape=box, style=rounded];"]
    lines += [f"  c{c} {label(nodes)};" for c, nodes in enumerate(graph.clusters.lists())]
    lines += [
        f"  c{a} -- c{b} {label(nodes)};"
        for (a, b), nodes in zip(graph.edges.tolist(), graph.sepsets.lists(), strict=True)
    ]
    return "\n".join([*lines, "}\n"])
