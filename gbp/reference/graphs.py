"""Cluster graphs (section II-C). Nodes are numbers, and a family is a node with its parents."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from gbp.errors import InputError

Nodes = set[int]


@dataclass
class ClusterGraph:
    """Clusters of nodes, joined by edges that are labelled with sepsets (definition II.5).

    Args:
        clusters: the nodes of each cluster.
        sepsets: the nodes of each edge (i, j), where i < j are positions in `clusters`.

    Example:
        >>> ClusterGraph([{0, 1}, {0, 2}], {(0, 1): {0}}).holding({0})
        [0, 1]
    """

    clusters: list[Nodes] = field(default_factory=list)
    sepsets: dict[tuple[int, int], Nodes] = field(default_factory=dict)

    def add(self, nodes: Nodes) -> int:
        """Add a cluster, and return its position."""
        self.clusters.append(nodes)
        return len(self.clusters) - 1

    def join(self, i: int, j: int, nodes: Nodes) -> None:
        """Put nodes in the sepset of two clusters, making that edge if it is new."""
        self.sepsets.setdefault((min(i, j), max(i, j)), set()).update(nodes)

    def holding(self, nodes: Nodes) -> list[int]:
        """The clusters that contain all these nodes."""
        return [i for i, cluster in enumerate(self.clusters) if nodes <= cluster]

    def check(self, families: list[Nodes], names: list[str]) -> None:
        """Raise `InputError` unless the three conditions of definition II.5 hold."""
        import networkx as nx

        for name, family in zip(names, families, strict=True):
            if not self.holding(family):
                raise InputError(f"no cluster contains {name} with all its parents")
        for (i, j), sepset in self.sepsets.items():
            if not sepset or not sepset <= self.clusters[i] & self.clusters[j]:
                raise InputError(f"the sepset of clusters {i} and {j} is empty, or is not in both")
        for v, name in enumerate(names):
            subgraph = nx.Graph([edge for edge, sepset in self.sepsets.items() if v in sepset])
            subgraph.add_nodes_from(self.holding({v}))
            if not nx.is_tree(subgraph):
                raise InputError(f"the clusters and edges that hold {name} do not form a tree")


def min_fill(families: list[Nodes]) -> list[int]:
    """Moralise, and order the nodes by the min-fill heuristic (section III-C).

    Args:
        families: the scopes of the factors. Nodes that share one are neighbours in the moral graph.

    Returns:
        An order of elimination. Each node is the last of those whose neighbours lack the fewest
        edges between them. Eliminating it fills those edges in.

    Example:
        >>> min_fill([{0}, {0, 1}, {0, 2}, {1, 2, 3}])
        [3, 2, 1, 0]
    """
    import networkx as nx

    moral = nx.compose_all(nx.complete_graph(family) for family in families)

    def fill(v: int) -> list[tuple[int, int]]:
        return [(a, b) for a, b in combinations(moral[v], 2) if not moral.has_edge(a, b)]

    order = []
    while moral:
        v = min(moral, key=lambda v: (len(fill(v)), -v))
        moral.add_edges_from(fill(v))
        moral.remove_node(v)
        order.append(v)
    return order


def clique_tree(families: list[Nodes], order: list[int]) -> ClusterGraph:
    """The clique tree of an elimination order (section II-C): no bucket is ever split.

    Args:
        families, order: as for `join_graph`.

    Returns:
        A tree of the maximal cliques. The size of the largest is the paper's k*.

    Example:
        >>> clique_tree([{0}, {0, 1}, {0, 2}], [2, 1, 0]).clusters
        [{0, 2}, {0, 1}]
    """
    return join_graph(families, order, k=len(order))


class _Item(NamedTuple):
    """What a bucket holds: the scope of a factor, or of a message from the cluster `sender`."""

    scope: Nodes
    sender: int | None = None


def join_graph(families: list[Nodes], order: list[int], k: int) -> ClusterGraph:
    """Join-graph structuring (section III-C; Mateescu, Kask, Gogate and Dechter 2010).

    Args:
        families: the scopes of the factors.
        order: an order of elimination. A scope waits in the bucket of its first node.
        k: the most nodes in a cluster. It must be at least the size of every family.

    Returns:
        A graph with a cluster for each mini-bucket, unless that adds no node to a message.

    Example:
        >>> join_graph([{0}, {0, 1}, {0, 2}, {1, 2, 3}], [3, 2, 1, 0], k=3)
        ClusterGraph(clusters=[{1, 2, 3}, {0, 1, 2}], sepsets={(0, 1): {1, 2}})
    """
    graph = ClusterGraph()
    buckets: dict[int, list[_Item]] = {v: [] for v in order}
    for family in families:
        buckets[min(family, key=order.index)].append(_Item(family))
    for v in order:
        previous = None
        while buckets[v]:
            items, nodes = _take_mini_bucket(buckets[v], k)
            cluster = items[0].sender
            if cluster is None or items[0].scope != nodes:
                cluster = graph.add(nodes)
            for scope, sender in items:  # an edge for each message that it receives
                if sender is not None and sender != cluster:
                    graph.join(sender, cluster, scope)
            if previous is not None:  # a chain through the mini-buckets of v
                graph.join(previous, cluster, {v})
            if message := nodes - {v}:
                buckets[min(message, key=order.index)].append(_Item(message, cluster))
            previous = cluster
    return graph


def _take_mini_bucket(bucket: list[_Item], k: int) -> tuple[list[_Item], Nodes]:
    """Remove the largest scope, then those that fit in k nodes: most shared, then fewest new."""
    items = [max(reversed(bucket), key=lambda item: len(item.scope))]  # ties go to the latest
    nodes = set(items[0].scope)
    while True:
        bucket.remove(items[-1])
        fitting = [item for item in reversed(bucket) if len(nodes | item.scope) <= k]
        if not fitting:
            return items, nodes
        items.append(max(fitting, key=lambda item: (len(item.scope & nodes), -len(item.scope))))
        nodes |= items[-1].scope


def bethe_graph(families: list[Nodes]) -> ClusterGraph:
    """The Bethe cluster graph: definition II.5 with the smallest clusters and sepsets.

    Args:
        families: the scopes of the factors.

    Returns:
        The maximal families, joined through a cluster for each node that is in several.

    Example:
        >>> bethe_graph([{0}, {0, 1}, {0, 2}])
        ClusterGraph(clusters=[{0, 1}, {0, 2}, {0}], sepsets={(0, 2): {0}, (1, 2): {0}})
    """
    graph = ClusterGraph(_maximal(families))
    for v in sorted(set().union(*families)):
        holders = graph.holding({v})
        if len(holders) > 1:
            single = graph.add({v})
            for i in holders:
                graph.join(i, single, {v})
    return graph


def ltrip(families: list[Nodes]) -> ClusterGraph:
    """LTRIP (Streicher and du Preez 2017): definition II.5, met one node at a time.

    Args:
        families: the scopes of the factors, or larger sets. The maximal ones are the clusters.

    Returns:
        The union, over the nodes, of a maximum spanning tree of the clusters that hold each. A
        pair weighs the nodes that it shares, plus the number of heaviest pairs that each is in.

    Example:
        >>> ltrip([{0, 1, 2}, {1, 2, 3}, {3, 4}]).sepsets
        {(0, 1): {1, 2}, (1, 2): {3}}
    """
    clusters = _maximal(families)
    graph = ClusterGraph(clusters)
    for v in sorted(set().union(*clusters)):
        layer = graph.holding({v})
        shared = {(i, j): len(clusters[i] & clusters[j]) for i in layer for j in layer if i != j}
        most = max(shared.values(), default=0)
        bonus = {i: sum(shared.get((i, j)) == most for j in layer) for i in layer}
        weight = {(i, j): shared[i, j] + bonus[i] + bonus[j] for i, j in shared}
        tree = layer[:1]
        while crossing := [(i, j) for j in layer if j not in tree for i in tree]:  # Prim
            i, j = max(crossing, key=weight.__getitem__)
            graph.join(i, j, {v})
            tree.append(j)
    return graph


def _maximal(families: list[Nodes]) -> list[Nodes]:
    """The families that lie inside no other, as a parent's may inside its child's."""
    return [family for family in families if not any(family < other for other in families)]
