"""One entry point for every kind of cluster graph."""

from collections.abc import Callable, Iterable

from gbp.clusters.bethe import bethe_graph
from gbp.clusters.given import junction_tree
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.joingraph import clique_tree_graph, join_graph, require_k
from gbp.clusters.ltrip import ltrip_graph
from gbp.clusters.rule import default_k
from gbp.clusters.scopes import Scopes
from gbp.errors import InputError

GRAPH_KINDS = ("joingraph", "bethe", "ltrip", "cliquetree")


def build_graph(
    kind: str,
    scopes: Scopes,
    n: int,
    k: int | None = None,
    clusters: Scopes | Iterable[Iterable[int]] | None = None,
    describe: Callable[[int], str] = str,
) -> ClusterGraph:
    """A cluster graph for factors with these scopes, over n nodes.

    Args:
        kind: one of `GRAPH_KINDS`.
        scopes: the scopes of the factors.
        n: the number of nodes.
        k: the most nodes in a cluster. The join graph is built to it, by default to the paper's
            rule for one trait. Any other kind is refused if it exceeds it.
        clusters: the user's own. LTRIP joins them, but with the default kind, "joingraph", they
            get a junction tree if they admit one.
        describe: names a node for a message.

    Raises:
        InputError: for an unknown kind, a k that is too small, or clusters that do not serve.
    """
    if kind not in GRAPH_KINDS:
        raise InputError(f"graph is {kind!r}, expected one of {', '.join(GRAPH_KINDS)}")
    if k is not None:
        require_k(scopes, k)
    if clusters is not None and kind in ("bethe", "cliquetree"):
        raise InputError(f"the {kind} graph makes its own clusters; ltrip joins those of yours")
    if clusters is not None or kind == "ltrip":
        graph = ltrip_graph(scopes, n, clusters, describe)
        if kind != "ltrip" and not graph.is_forest:
            graph = junction_tree(graph, n) or graph
    elif kind == "joingraph":
        graph = join_graph(scopes, n, default_k(scopes, n, 1) if k is None else k)
    else:
        graph = bethe_graph(scopes, n) if kind == "bethe" else clique_tree_graph(scopes, n)
    require_within(graph, k)
    return graph


def require_within(graph: ClusterGraph, k: int | None) -> None:
    """Raise `InputError` if the graph has a cluster of more than k nodes."""
    if k is not None and graph.k > k:
        raise InputError(
            f"k is {k}, but this graph has a cluster of {graph.k} nodes: leave k out, or use the "
            "join graph, which is built to any k"
        )
