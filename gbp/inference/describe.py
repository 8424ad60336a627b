"""A network's size and complexity, and the predicted cost of each route to its likelihood."""

from dataclasses import asdict, dataclass, field
from numbers import Integral
from typing import Any

from gbp.clusters import family_scopes, join_graph, min_fill, spanning_trees
from gbp.clusters.rule import k_by_rule, largest_exact_k
from gbp.errors import InputError
from gbp.inference.observations import require_network
from gbp.network import Network
from gbp.network.structure import is_treechild, level
from gbp.propagation import choice
from gbp.propagation.choice import ASSUMED_ITERATIONS, dense_bound, message_bound
from gbp.propagation.work import Work

# Up to _FEW_NODES nodes, k* is always found. With more, the search stops past _LARGE_CLIQUE.
_FEW_NODES = 10_000
_LARGE_CLIQUE = 100


@dataclass(frozen=True)
class Description:
    """What `describe` finds. The costs are the paper's bounds, in operations up to a constant.

    Attributes:
        tips: the number of tips, n.
        hybrids: the number of nodes with several parent edges.
        nodes: the number of nodes.
        edges: the number of edges.
        level: the most edges that one blob must lose to become a tree.
        treechild: whether every internal node has a child that is not a hybrid.
        kstar: k*, the most nodes in a clique of the min-fill clique tree. None if the search for
            it was stopped.
        kstar_exceeds: the size past which that search was stopped. None if k* was found.
        traits: the number of traits, p, that k and the costs assume.
        k: the default size of the largest cluster, by the paper's rule.
        messages_cliquetree: s*, at the paper's bound of two messages per node.
        messages_loopy: s, for 50 iterations of the spanning-trees schedule on the join graph of
            size k. Where k = k* that graph is the clique tree, and s = s*.
        cost_cliquetree: s* (k* p)^3. None if k* is.
        cost_loopy: s (k p)^3.
        cost_dense: (n p)^3.
        format: the format that the network was read as. None if it was not read.
        forecasts: for "cliquetree", "loopy" at the default k, "cholmod" and "dense", the expected
            ``seconds`` for a first value, ``seconds_again`` for each further one, and ``bytes``.
            They are for one core, and for complete data under a model with no shortcut, such as OU.
        recommended: the method that is expected to be the quickest, within the memory limit.

    Example:
        >>> import gbp
        >>> gbp.describe(gbp.random_tree(100), traits=2).cost_dense
        8000000.0
    """

    tips: int
    hybrids: int
    nodes: int
    edges: int
    level: int
    treechild: bool
    kstar: int | None
    kstar_exceeds: int | None
    traits: int
    k: int
    messages_cliquetree: int
    messages_loopy: int
    cost_cliquetree: float | None
    cost_loopy: float
    cost_dense: float
    format: str | None = None
    forecasts: dict[str, dict[str, float]] = field(default_factory=dict, hash=False)
    recommended: str = "cliquetree"

    def to_dict(self) -> dict[str, Any]:
        """The fields, as plain values."""
        return asdict(self)


def describe(network: Network, traits: int = 1, *, kstar_limit: int | None = None) -> Description:
    """Describe a network. It needs no lengths or inheritance weights.

    Args:
        network: the network.
        traits: the number of traits, for the default k and the costs.
        kstar_limit: stop the search for k* at cliques larger than this (or than the rule for k
            needs to know, if that is more). By default 100 on networks of over 10,000 nodes, whose
            cliques may have thousands, and no limit on others.

    Returns:
        Its size and structure, and the cost of each route to a likelihood.

    Example:
        >>> import gbp
        >>> found = describe(gbp.parse_network("((A,(B)#H1),(#H1,C));"))
        >>> found.tips, found.hybrids, found.kstar
        (3, 1, 3)
    """
    require_network(network)
    p, n = require_count("traits", traits), network.n_nodes
    if kstar_limit is None:
        kstar_limit = n if n <= _FEW_NODES else _LARGE_CLIQUE
    limit = max(require_count("kstar_limit", kstar_limit), largest_exact_k(p))
    scopes = family_scopes(network.parent_ptr, network.parent)
    exact = min_fill(scopes, n, limit=limit)
    kstar = None if exact is None else exact.width
    k = k_by_rule(scopes, kstar, p)
    graph = join_graph(scopes, n, k)
    messages = exact_messages = 2 * n
    if k != kstar:
        messages = ASSUMED_ITERATIONS * len(spanning_trees(graph).edge)
    counts = Work.with_complete_data(network, p).of_each_method(graph)
    forecasts = {method: choice.forecast(method, counts[method]) for method in counts}
    return Description(
        tips=len(network.tips),
        hybrids=len(network.hybrids),
        nodes=n,
        edges=len(network.parent),
        level=level(network),
        treechild=is_treechild(network),
        kstar=kstar,
        kstar_exceeds=limit if kstar is None else None,
        traits=p,
        k=k,
        messages_cliquetree=exact_messages,
        messages_loopy=messages,
        cost_cliquetree=None if kstar is None else message_bound(exact_messages, kstar, p),
        cost_loopy=message_bound(messages, k, p),
        cost_dense=dense_bound(len(network.tips), p),
        format=network.format or None,
        forecasts={method: found._asdict() for method, found in forecasts.items()},
        recommended=choice.recommend(forecasts),
    )


def require_count(name: str, value: object) -> int:
    """`value` as an int, or `InputError` unless it is a whole number from 1 to a billion."""
    if not isinstance(value, Integral) or not 1 <= int(value) <= 10**9:
        raise InputError(f"{name} is {value!r}, expected a whole number from 1 to 1,000,000,000")
    return int(value)
