"""Elimination orders, clique trees, loopy cluster graphs and schedules."""

from gbp.clusters.bethe import bethe_graph
from gbp.clusters.build import GRAPH_KINDS, build_graph
from gbp.clusters.check import check_graph
from gbp.clusters.elimination import Elimination, min_fill
from gbp.clusters.export import to_dot, to_networkx
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.joingraph import clique_tree_graph, join_graph
from gbp.clusters.ltrip import ltrip_graph
from gbp.clusters.rule import default_k
from gbp.clusters.schedule import Schedule, spanning_trees
from gbp.clusters.scopes import Scopes, as_scopes, family_scopes

__all__ = [
    "GRAPH_KINDS",
    "ClusterGraph",
    "Elimination",
    "Schedule",
    "Scopes",
    "as_scopes",
    "bethe_graph",
    "build_graph",
    "check_graph",
    "clique_tree_graph",
    "default_k",
    "family_scopes",
    "join_graph",
    "ltrip_graph",
    "min_fill",
    "spanning_trees",
    "to_dot",
    "to_networkx",
]
