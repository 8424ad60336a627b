"""The cluster graph that the loopy pass runs on, once some nodes have been substituted away."""

from dataclasses import dataclass

import numpy as np

from gbp.clusters import ClusterGraph, Scopes, build_graph, default_k
from gbp.clusters.build import require_within
from gbp.clusters.given import with_clusters, with_leaves
from gbp.errors import warn
from gbp.propagation.loopy.rows import Rows

NumberedGraph = str | list[list[int]] | ClusterGraph
"""A kind of graph, bare clusters of node numbers, or a whole graph on the network's families."""


@dataclass(frozen=True, eq=False)
class GraphRequest:
    """What the user asked for.

    Attributes:
        graph, k: as for `LoopyPass`.
        p: the number of traits in the rule for k.
        families: each node with its parents, before any substitution.
    """

    graph: NumberedGraph
    k: int | None
    p: int
    families: Scopes

    def build(self, rows: Rows) -> ClusterGraph:
        """That graph, for the factors of these rows."""
        if isinstance(self.graph, str):
            return self._of_kind(self.graph, rows)
        n = len(rows.free)
        describe = rows.families.describe
        if isinstance(self.graph, ClusterGraph):
            graph = self.graph
            if len(graph.home) < n:
                graph = with_leaves(graph, self.families)
            require_within(graph, self.k)
            return (
                graph if rows.scopes is None else with_clusters(graph, _substituted(graph, rows), n)
            )
        # Users cannot name the leaves that stand for rows of data with measurement error.
        named = {v for nodes in self.graph for v in nodes}
        families = self.families.lists()
        leaves = np.flatnonzero(rows.families.observed.any(axis=1)).tolist()
        clusters = self.graph + [families[v] for v in leaves if v not in named]
        graph = build_graph("joingraph", self.families, n, self.k, clusters, describe)
        if rows.scopes is None:
            return graph
        clusters = [sorted(nodes) for nodes in _substituted(graph, rows) if nodes]
        return build_graph("joingraph", rows.scopes, n, None, clusters, describe)

    def _of_kind(self, kind: str, rows: Rows) -> ClusterGraph:
        n = len(rows.free)
        scopes = rows.scopes or self.families
        k = self.k
        if k is None and kind == "joingraph":
            k = default_k(scopes, n, self.p)
        elif k is not None and self.families.sizes.max() <= k < scopes.sizes.max():
            k = int(scopes.sizes.max())
            warn(
                f"k was raised from {self.k} to {k}: substituting for the edges of zero or "
                f"negligible length leaves a family of {k} nodes"
            )
        return build_graph(kind, scopes, n, k, None, rows.families.describe)


def _substituted(graph: ClusterGraph, rows: Rows) -> list[set[int]]:
    """The user's clusters after substitution: what their nodes and factors now depend on."""
    assert rows.scopes is not None
    p = rows.free.shape[1]
    T = rows.T
    present = set(rows.scopes.nodes.tolist())
    clusters = []
    for nodes in graph.clusters.lists():
        spans = (T.indices[T.indptr[v * p] : T.indptr[(v + 1) * p]] // p for v in nodes)
        clusters.append((present & {*nodes}).union(*(span.tolist() for span in spans)))
    for home, scope in zip(graph.home.tolist(), rows.scopes.lists(), strict=True):
        clusters[home].update(scope)
    return clusters
