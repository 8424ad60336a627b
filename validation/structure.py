"""The structure of a network, by networkx."""

from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
from networkx.algorithms.approximation import treewidth_min_fill_in

from gbp.suite.problems import Edges, Plain, taxa


def structure(edges: Edges) -> Plain:
    """What a ``structure`` case expects, for a network whose hybrids have two parent edges."""
    hybrids = {v for v, count in Counter(edge[1] for edge in edges).items() if count > 1}
    directed = nx.DiGraph(edge[:2] for edge in edges)

    # A node in the middle of each edge lets parallel edges form a cycle.
    halved = nx.Graph((end, i) for i, edge in enumerate(edges) for end in edge[:2])
    blobs = (halved.subgraph(blob) for blob in nx.biconnected_components(halved))

    moral = directed.to_undirected()
    for v in hybrids:
        moral.add_edges_from(combinations(directed.predecessors(v), 2))
    return {
        "tips": len(taxa(edges)),
        "hybrids": len(hybrids),
        "level": max(blob.size() - len(blob) + 1 for blob in blobs),
        "treechild": all(set(below) - hybrids for below in directed.succ.values() if below),
        "kstar_at_most": 1 + max(_width(moral, seed) for seed in range(20)),
    }


def _width(moral: nx.Graph, seed: int) -> int:
    """Min-fill under one tie-break. The worst of several is fair to any implementation."""
    number = dict(
        zip(moral, np.random.default_rng(seed).permutation(len(moral)).tolist(), strict=True)
    )
    graph = nx.empty_graph(len(moral))
    graph.add_edges_from((number[u], number[v]) for u, v in moral.edges)
    return treewidth_min_fill_in(graph)[0]
