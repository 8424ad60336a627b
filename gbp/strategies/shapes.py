"""Networks, and the lengths of their edges."""

from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st

from gbp.network import Network, build_network

LENGTHS = st.integers(-90, 100).map(lambda hundredths: (100 + hundredths) / 100)
"""Ordinary lengths, from 0.1 to 2."""

LENGTHS_OR_ZERO = st.one_of(LENGTHS, st.just(0.0))
"""Ordinary lengths, and zero."""

HARD_LENGTHS = st.sampled_from([1.0, 0.0, 1e-8, 1e-16])
"""Lengths that defeat any method which divides by them."""

_SHARES = st.integers(1, 9)


@st.composite
def networks(
    draw: st.DrawFn,
    *,
    max_tree_nodes: int = 4,
    min_hybrids: int = 0,
    max_hybrids: int = 4,
    max_parents: int = 3,
    min_tips: int = 2,
    lengths: st.SearchStrategy[float] = LENGTHS,
    tip_lengths: st.SearchStrategy[float] = LENGTHS,
    hybrid_lengths: st.SearchStrategy[float] | None = None,
    shares: st.SearchStrategy[float] = _SHARES,
    parallel_edges: bool = True,
    outgroup: bool = False,
) -> Network:
    """Networks in which any node may be the parent of any later one.

    So there are polytomies, nodes with one child, stacked hybrids and tips that are hybrids.

    Args:
        max_tree_nodes: the most internal nodes with one parent.
        min_hybrids, max_hybrids: how many nodes have from 2 to `max_parents` parent edges.
        min_tips: the fewest tips. There may be a few more, and one below any childless node.
        lengths, tip_lengths: of the edges into internal nodes, and into tips.
        hybrid_lengths: of the edges into internal hybrids, by default `lengths`.
        shares: a hybrid's gammas are these over their sum. The first is 1 if all are zero.
        parallel_edges: whether two edges may join the same two nodes.
        outgroup: make the first tip a child of the root.
    """
    hybrids = draw(st.integers(min_hybrids, max_hybrids))
    tree_nodes = draw(st.integers(0, max_tree_nodes))
    tips = draw(st.integers(min_tips, min_tips + 3))
    hybrid_tips = min(draw(st.sampled_from([0, 0, 1, 2])), hybrids - min_hybrids, tips)
    inner = draw(st.permutations([False] * tree_nodes + [True] * (hybrids - hybrid_tips)))
    if hybrids and not parallel_edges:
        inner = [False, *inner]
    labels, edges = ["r"], []

    def add(prefix: str, parents: Sequence[int], of: st.SearchStrategy[float]) -> None:
        weights = [draw(shares) for _ in parents] if len(parents) > 1 else [1.0]
        weights[0] += not any(weights)
        for u, weight in zip(parents, weights, strict=True):
            edges.append((u, len(labels), draw(of), weight / sum(weights)))
        labels.append(f"{prefix}{len(labels)}")

    def choose_parents(hybrid: bool) -> list[int]:
        left = list(range(min(len(labels), len(inner) + 1)))
        most = max_parents if parallel_edges else min(max_parents, len(left))
        chosen = []
        for _ in range(draw(st.integers(2, most)) if hybrid else 1):
            chosen.append(draw(st.sampled_from(left[::-1])))
            if not parallel_edges:
                left.remove(chosen[-1])
        return chosen

    for hybrid in inner:
        if hybrid:
            add("H", choose_parents(True), lengths if hybrid_lengths is None else hybrid_lengths)
        else:
            add("n", choose_parents(False), lengths)
    if outgroup:
        add("t", [0], tip_lengths)
    for i in range(tips):
        add("t", choose_parents(i < hybrid_tips), tip_lengths)
    parents = [edge[0] for edge in edges]
    for v in range(len(inner) + 1):
        if parents.count(v) < (1 if v else 2):  # a root with one edge would be dropped
            add("t", [v], tip_lengths)
    return build_network(labels, *zip(*edges, strict=True))


def time_consistent(network: Network) -> Network:
    """Lengthen the edges into each hybrid until every path to it is as long as the longest."""
    time, length = np.zeros(network.n_nodes), network.length.copy()
    for v in range(1, network.n_nodes):
        edges = slice(network.parent_ptr[v], network.parent_ptr[v + 1])
        arrival = time[network.parent[edges]] + length[edges]
        time[v] = arrival.max()
        length[edges] += time[v] - arrival
    return build_network(network.labels, network.parent, network.child, length, network.gamma)
