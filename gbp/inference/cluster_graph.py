"""The cluster graph of a network, in the names of its nodes."""

from collections.abc import Iterable, Mapping, Sequence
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
from gbp.clusters.build import require_within
from gbp.clusters.given import given_graph
from gbp.clusters.schedule import Messages, as_pair, check_messages
from gbp.errors import InputError, warn
from gbp.inference.describe import require_count
from gbp.inference.observations import require_network
from gbp.network import Network
from gbp.propagation.loopy.graphs import NumberedGraph

if TYPE_CHECKING:
    import networkx as nx

Names = tuple[str, ...]

_KEYS = ("clusters", "edges", "sepsets", "k", "is_tree")


class NamedClusterGraph:
    """Clusters of a network's nodes, joined by edges that carry sepsets.

    `cluster_graph` makes one. It serves as `graph` wherever the loopy method takes that option, and
    so does its `to_dict()`.

    Example:
        >>> import gbp
        >>> graph = gbp.cluster_graph(gbp.parse_network("(((T)#H1)a,(#H1)b)r;"))
        >>> graph.clusters
        (('H1', 'T'), ('a', 'b', 'H1'), ('r', 'a', 'b'))
        >>> dict(zip(graph.edges, graph.sepsets))
        {(0, 1): ('H1',), (1, 2): ('a', 'b')}
    """

    def __init__(self, network: Network, scopes: Scopes, graph: ClusterGraph) -> None:
        self._network = network
        self._scopes = scopes
        self._graph = graph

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

    def check_schedule(self, schedule: Any) -> Messages:
        """These (sender, receiver) pairs, or `InputError` unless they cross each edge both ways."""
        return check_messages(self._graph, schedule)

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


Graph = str | Sequence[Sequence[str]] | Mapping[str, Any] | NamedClusterGraph
"""A kind of cluster graph; bare clusters of node names; or clusters with edges and sepsets."""


def cluster_graph(
    network: Network,
    graph: Graph = "joingraph",
    k: int | None = None,
    *,
    traits: int = 1,
    clusters: Iterable[Iterable[str]] | None = None,
) -> NamedClusterGraph:
    """Build a cluster graph on a network's families, or check yours. It needs no lengths or gammas.

    Args:
        network: the network.
        graph: "joingraph", "bethe", "ltrip" or "cliquetree". Or your own: a dict of ``clusters``
            (lists of `Network.names`), ``edges`` (pairs of positions among them, from 0) and
            ``sepsets`` (for each edge; by default, all that its clusters share).
        k: the most nodes in a cluster. The join graph is built to it, by default to the paper's
            rule. Any other graph is refused if it exceeds it.
        traits: the number of traits, for that rule.
        clusters: your own clusters without edges, which may also be given as `graph`. They get a
            junction tree if they admit one. Otherwise, or if `graph` is "ltrip", LTRIP joins them.

    Returns:
        The graph, in the names of the nodes.

    Raises:
        InputError: k is too small, or your graph does not meet the paper's definition II.5.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("(((T)#H1)a,(#H1)b)r;")
        >>> cluster_graph(network, "bethe")
        <Loopy cluster graph: 8 clusters, 8 edges, k = 3>
        >>> cluster_graph(network, [["r", "a", "b"], ["a", "b", "H1"], ["H1", "T"]])
        <Clique tree: 3 clusters, 2 edges, k = 3>
    """
    require_network(network)
    p = require_count("traits", traits)
    scopes = family_scopes(network.parent_ptr, network.parent)
    if clusters is not None and not isinstance(graph, str):
        raise InputError("graph has its own clusters, so leave clusters= out")
    kind = graph if isinstance(graph, str) else "joingraph"
    given = numbered(network, graph) if clusters is None else _node_numbers(network, clusters)
    if isinstance(given, ClusterGraph):
        require_within(given, k if k is None else require_count("k", k))
        return NamedClusterGraph(network, scopes, given)
    if given == "joingraph" and k is None:
        k = default_k(scopes, network.n_nodes, p)
    bare = None if isinstance(given, str) else given
    built = build_graph(kind, scopes, network.n_nodes, k, bare, network.describe_node)
    return NamedClusterGraph(network, scopes, built)


def numbered(network: Network, graph: Graph) -> NumberedGraph:
    """The graph as `Method` takes it, in numbers. One with edges is checked (definition II.5)."""
    if isinstance(graph, str):
        return graph
    require_network(network)
    if isinstance(graph, NamedClusterGraph):
        graph = graph.to_dict()
    if not isinstance(graph, Mapping):
        return _node_numbers(network, graph)
    if "clusters" not in graph and isinstance(graph.get("graph"), Mapping):
        return numbered(network, graph["graph"])  # all that `phylogbp info --json` prints
    if "clusters" not in graph:
        raise InputError('expected clusters of node names, such as [["A", "B"], ["B", "C"]]')
    if unknown := [key for key in graph if key not in _KEYS]:
        warn(f"the graph's {unknown[0]!r:.40} is ignored: it takes clusters, edges and sepsets")
    clusters = _node_numbers(network, graph["clusters"])
    edges = graph.get("edges")
    sepsets = graph.get("sepsets")
    if edges is None and sepsets is None:
        return clusters
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise InputError(f"edges is {edges!r:.40}, expected pairs of positions among the clusters")
    pairs = [as_pair(f"edge {e}", ends, len(clusters)) for e, ends in enumerate(edges)]
    if sepsets is not None:
        sepsets = _node_numbers(network, sepsets, "sepset")
        if len(sepsets) != len(pairs):
            raise InputError(f"there are {len(pairs)} edges, but sepsets for {len(sepsets)}")
    scopes = family_scopes(network.parent_ptr, network.parent)
    return given_graph(scopes, network.n_nodes, clusters, pairs, sepsets, network.describe_node)


def _node_numbers(network: Network, sets: Any, noun: str = "cluster") -> list[list[int]]:
    """Sets of node names as lists of node numbers."""
    if isinstance(sets, str) or not isinstance(sets, Iterable):
        raise InputError(f"{noun}s is {sets!r:.60}, expected a list of lists of node names")
    number = {name: v for v, name in enumerate(network.names)}
    lists = []
    for i, nodes in enumerate(sets):
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"{noun} {i} is {nodes!r:.60}, expected a list of node names")
        names = list(nodes)
        if unknown := [name for name in names if not isinstance(name, str) or name not in number]:
            raise network.error(f"{noun} {i} has {unknown[0]!r}, which is not the name of a node")
        lists.append([number[name] for name in names])
    return lists
