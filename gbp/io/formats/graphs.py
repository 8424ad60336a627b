"""Conversion to and from networkx."""

import math
from typing import TYPE_CHECKING, Any

from gbp.errors import InputError
from gbp.network import Network, build_network

if TYPE_CHECKING:
    import networkx


def from_networkx(
    graph: "networkx.DiGraph",
    *,
    length: str = "length",
    gamma: str = "gamma",
    rescale_gamma: bool = False,
    clip_negative_lengths: bool = False,
) -> Network:
    """Make a network of a ``DiGraph`` or ``MultiDiGraph`` whose edges point away from the root.

    Args:
        graph: the graph. A node's label is its ``label`` attribute, or else the node as text.
        length: the edge attribute that holds the length.
        gamma: the edge attribute that holds the inheritance weight.
        rescale_gamma: divide each hybrid's gammas by their sum, however far from one it is.
        clip_negative_lengths: set negative lengths to zero, with a warning.

    Returns:
        The network.

    Example:
        >>> import networkx
        >>> graph = networkx.DiGraph([("root", "A", {"time": 1}), ("root", "B", {"time": 2})])
        >>> from_networkx(graph, length="time").edges()
        [('root', 'A', 1.0, 1.0), ('root', 'B', 2.0, 1.0)]
    """
    if not (hasattr(graph, "is_directed") and graph.is_directed()):
        raise InputError(f"expected a directed networkx graph, got {type(graph).__name__}")
    number = {node: v for v, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    return build_network(
        [str(node if label is None else label) for node, label in graph.nodes(data="label")],
        [number[parent] for parent, _, _ in edges],
        [number[child] for _, child, _ in edges],
        [_attribute(edge, length) for edge in edges],
        [_attribute(edge, gamma) for edge in edges],
        rescale_gamma=rescale_gamma,
        clip_negative_lengths=clip_negative_lengths,
    )


def _attribute(edge: tuple[Any, Any, dict[str, Any]], key: str) -> float:
    parent, child, attributes = edge
    value = attributes.get(key)
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"the {key} of the edge from {parent} to {child} is {value!r}, expected a number"
        ) from None


def to_networkx(network: Network) -> "networkx.MultiDiGraph":
    """Make a networkx graph of a network.

    Args:
        network: the network.

    Returns:
        A ``MultiDiGraph`` on the node names, since a hybrid may have parallel edges. Nodes have a
        ``label``; edges have a ``length`` and a ``gamma`` where those are known.

    Example:
        >>> from gbp import parse_network
        >>> list(to_networkx(parse_network("(A:1,B:2)root;")).edges(data="length"))
        [('root', 'A', 1.0), ('root', 'B', 2.0)]
    """
    import networkx

    graph = networkx.MultiDiGraph()
    for name, label in zip(network.names, network.labels, strict=True):
        graph.add_node(name, label=label)
    for parent, child, length, gamma in network.edges():
        numbers = {"length": length, "gamma": gamma}
        graph.add_edge(parent, child, **{k: x for k, x in numbers.items() if not math.isnan(x)})
    return graph
