"""Count what each method would do on a network's actual clusters, without doing it.

A count's name says what it counts. Constants are left to the prices in `choice`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.clusters import ClusterGraph
from gbp.clusters.elimination import SMALL_CORE
from gbp.jit import lean_kernel
from gbp.models.factors import Families
from gbp.network import Network
from gbp.propagation.exact.cliques.fronts import amalgamate
from gbp.propagation.exact.cliques.plan import analyse, for_lapack
from gbp.propagation.exact.trees import hanging_nodes

Counts = dict[str, float]


class Blocks(NamedTuple):
    """Dense matrices, from each of which some variables are integrated out.

    Attributes:
        own: the number of those variables in each.
        sepset: the number that remain.
    """

    own: Floats
    sepset: Floats

    @property
    def sizes(self) -> Floats:
        return self.own + self.sepset

    @property
    def operations(self) -> Floats:
        """Cholesky's in each block: a variable with m - 1 others after it takes m^2."""
        return _sum_of_squares(self.sizes) - _sum_of_squares(self.sepset)

    @property
    def entries(self) -> float:
        """The numbers in all their Cholesky factors."""
        return float(self.own @ ((self.own + 1) / 2 + self.sepset))


class Cliques(NamedTuple):
    """The cliques of the exact pass, by the way in which each is eliminated."""

    hanging: Blocks
    rotated: Blocks
    fronts: Blocks

    @property
    def operations(self) -> Floats:
        """Cholesky's in each. Rotations take a few times as many."""
        return np.concatenate([blocks.operations for blocks in self])


class Work:
    """The work of one log-likelihood on these families, by each method.

    Example:
        >>> import gbp
        >>> Work.with_complete_data(gbp.random_tree(3), 1).dense()["operations"]  # 1 + 4 + 9
        14.0
    """

    def __init__(self, families: Families, p: int | None = None) -> None:
        self._families = families
        self._n = len(families.observed)
        self._p = p or families.observed.shape[1]
        self._is_seen = np.asarray(families.observed.any(axis=1))

    @classmethod
    def with_complete_data(cls, network: Network, p: int) -> "Work":
        """If every tip has p values. Two traits stand for any more: they have the same cliques."""
        observed = np.zeros((network.n_nodes, min(p, 2)), dtype=bool)
        observed[network.tips] = True
        return cls(Families(network.parent_ptr, network.parent, observed, str, ()), p)

    def of_each_method(self, graph: ClusterGraph) -> dict[str, Counts]:
        """The counts of the four methods, with the loopy one on this graph."""
        return {
            "cliquetree": self.cliquetree(),
            "loopy": self.loopy(graph),
            "cholmod": self.cholmod(),
            "dense": self.dense(),
        }

    @cached_property
    def cliques(self) -> Cliques:
        """The cliques that the exact pass would have. Finding their order is most of the cost."""
        is_hanging = hanging_nodes(self._families)
        hanging = self._blocks(~self._is_seen[is_hanging], np.ones(is_hanging.sum()))
        if is_hanging.all():
            return Cliques(hanging, self._blocks([], []), self._blocks([], []))
        _, tree = analyse(self._families, np.flatnonzero(~is_hanging))
        top = for_lapack(tree, self._p)
        rotated = self._blocks(tree.own[~top], (tree.sizes - tree.own)[~top])
        large = self._blocks(tree.own[top], (tree.sizes - tree.own)[top])
        number = np.append(np.cumsum(top) - 1, -1)
        own = large.own.tolist()
        last = np.unique(amalgamate(number[tree.parent[top]].tolist(), own, large.sepset.tolist()))
        last = last.astype(np.int64)
        return Cliques(hanging, rotated, Blocks(np.array(own)[last], large.sepset[last]))

    def cliquetree(self) -> Counts:
        hanging, rotated, fronts = self.cliques
        core = self._n - len(hanging.own)
        rows = rotated.own + rotated.sizes / 2
        own, sepset = np.concatenate([rotated, fronts], axis=1) / self._p
        in_nodes = Blocks(own, sepset)
        is_small = core <= SMALL_CORE  # it gets min-fill, however wide its cliques are
        return self._factors() | {
            "cores": float(core > 0),
            "core nodes": core,
            "nodes in cliques": in_nodes.sizes.sum(),
            "edges that min-fill meets": in_nodes.entries * is_small,
            "triangles that min-fill meets": in_nodes.operations.sum() * is_small,
            "rotated rows": rows.sum(),
            "rotated entries": rows @ rotated.sizes,
            "rotated operations": rows @ rotated.sizes**2,
            "fronts": len(fronts.own),
            "front entries": fronts.entries,
            "front messages' entries": fronts.sepset @ fronts.sepset,
            "front operations": fronts.operations.sum(),
        }

    def cholmod(self) -> Counts:
        """With our elimination order standing in for its own."""
        return self._factors() | {
            "generations": self._generations,
            "entries": sum(blocks.entries for blocks in self.cliques),
            "small operations": self.cliques.rotated.operations.sum(),
            "large operations": self.cliques.fronts.operations.sum(),
        }

    def dense(self, values: int | None = None) -> Counts:
        """For so many observed `values`: by default, every trait of each tip with data."""
        order = float(self._p) * self._is_seen.sum() if values is None else float(values)
        of_all_nodes = (float(self._p) * self._n) ** 2
        return self._factors() | {
            "generations": self._generations,
            "entries for all nodes": of_all_nodes,
            "entries for all nodes, times p": of_all_nodes * self._p,
            "entries for the data": order**2,
            "operations": _sum_of_squares(np.array(order)).item(),
        }

    def loopy(self, graph: ClusterGraph) -> Counts:
        """One message each way along every edge. With loops, a price covers all the iterations."""
        senders = self.senders(graph)
        kind = "on a tree" if graph.is_forest else "with loops"
        return self._factors() | {
            f"runs {kind}": 1.0,
            f"messages {kind}": len(senders.own),
            f"entries {kind}": senders.sizes @ senders.sizes,
            f"operations {kind}": senders.operations.sum(),
        }

    def senders(self, graph: ClusterGraph) -> Blocks:
        """The sending cluster of one message each way along every edge."""
        sepsets = graph.sepsets.sizes.repeat(2)
        return self._blocks(graph.clusters.sizes[graph.edges.ravel()] - sepsets, sepsets)

    def _factors(self) -> Counts:
        """What every method spends on the network and the model, before any elimination."""
        p = float(self._p)
        edges = float(len(self._families.parent))
        several = self._p > 1  # one trait needs no matrices
        return {
            "calls": 1.0,
            "calls with several traits": float(several),
            "edges": edges,
            "edges with several traits": edges * several,
            "edges times p^2": edges * p**2 * several,
            "edges times p^3": edges * p**3 * several,
            "pairs in families": float(np.sum(np.diff(self._families.parent_ptr) ** 2.0)) * p**2,
        }

    def _blocks(self, own: object, sepset: object) -> Blocks:
        """The blocks of clusters with so many nodes."""
        return Blocks(self._p * np.asarray(own, float), self._p * np.asarray(sepset, float))

    @cached_property
    def _generations(self) -> int:
        """The most edges on a path from the root. The baselines take one generation at a time."""
        depth = np.zeros(self._n, dtype=np.int64)
        _find_depths(self._families.parent_ptr, self._families.parent, depth)
        return int(depth.max())


def _sum_of_squares(m: Floats) -> Floats:
    """1 + 4 + ... + m^2."""
    return m * (m + 1) * (2 * m + 1) / 6


@lean_kernel
def _find_depths(parent_ptr: Ints, parent: Ints, depth: Ints) -> None:
    for v in range(len(depth)):
        for e in range(parent_ptr[v], parent_ptr[v + 1]):
            depth[v] = max(depth[v], depth[parent[e]] + 1)
