"""The one builder that every reader and generator feeds."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import pointers
from gbp.network.core import Network


def build_network(
    labels: Sequence[str],
    parent: ArrayLike,
    child: ArrayLike,
    length: ArrayLike,
    gamma: ArrayLike,
    *,
    rescale_gamma: bool = False,
    source: str = "",
) -> Network:
    """Make a network of an edge list whose nodes are numbered parents first."""
    child = np.asarray(child, dtype=np.int64)
    order = np.argsort(child, kind="stable")
    return Network(
        tuple(labels),
        pointers(np.bincount(child, minlength=len(labels))),
        np.asarray(parent, dtype=np.int64)[order],
        np.asarray(length, dtype=float)[order],
        np.asarray(gamma, dtype=float)[order],
        source,
    )
