"""Elimination orders, clique trees, loopy cluster graphs and schedules."""

from gbp.clusters.elimination import Elimination, min_fill
from gbp.clusters.graph import ClusterGraph
from gbp.clusters.scopes import Scopes, family_scopes

__all__ = ["ClusterGraph", "Elimination", "Scopes", "family_scopes", "min_fill"]
