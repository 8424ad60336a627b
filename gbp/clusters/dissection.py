"""Elimination orders by multilevel nested dissection (George 1973), from METIS."""

import threading

import numpy as np

from gbp.arrays import Ints
from gbp.clusters.scopes import Scopes

# METIS seeds one generator for the whole process, so calls that overlapped would differ.
_ONE_AT_A_TIME = threading.Lock()


def nested_dissection(graph: Scopes) -> Ints:
    """Order a graph so that a small set of nodes that splits it comes last, and so on in each part.

    Args:
        graph: the neighbours of each node. An edge is listed at both of its ends.

    Returns:
        The nodes, first eliminated first. The same graph always gets the same order.

    Example:
        >>> star = Scopes(np.array([0, 3, 4, 5, 6]), np.array([1, 2, 3, 0, 0, 0]))
        >>> int(nested_dissection(star)[-1])
        0
    """
    import pymetis

    with _ONE_AT_A_TIME:
        order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.ptr, graph.nodes))
    return np.array(order, dtype=np.int64)
