"""The cluster graph of a network, in the names of its nodes."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gbp.clusters import (
    ClusterGraph,
    Scopes,
    build_graph,
    check_graph,
    default_k,
    family_scopes,
    to_dot,
    to_networkx,
)
from gbp.errors import InputError
from gbp.inference.describe import require_count
from gbp.inference.observations import require_network
from gbp.network import Network

if TYPE_CHECKING:
    import networkx as nx

Names = tuple[str, ...]

Graph = str | Sequence[Sequence[str]]
"""A kind of cluster graph, or clusters of node names."""


class NamedClusterGraph:
    """Clusters of a network's nodes, joined by edges that carry sepsets. See `cluster_graph`."""

    def __init__(self, network: Network, scopes: Scopes, graph: ClusterGraph) -> None:
        self._network, self._scopes, self._graph = network, scopes, graph

    def __repr__(self) -> str:
        return (
            f"<{'Clique tree' if self.is_tree else 'Loopy cluster graph'}: "
            f"{len(self._graph.clusters.sizes)} clusters, {len(self._graph.edges)} edges, "
            f"k = {self.k}>"
        )

    @property
    def k(self) -> int:
        """The number of nodes in the largest cluster."""
        return self._graph.k

    @property
    def is_tree(self) -> bool:
        """Whether it is a clique tree, on which belief propagation is exact."""
        # A network is connected, and so then are the clusters that hold any node.
        return len(self._graph.edges) == int((self._graph.clusters.sizes > 0).sum()) - 1

    @cached_property
    def clusters(self) -> tuple[Names, ...]:
        """The nodes of each cluster, ancestors first."""
        return self._named(self._graph.clusters)

    @cached_property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """The two clusters that each edge joins, as positions in `clusters`."""
        return tuple((a, b) for a, b in self._graph.edges.tolist())

    @cached_property
    def sepsets(self) -> tuple[Names, ...]:
        """The nodes that each edge's messages are about."""
        return self._named(self._graph.sepsets)

    def check(self) -> None:
        """Raise `InputError`, naming the violation, unless the paper's definition is met."""
        check_graph(self._graph, self._scopes, self._network.describe_node)

    def to_networkx(self) -> "nx.Graph":
        """A graph on positions in `clusters`, with the attributes `members` and `sepset`."""
        return to_networkx(self._graph, self._network.names.__getitem__)

    def to_dot(self) -> str:
        """The graph in Graphviz's DOT language."""
        return to_dot(self._graph, self._network.names.__getitem__)

    def to_dict(self) -> dict[str, Any]:
        """`k`, `is_tree`, `clusters`, `edges` and `sepsets`, as plain values."""
        rows = {"clusters": self.clusters, "edges": self.edges, "sepsets": self.sepsets}
        lists = {key: [list(row) for row in value] for key, value in rows.items()}
        return {"k": self.k, "is_tree": self.is_tree, **lists}

    def _named(self, sets: Scopes) -> tuple[Names, ...]:
        names = self._network.names
        return tuple(tuple(names[v] for v in nodes) for nodes in sets.lists())


def cluster_graph(
    network: Network,
    graph: str = "joingraph",
    k: int | None = None,
    *,
    traits: int = 1,
    clusters: Iterable[Iterable[str]] | None = None,
) -> NamedClusterGraph:
    """Build a cluster graph on the families of a network. It needs no lengths or gammas.

    Args:
        network: the network.
        graph: "joingraph", "bethe", "ltrip" or "cliquetree".
        k: the most nodes in a cluster. The join graph is built to it, by default to the paper's
            rule. Any other graph is refused if it exceeds it.
        traits: the number of traits, for that rule.
        clusters: your own clusters, as lists of `Network.names`. LTRIP joins them.

    Raises:
        InputError: if k is too small, or no cluster contains some node with its parents.
    """
    require_network(network)
    n, p = network.n_nodes, require_count("traits", traits)
    scopes = family_scopes(network.parent_ptr, network.parent)
    numbered = None if clusters is None else number_clusters(network, clusters)
    if graph == "joingraph" and k is None and clusters is None:
        k = default_k(scopes, n, p)
    built = build_graph(graph, scopes, n, k, numbered, network.describe_node)
    return NamedClusterGraph(network, scopes, built)


def numbered(network: Network, graph: Graph) -> Any:
    """The graph as `Method` takes it: a kind, or clusters of node numbers."""
    if isinstance(graph, str):
        return graph
    require_network(network)
    return number_clusters(network, graph)


def number_clusters(network: Network, clusters: Iterable[Iterable[str]]) -> list[list[int]]:
    """Clusters of node names as clusters of node numbers."""
    if isinstance(clusters, str) or not isinstance(clusters, Iterable):
        raise InputError(f"clusters is {clusters!r}, expected a list of lists of node names")
    number = {name: v for v, name in enumerate(network.names)}
    numbered = []
    for c, cluster in enumerate(clusters):
        if isinstance(cluster, str) or not isinstance(cluster, Iterable):
            raise InputError(f"cluster {c} is {cluster!r}, expected a list of node names")
        names = list(cluster)
        if unknown := [name for name in names if not isinstance(name, str) or name not in number]:
            raise network.error(f"cluster {c} has {unknown[0]!r}, which is not the name of a node")
        numbered.append([number[name] for name in names])
    return numbered
