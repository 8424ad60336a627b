"""Inheritance weights that BEAST's packages, and NHX, keep in comments."""

import re

import numpy as np

from gbp.arrays import Floats
from gbp.io.formats.syntax import Tree

_GAMMA = re.compile(r"[&,:]\s*gamma\s*=\s*\"?([^,:\]\"]*)", re.I)
_SEGMENTS = re.compile(r"[&,]\s*segments\s*=\s*\"?\{([^{}]*)\}")
_CARRIED = re.compile(r"[&,]\s*segsCarried\s*=\s*([^,\]]*)")


def add_gammas(tree: Tree, hybrids: dict[str, list[int]], gamma: Floats) -> None:
    """Fill in `gamma` from the comments on the edges into each hybrid.

    SpeciesNetwork writes ``[&gamma=0.25]``. CoalRe lists the segments that each edge carries, and
    an edge's gamma is taken as its share of them.
    """
    for occurrences in hybrids.values() if tree.comments else ():
        for v in occurrences:
            if np.isnan(gamma[v]) and (found := _GAMMA.search(tree.comments.get(v, ""))):
                gamma[v] = tree.number(found[1], "gamma", v)
        if np.isnan(gamma[occurrences]).all():
            counts = [_count_segments(tree, v) for v in occurrences]
            if 0 < (total := sum(counts)) < np.inf:
                gamma[occurrences] = [count / total for count in counts]


def _count_segments(tree: Tree, v: int) -> float:
    comment = tree.comments.get(v, "")
    if found := _SEGMENTS.search(comment):
        return len(found[1].replace(",", " ").split())
    found = _CARRIED.search(comment)
    return tree.number(found[1], "number of segments", v) if found else np.nan
